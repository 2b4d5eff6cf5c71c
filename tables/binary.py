"""Reads workbooks and Parquet files into rows of text, so that they are typed as a CSV file would be."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice
from typing import Any

from ..core.errors import InputError
from .layout import Row
from .names import listed, match_column, quoted
from .options import ReadOptions
from .source import check_size

_FORMULA_WITHOUT_RESULT = re.compile(rb'<c r="(\w+)"(?: s="\d+")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def workbook_rows(data: bytes, options: ReadOptions, notes: list[str]) -> Iterator[Row]:
    with _reading("an xlsx workbook", "excel"):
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
                yield number, [_cell_text(value, options.decimal or ".") for value in values]


def parquet_rows(data: bytes, options: ReadOptions, notes: list[str]) -> Iterator[Row]:
    """The header is row 0."""
    with _reading("a Parquet file", "parquet"):
        import pyarrow
        import pyarrow.parquet

        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        layout = file.metadata
        stored = sum(layout.row_group(group).total_byte_size for group in range(layout.num_row_groups))
        check_size(max(stored, layout.num_rows * layout.num_columns), options.max_size)
        nested = [field.name for field in file.schema_arrow if pyarrow.types.is_nested(field.type)]
        if nested:
            notes.append(f"Ignored columns that hold lists or records: {listed(nested)}.")
        names = [n for n in file.schema_arrow.names if n not in nested and not n.startswith("__index_level_")]
        yield 0, names
        number, size = 1, 0
        for batch in file.iter_batches(batch_size=4096, columns=names):
            columns = [column.cast(pyarrow.string()).fill_null("") for column in batch.columns]
            size += batch.nbytes
            check_size(size, options.max_size)
            for cells in zip(*(column.to_pylist() for column in columns), strict=True):
                yield number, list(map(str.strip, cells))
                number += 1


@contextmanager
def _reading(kind: str, extra: str) -> Iterator[None]:
    try:
        yield
    except ImportError:
        raise InputError(
            f'this is {kind}: save it as CSV, or run `pip install ".[{extra}]"` in flwr-coma\'s folder'
        ) from None
    except InputError:
        raise
    except Exception as error:  # neither library has one error type for damaged files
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


def _cell_text(value: object, decimal: str) -> str:
    if isinstance(value, float):
        return repr(value).replace(".", decimal)
    return "" if value is None else str(value).strip().removesuffix(" 00:00:00")
