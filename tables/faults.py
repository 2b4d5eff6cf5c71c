"""Gathers errors about cells, so that one run names every column at fault."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..core.errors import InputError


class CellError(InputError):
    """Its message is the file, the cell with its place, and what is wrong."""

    source = cell = complaint = ""

    @classmethod
    def of(cls, source: str, cell: str, complaint: str) -> "CellError":
        error = cls(f"{source}, {cell} {complaint}")
        error.source, error.cell, error.complaint = source, cell, complaint
        return error


class Faults:
    def __init__(self) -> None:
        self._errors: dict[str, InputError] = {}

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """An error ends this block, and waits for `check`."""
        try:
            yield
        except InputError as error:
            self._errors.setdefault(str(error), error)

    def check(self) -> None:
        """Raise them all as one line, in which a file's name or a cure is not said twice running."""
        parts, source, complaint = [], "", ""
        for text, error in self._errors.items():
            if isinstance(error, CellError):
                place = error.cell if error.source == source else f"{error.source}, {error.cell}"
                parts.append(f"{place} {'likewise' if error.complaint == complaint else error.complaint}")
                source, complaint = error.source, error.complaint
            else:
                parts.append(text)
                source = complaint = ""
        if parts:
            raise InputError(". Also ".join(parts))
