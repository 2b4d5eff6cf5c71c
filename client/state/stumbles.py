"""Remembers the outcomes that a model hung on, which are sent again after every restart."""

from collections import Counter
from pathlib import Path

from ...core.errors import StateError
from ...host.files import storage_errors, write_private
from .packing import pack, unpack

_FORMAT = ["flwr-coma hung outcome", 1]
_TRIES = 2


class Stumbles:
    """In a file of its own, since the database belongs to the thread that hangs.

    A query is stored whole or not at all, so each outcome stays noted until the site is past them all.
    """

    def __init__(self, folder: Path) -> None:
        self._path = folder / "hung-outcome"
        self._run_id, self._hangs = "", list[int]()  # an outcome's sequence number, once for each hang
        with storage_errors(self._path):
            if self._path.exists():
                stored = unpack(self._path.read_bytes(), self._path)
                if stored[:2] != _FORMAT:
                    raise StateError(f"{self._path} is from a later release: upgrade flwr-coma, or delete it")
                self._run_id, self._hangs = stored[2:]

    def note(self, run_id: str, sequence: int) -> None:
        write_private(self._path, pack([*_FORMAT, run_id, [*self._of(run_id), sequence]]))

    def hopeless(self, run_id: str) -> set[int]:
        """The sequence numbers of the outcomes that must not be tried again."""
        return {sequence for sequence, count in Counter(self._of(run_id)).items() if count >= _TRIES}

    def passed(self, run_id: str, applied: int) -> None:
        if self._of(run_id) and max(self._hangs) <= applied:
            self._hangs = []
            with storage_errors(self._path):
                self._path.unlink(missing_ok=True)

    def _of(self, run_id: str) -> list[int]:
        return self._hangs if run_id == self._run_id else []
