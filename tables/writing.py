"""Writes CSV in which no text can run as a formula."""

import csv
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TextIO

import pandas as pd

from flwr_coma.errors import InputError
from flwr_coma.text import for_spreadsheet


def write_csv(
    destination: str | os.PathLike[str] | TextIO, header: Sequence[str], rows: Iterable[Iterable[object]]
) -> None:
    """Write UTF-8 CSV. Numbers keep every digit, and None and NaN become blank cells."""
    if not isinstance(destination, str | os.PathLike):
        _write(destination, header, rows)
        return
    try:
        with Path(destination).open("w", encoding="utf-8", newline="") as stream:
            _write(stream, header, rows)
    except OSError as error:
        raise InputError(f"cannot write {os.fspath(destination)}: {error.strerror}") from None


def _write(stream: TextIO, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> str:
    if isinstance(value, str):
        return for_spreadsheet(value)
    if value is None or value is pd.NA or value != value:
        return ""
    return str(value) if pd.api.types.is_number(value) else for_spreadsheet(str(value))
