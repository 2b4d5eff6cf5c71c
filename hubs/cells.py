"""Reads one of a hub's files. Teams type their columns differently, so every cell starts as text."""

import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.errors import InputError
from ..host.text import for_terminal, from_spreadsheet
from ..tables.columns import Column
from ..tables.dates import looks_like_date
from ..tables.missing import MISSING
from ..tables.names import tidy
from ..tables.options import ReadOptions
from ..tables.sheet import Sheet, blaming, open_sheet
from ..tables.source import check_size, read_bytes

NOT_GIVEN = "NA"
"""A task's cell that is blank or missing."""
SUFFIXES = (".csv", ".parquet", ".csv.gz")

Key = tuple[str, ...]

_OPTIONS = ReadOptions(max_size=1000, header=True)
_HEADER = re.compile(rb'(\xef\xbb\xbf)?"?\w*"?(,"?\w+"?)+\r?\n')
_DAY = re.compile(r"(\d{4}-\d\d-\d\d)([T ]00:00(:00(\.0+)?)?(Z|\+00:?00)?)?", re.ASCII)
_WHOLE = re.compile(r"(-?\d+)\.0+", re.ASCII)


def read_cells(path: Path) -> Sheet:
    """A hub has thousands of files, nearly all regular. Only the others take the careful, slower reader."""
    source = for_terminal(str(path))
    with blaming(source):
        data = read_bytes(str(path), _OPTIONS.max_size)
        cells = _parquet(data) if data.startswith(b"PAR1") else _plain_csv(data)
    if cells is None:
        return open_sheet(path, _OPTIONS)
    return Sheet(source, cells.rename(columns=tidy), ",", replace(_OPTIONS, decimal="."), [])


@contextmanager
def reading() -> Iterator[None]:
    """The careful reader's errors end in flags that `coma hub` does not have, and get another cure."""
    try:
        yield
    except InputError as error:
        cause, flag, _ = str(error).partition(" --")
        cure = "save it as UTF-8 CSV, with numbers such as 1234.5 and dates such as 2024-01-31"
        raise InputError(f"{cause.rpartition(': ')[0]}: {cure}" if flag else cause) from None


def notes_on(sheet: Sheet) -> list[str]:
    """What the careful reader had to assume, without its advice on flags."""
    return [re.sub(r"[;.] [^;.]*--.*", ".", note) for note in sheet.notes]


def numbers(sheet: Sheet, name: str) -> NDArray[np.float64]:
    """NaN where missing."""
    if sheet.options.decimal == ".":
        cells = sheet.cells[name]
        try:
            return np.asarray(np.where(cells.isin(MISSING), "nan", cells.to_numpy()), dtype=float)
        except ValueError:
            pass
    return Column(sheet, name).numbers()


def labels(sheet: Sheet, name: str) -> tuple[NDArray[np.intp], list[str]]:
    """Each row's place in a list of the column's cells, which are spelled as `spelled` does."""
    codes, distinct = pd.factorize(sheet.cells[name].to_numpy())
    cells = [spelled(cell) for cell in distinct]
    if any(len(cell) > len("2024-01") and looks_like_date(cell) and not as_day(cell) for cell in cells):
        days = Column(sheet, name).dates()[np.unique(codes, return_index=True)[1]]
        cells = [NOT_GIVEN if np.isnat(day) else str(day.astype("datetime64[D]")) for day in days]
    return codes, cells


def keys(sheet: Sheet, names: Sequence[str]) -> tuple[NDArray[np.intp], list[Key]]:
    """Each row's place in a list of the combinations that these columns hold."""
    columns = [labels(sheet, name) for name in names]
    joint = np.zeros(len(sheet.cells), dtype=np.intp)
    for codes, cells in columns:
        joint = pd.factorize(joint * len(cells) + codes)[0]
    first = np.unique(joint, return_index=True)[1]
    parts = [[cells[code] for code in codes[first].tolist()] for codes, cells in columns]
    return joint, list(zip(*parts, strict=True)) if parts else [()]


def rows_of(sheet: Sheet, kept: NDArray[np.bool_]) -> Sheet:
    return sheet if kept.all() else replace(sheet, cells=sheet.cells[kept])


def spelled(cell: object) -> str:
    """One spelling for what writers spell in several ways. A code keeps its zeros.

    >>> [spelled(cell) for cell in ("2024-01-06 00:00:00", "2.0", " 01", "", None, -1)]
    ['2024-01-06', '2', '01', 'NA', 'NA', '-1']
    """
    text = "" if cell is None else from_spreadsheet(unicodedata.normalize("NFC", str(cell)).strip())
    if match := _DAY.fullmatch(text) or _WHOLE.fullmatch(text):
        return match[1]
    return NOT_GIVEN if text in MISSING else text


def unpadded(cell: str) -> str:
    """What is left of a code such as `01` once a program has taken it for a number."""
    return (cell.lstrip("0") or "0") if cell.isdecimal() else cell


def as_day(cell: str) -> date | None:
    try:
        return date.fromisoformat(cell) if _DAY.fullmatch(cell) else None
    except ValueError:
        return None


def _plain_csv(data: bytes) -> pd.DataFrame | None:
    header = _HEADER.match(data)
    if not header or b"\0" in data:
        return None
    try:
        rows = pd.read_csv(
            io.BytesIO(data), header=None, dtype=object, na_filter=False, skip_blank_lines=False
        )
    except ValueError:
        return None
    names = rows.iloc[0].tolist()
    cells = rows.iloc[1:].set_axis(names, axis="columns")
    cells.index += 1
    irregular = len(set(names)) < len(names) or cells.iloc[:, -1].isin(["", names[-1]]).any()
    return None if irregular else cells


def _parquet(data: bytes) -> pd.DataFrame | None:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        return None
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        check_size(8 * file.metadata.num_rows * file.metadata.num_columns, _OPTIONS.max_size)
        table = file.read()
        columns = {
            name: table[name].cast(pyarrow.string()).fill_null("").to_numpy()
            for name in table.column_names
            if not name.startswith("__index_level_")
        }
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, KeyError, ValueError):
        return None
    return pd.DataFrame(columns, dtype=object, index=pd.RangeIndex(1, len(table) + 1))
