"""Remembers the outcome that a model hung on, which is sent again after every restart."""

from pathlib import Path

from ...core.errors import StateError
from ...host.files import storage_errors, write_private
from .packing import pack, unpack

_FORMAT = ["flwr-coma hung outcome", 1]
_TRIES = 2


class Stumbles:
    """In a file of its own, since the database belongs to the thread that hangs."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "hung-outcome"
        self._outcome: tuple[str, int] | None = None
        self._count = 0
        with storage_errors(self._path):
            if self._path.exists():
                *form, run_id, sequence, self._count = unpack(self._path.read_bytes(), self._path)
                if form != _FORMAT:
                    raise StateError(f"{self._path} is from a later release: upgrade flwr-coma, or delete it")
                self._outcome = (run_id, sequence)

    def note(self, run_id: str, sequence: int) -> None:
        count = self._count + 1 if self._outcome == (run_id, sequence) else 1
        write_private(self._path, pack([*_FORMAT, run_id, sequence, count]))

    def hopeless(self, run_id: str) -> int | None:
        """The sequence number of the outcome that must not be tried again."""
        return (
            self._outcome[1]
            if self._outcome and self._outcome[0] == run_id and self._count >= _TRIES
            else None
        )

    def passed(self, run_id: str, applied: int) -> None:
        if self._outcome and self._outcome[0] == run_id and self._outcome[1] <= applied:
            self._outcome = None
            with storage_errors(self._path):
                self._path.unlink(missing_ok=True)
