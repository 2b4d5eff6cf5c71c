"""Columns that together name a case, and when two rows name the same one."""

import re
from collections.abc import Sequence
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .columns import Column
from .names import quoted
from .sheet import Sheet

_WHOLE = re.compile(r"^(-?\d+)[.,]0{1,2}$")


def comparable(column: Column) -> NDArray[np.object_]:
    """The cells as text that two files can agree on: dates in one form, `3.0` as `3`, and "" for a blank."""
    if column.kind() == "dates":
        codes, moments = pd.factorize(column.dates(), use_na_sentinel=False)
        cells = ["" if np.isnat(moment) else str(np.datetime_as_string(moment, "auto")) for moment in moments]
    else:
        written = Column(column.sheet, column.name, verbatim=True).text()
        codes, distinct = pd.factorize(written, use_na_sentinel=False)
        cells = [
            _WHOLE.sub(r"\1", normalize("NFC", cell)) if isinstance(cell, str) else "" for cell in distinct
        ]
    return np.array(cells, dtype=object)[codes]


def keys_of(sheet: Sheet, names: Sequence[str]) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays([comparable(Column(sheet, name)) for name in names], names=list(names))


def numbered(keys: pd.MultiIndex) -> NDArray[np.intp]:
    """A number for each distinct key, from 0 in order of first appearance."""
    codes = np.zeros(len(keys), dtype=np.intp)
    for level, own in zip(keys.levels, keys.codes, strict=True):
        codes = pd.factorize(codes * len(level) + own)[0]
    return codes


def first_alike(codes: NDArray[np.intp]) -> NDArray[np.intp]:
    """For each row, the first that has its code."""
    _, firsts, inverse = np.unique(codes, return_index=True, return_inverse=True)
    return firsts[inverse]


def first_clash(values: NDArray[Any], firsts: NDArray[np.intp]) -> tuple[int, int] | None:
    """The earliest two rows that should have one value, and do not."""
    differs = values != values[firsts]
    return (int(firsts[differs.argmax()]), int(differs.argmax())) if differs.any() else None


def described(keys: pd.MultiIndex, row: int) -> str:
    """One key, for a message."""
    return ", ".join(
        f"{name} {quoted(str(value))}" for name, value in zip(keys.names, keys[row], strict=True)
    )
