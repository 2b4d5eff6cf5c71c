"""Reads workbooks and Parquet files into rows of text, so that they are typed as a CSV file would be."""

import io
import json
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from decimal import Decimal
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..core.errors import InputError
from .names import listed, match_column, quoted
from .options import ReadOptions
from .sample import Row
from .source import check_size

Sieve: TypeAlias = Callable[[list[str]], Mapping[str, Callable[[str], bool]]]
"""From a file's column names to a test for the cells of some. For speed, rows that fail may be left out."""

_FORMULA_WITHOUT_RESULT = re.compile(rb'<c r="(\w+)"(?: s="\d+")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def workbook_rows(data: bytes, options: ReadOptions, notes: list[str]) -> Iterator[Row]:
    with reading("an xlsx workbook", "excel"):
        import openpyxl

        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(sum(member.file_size for member in archive.infolist()), options.max_size)
            for name in archive.namelist():
                if formula := _FORMULA_WITHOUT_RESULT.search(archive.read(name)):
                    notes.append(
                        f"Formulas such as the one in {formula[1].decode()} have no stored result and count "
                        "as missing: open the workbook in a spreadsheet and save it."
                    )
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        with closing(book):
            sheet = _choose_sheet(book.worksheets, options.sheet, notes)
            sheet.reset_dimensions()  # some programs store wrong ones
            size = 0
            for number, values in islice(enumerate(sheet.values, start=1), options.skip_rows, None):
                size += len(values)
                check_size(size, options.max_size)
                yield number, [cell_text(value, options.decimal or ".") for value in values]


def parquet_rows(
    data: bytes, options: ReadOptions, notes: list[str], sieve: Sieve | None = None
) -> Iterator[Row]:
    """The header is row 0. The first rows are never sifted, so that the caller sees what the file is like."""
    with reading("a Parquet file", "parquet"):
        import pyarrow
        import pyarrow.parquet

        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        layout = file.metadata
        stored = sum(layout.row_group(group).total_byte_size for group in range(layout.num_row_groups))
        check_size(max(stored, layout.num_rows * layout.num_columns), options.max_size)
        nested = [field.name for field in file.schema_arrow if pyarrow.types.is_nested(field.type)]
        if nested:
            notes.append(f"Ignored columns that hold lists or records: {listed(nested)}.")
        # pandas stores an unnamed index. Whole numbers there only number the rows.
        unnamed = [field for field in file.schema_arrow if field.name.startswith("__index_level_")]
        if not all(pyarrow.types.is_integer(field.type) for field in unnamed):
            notes.append("Ignored the unnamed index that pandas stored: give it a name to make it a column.")
        left_out = {*nested, *(field.name for field in unnamed)}
        names = [name for name in file.schema_arrow.names if name not in left_out]
        yield 0, names
        start, size, tests = 1, 0, sieve(names) if sieve else {}
        for whole in file.iter_batches(batch_size=4096, columns=names):
            batch, numbers = whole, np.arange(start, start + len(whole))
            for name, test in tests.items() if start > 1 else ():
                texts = batch[name].cast(pyarrow.string()).fill_null("").dictionary_encode()
                passes = np.array([test(cell.strip()) for cell in texts.dictionary.to_pylist()], dtype=bool)
                kept = passes[texts.indices.to_numpy()]
                batch, numbers = batch.filter(pyarrow.array(kept)), numbers[kept]
            start, size = start + len(whole), size + batch.nbytes
            check_size(size, options.max_size)
            columns = list(map(_texts, batch.columns, batch.schema))
            for number, *cells in zip(numbers.tolist(), *columns, strict=True):
                yield number, list(map(str.strip, cells))


def _texts(column: Any, field: Any) -> list[str]:
    """Arrow would spell a duration or a period as a bare count of its unit."""
    import pyarrow

    marks = field.metadata or {}
    if getattr(field.type, "extension_name", None) == "pandas.period":
        return _periods(column.storage.to_pylist(), field.type.freq)
    if marks.get(b"ARROW:extension:name") == b"pandas.period":
        return _periods(column.to_pylist(), json.loads(marks[b"ARROW:extension:metadata"])["freq"])
    if pyarrow.types.is_duration(field.type):
        places = {"s": 0, "ms": 3, "us": 6, "ns": 9}[field.type.unit]
        return [
            "" if ticks is None else f"{'-' if ticks < 0 else ''}PT{Decimal(abs(ticks)).scaleb(-places):f}S"
            for ticks in column.cast(pyarrow.int64()).to_pylist()
        ]
    return list(column.cast(pyarrow.string()).fill_null("").to_pylist())


def _periods(ordinals: list[int | None], length: str) -> list[str]:
    return ["" if ordinal is None else str(pd.Period(ordinal=ordinal, freq=length)) for ordinal in ordinals]


@contextmanager
def reading(kind: str, extra: str) -> Iterator[None]:
    try:
        yield
    except ImportError:
        raise InputError(
            f'this is {kind}: save it as CSV, or run `pip install ".[{extra}]"` in flwr-coma\'s folder'
        ) from None
    except InputError:
        raise
    except Exception as error:  # no library has one error type for damaged files
        raise InputError(f"cannot be read as {kind} ({quoted(str(error))}): export it again") from None


def _choose_sheet(sheets: list[Any], wanted: str | None, notes: list[str]) -> Any:
    titles = [sheet.title for sheet in sheets]
    if wanted is None:
        used = [sheet for sheet in sheets if sheet.sheet_state == "visible" and any(map(any, sheet.values))]
        if len(used) > 1:
            others = listed(sheet.title for sheet in used[1:])
            notes.append(f"Read the sheet {quoted(used[0].title)}; --sheet chooses among {others}.")
        return (used or sheets)[0]
    if (title := match_column(titles, wanted)) is not None:
        return sheets[titles.index(title)]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(sheets):
        return sheets[int(wanted) - 1]
    raise InputError(f"there is no sheet {quoted(wanted)}: give --sheet one of {listed(titles)}")


def cell_text(value: object, decimal: str) -> str:
    if isinstance(value, float):
        return repr(value).replace(".", decimal)
    return "" if value is None else str(value).strip().removesuffix(" 00:00:00")
