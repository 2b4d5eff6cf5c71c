"""Writes CSV in which no text can run as a formula."""

import os
import re
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import TextIO

import pandas as pd

from ..core.errors import InputError
from ..host.text import for_spreadsheet

_SEPARATORS = re.compile(r'[,;\t\r\n"]')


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
    for row in chain([header], rows):
        stream.write((",".join(map(_cell, row)) or '""') + "\n")


def _cell(value: object) -> str:
    if value is None or value is pd.NA or value != value:
        return ""
    if pd.api.types.is_number(value):
        return str(value)
    text = for_spreadsheet(str(value))
    # csv.writer leaves a semicolon, a tab and a lone CR bare; a spreadsheet may start a new cell at each.
    return '"' + text.replace('"', '""') + '"' if _SEPARATORS.search(text) else text
