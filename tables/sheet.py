"""A file's table as cells of text, before any column is given a type."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.errors import InputError
from ..host.text import for_terminal
from .binary import Sieve, parquet_rows, workbook_rows
from .decoding import decode
from .delimited import split_rows
from .layout import arrange, as_stored
from .missing import markers_for
from .names import find_columns, quoted
from .numbers import parse_numbers
from .options import ReadOptions
from .source import ZIP_MARK, read_bytes
from .statistics import statistics_format, statistics_rows

PathLike: TypeAlias = str | os.PathLike[str]

_EVIDENCE_ROWS = 2000


@dataclass(frozen=True)
class Sheet:
    source: str
    """The file, as messages call it."""
    cells: pd.DataFrame
    """Trimmed text, indexed by row number in the file."""
    delimiter: str | None
    options: ReadOptions
    notes: list[str]
    has_margins: bool = True
    """Whether the format lets rows stand above and below the table."""

    @cached_property
    def names(self) -> list[str]:
        return list(self.cells.columns)

    def take(self, rows: NDArray[Any]) -> "Sheet":
        """Those at some positions, or where a mask is true. The notes are shared."""
        return replace(self, cells=self.cells.iloc[rows])

    def with_column(self, name: str, cells: NDArray[np.object_]) -> "Sheet":
        table = self.cells.copy(deep=False)
        table[name] = pd.Series(cells, table.index, object)
        return replace(self, cells=table)

    def find(self, wanted: Sequence[str], flag: str) -> list[str]:
        with blaming(f"{self.source}: {flag}"):
            return find_columns(self.names, wanted)

    def find_one(self, wanted: str, flag: str) -> str:
        found = self.find([wanted], flag)
        if len(found) != 1:
            raise InputError(f"{flag} is one column, not {quoted(wanted)}")
        return found[0]

    @cached_property
    def text_columns(self) -> list[str]:
        return self.find(self.options.as_text, "--as-text")

    def markers(self, name: str) -> set[str]:
        """The user's own ways to say "missing" in this column."""
        with blaming(f"{self.source}: --na-values"):
            return markers_for(self.names, name, self.options)

    @cached_property
    def decimal(self) -> str | None:
        """The decimal mark, if the table's numbers show one and only one."""
        marks = set()
        for name in self.names:
            cells = [
                cell for cell in set(self.cells[name].iloc[:_EVIDENCE_ROWS]) if "." in cell or "," in cell
            ]
            point, comma = (~np.isnan(parse_numbers(cells, mark)) for mark in ".,")
            marks |= {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}
        return marks.pop() if len(marks) == 1 else None


def open_sheet(path: PathLike, options: ReadOptions, sieve: Sieve | None = None) -> Sheet:
    """Read any supported file. Its content, not its name, tells the format."""
    path = os.fspath(path)
    source = "standard input" if path == "-" else for_terminal(path)
    notes: list[str] = []
    delimiter = None
    with blaming(source):
        data = read_bytes(path, options.max_size)
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("this is an old or encrypted Excel file: save it as xlsx or CSV")
        if (form := statistics_format(data)) or data.startswith(b"PAR1\x15"):
            options = replace(options, decimal=".")
            stored = (
                statistics_rows(data, form, options, notes)
                if form
                else parquet_rows(data, options, notes, sieve)
            )
            return Sheet(source, as_stored(stored, notes), None, options, notes, has_margins=False)
        if data.startswith(ZIP_MARK):
            rows = workbook_rows(data, options, notes)
        else:
            delimiter, rows = split_rows(decode(data, options.encoding, notes), options)
        del data
        cells = arrange(rows, notes, options, ragged=delimiter is None)
    return Sheet(source, cells, delimiter, options, notes)


@contextmanager
def blaming(culprit: str) -> Iterator[None]:
    """Put the file or flag in front of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{culprit}: {error}") from None
