"""Cases as plain values, so that a site sees the same thing in process and over the wire."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from typing import Any, TypeAlias

from .checks import check_name
from .errors import ConflictError, InputError

Cell: TypeAlias = str | int | float | bool | None
"""One feature. None is a missing value, and a date, a time or a duration is text."""


class Verbatim(str):
    """A training cell that the user declared to be text, however like a time it looks."""

    __slots__ = ()


@dataclass(frozen=True, slots=True)
class Rows:
    """A table of features. `columns` is empty when they go by position."""

    columns: tuple[str, ...]
    values: Sequence[Sequence[Cell]]

    def __len__(self) -> int:
        return len(self.values)

    def take(self, positions: Iterable[int]) -> Rows:
        return Rows(self.columns, [self.values[position] for position in positions])


@dataclass(frozen=True, slots=True)
class Cases:
    """Things to predict: each has an id, and either features or a key that the sites look up."""

    ids: Sequence[str]
    features: Rows | None = None
    keys: Sequence[str] | None = None

    def __post_init__(self) -> None:
        if (self.features is None) == (self.keys is None):
            raise InputError("a case has either features or a key: give one of the two")
        count = len(self.features or self.keys or ())
        if count != len(self.ids):
            raise InputError(f"there are {len(self.ids)} case ids for {count} cases")
        seen = set()
        for case_id in self.ids:
            if check_name("a case id", case_id) in seen:
                raise ConflictError(f"the case id {case_id!r} is given twice")
            seen.add(case_id)

    def __len__(self) -> int:
        return len(self.ids)

    def take(self, positions: Sequence[int]) -> Cases:
        ids = [self.ids[position] for position in positions]
        if self.features is not None:
            return Cases(ids, self.features.take(positions))
        assert self.keys is not None
        return Cases(ids, keys=[self.keys[position] for position in positions])

    def to_dict(self) -> dict[str, Any]:
        if self.features is None:
            return {"ids": list(self.ids), "keys": list(self.keys or ())}
        rows = [list(row) for row in self.features.values]
        return {"ids": list(self.ids), "columns": list(self.features.columns), "rows": rows}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Cases:
        if "keys" in stored:
            return cls(stored["ids"], keys=stored["keys"])
        return cls(stored["ids"], Rows(tuple(stored["columns"]), stored["rows"]))


def as_rows(features: Any) -> Rows:
    """Read a DataFrame, an array, a list of rows or of dicts, or one case as a dict.

    A flat list or Series is one column, such as the texts for a vectorizer.
    """
    if isinstance(features, Rows):
        return features
    table = as_table(features)
    return Rows(table.columns, [list(map(as_cell, row)) for row in table.values])


def as_table(features: Any) -> Rows:
    """The shape that `as_rows` reads, with the cells as they were given."""
    if isinstance(features, Rows):
        return features
    columns: tuple[Any, ...] = ()
    rows: Any
    if hasattr(features, "columns"):
        columns = tuple(features.columns)
        if len(set(map(str, columns))) < len(columns):
            twice = next(name for name in map(str, columns) if list(map(str, columns)).count(name) > 1)
            raise InputError(f"the column {twice!r} appears twice")
        rows = list(zip(*(features[name].to_list() for name in columns), strict=True))
    elif hasattr(features, "tolist"):
        rows = _in_microseconds(features).tolist()
    else:
        rows = [features] if isinstance(features, Mapping) else features
    if not isinstance(rows, list | tuple):
        raise InputError(f"features must be a DataFrame, an array or a list of rows, not {type(features)}")
    if rows and all(isinstance(row, Mapping) for row in rows):
        columns = tuple(dict.fromkeys(name for row in rows for name in row))
        rows = [[row.get(name) for name in columns] for row in rows]
    values = [row if _is_row(row) else [row] for row in rows]
    if len(widths := set(map(len, values))) > 1:
        raise InputError(f"the rows differ in length: from {min(widths)} to {max(widths)} values")
    if 0 in widths:
        raise InputError("a case needs at least one feature")
    return Rows(tuple(map(str, columns)), values)


def as_cell(value: Any) -> Cell:
    if type(value) is float and math.isfinite(value):
        return value
    if isinstance(value, float | Decimal):
        if math.isinf(value):
            raise InputError("a feature is infinite: use a finite number, or leave it missing")
        return None if math.isnan(value) else float(value)
    if value is None or isinstance(value, str | int):
        return value
    if type(value).__name__ in ("NAType", "NaTType"):  # pandas' missing values
        return None
    if hasattr(value, "isoformat"):
        return str(value.isoformat())
    if isinstance(value, timedelta):
        return str(value)
    if type(value).__name__ == "Period":  # as pandas writes it to a file, where a year is a number
        return int(text) if (text := str(value)).isdecimal() else text
    if getattr(value, "ndim", None) == 0:
        return as_cell(_in_microseconds(value).item())
    if _is_row(value):
        raise InputError("a case is a flat row of features: flatten images or sequences, or embed them first")
    raise InputError(f"a feature must be a number, text, a date, a time or missing, not {type(value)}")


def _in_microseconds(values: Any) -> Any:
    """NumPy gives finer dates and durations as bare whole numbers."""
    kind = values.dtype.kind if type(values).__module__ == "numpy" else None
    return values.astype(f"{kind}8[us]") if kind in ("M", "m") else values


def _is_row(value: Any) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0
