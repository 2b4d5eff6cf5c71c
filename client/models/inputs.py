"""Turns plain rows back into the form that a model was trained on."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime, time, timedelta
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ...core.cases import Cell, Rows
from ...core.errors import InputError
from .cells import Converter, Objects


class MissingColumnError(InputError):
    """The cases lack a column that the model needs."""


def select(rows: Rows, columns: tuple[str, ...], width: int) -> Rows:
    """The model's columns in its order: by name where both sides have names, and otherwise by position."""
    if not (columns and rows.columns):
        if rows.values and len(rows.values[0]) != width:
            kind = MissingColumnError if len(rows.values[0]) < width else InputError
            raise kind(f"the model takes {width} features, and the cases have {len(rows.values[0])}")
        return rows if rows.columns == columns else Rows(columns, rows.values)
    if rows.columns == columns:
        return rows
    positions = {name: position for position, name in enumerate(rows.columns)}
    if any(name not in positions for name in columns):
        positions = _in_any_case(columns, rows.columns) | positions
    if missing := [name for name in columns if name not in positions]:
        raise MissingColumnError(f"the cases have no column {', '.join(map(repr, missing))}")
    wanted = [positions[name] for name in columns]
    return Rows(columns, [[row[position] for position in wanted] for row in rows.values])


def _in_any_case(columns: Sequence[str], given: Sequence[str]) -> dict[str, int]:
    """The position of each column that is there in another case or with _ for a space, if only one is."""
    ours, theirs = ([n.strip().casefold().replace(" ", "_") for n in names] for names in (columns, given))
    return {
        name: theirs.index(key)
        for name, key in zip(columns, ours, strict=True)
        if theirs.count(key) == ours.count(key) == 1
    }


class ArrayInput:
    """For a model that takes an array, or a flat list of texts."""

    def __init__(self, example: Rows, *, flat: bool = False) -> None:
        self._has_text = any(isinstance(cell, str) for row in example.values for cell in row)
        self._flat = flat and self._has_text

    def __call__(self, rows: Rows) -> Any:
        if self._flat:
            return [row[0] for row in rows.values]
        if self._has_text:
            return np.array([_nan_for_none(row) for row in rows.values], dtype=object)
        try:
            return np.fromiter(chain.from_iterable(rows.values), float).reshape(len(rows), -1)
        except ValueError as error:
            raise InputError(f"the model takes numbers: {error}") from None


class TextInput:
    """For a vectorizer, to which a gap is an empty text."""

    def __call__(self, rows: Rows) -> Any:
        return ["" if cell is None else str(cell) for (cell,) in rows.values]


class FrameInput:
    """For a model that takes a DataFrame: each column gets the type that it had in training."""

    _converters: Mapping[int, Converter] = {}

    def __init__(self, example: pd.DataFrame, converters: Mapping[int, Converter] | None = None) -> None:
        kinds = {n: _time_kind(column) for n, (_, column) in enumerate(example.items())}
        self._converters = {**{n: Objects(kind) for n, kind in kinds.items() if kind}, **(converters or {})}
        self._types = example.dtypes.to_dict()
        # To an encoder None and NaN are two categories, so a gap is spelled as it was in the example.
        objects = [name for name, dtype in self._types.items() if pd.api.types.is_object_dtype(dtype)]
        self._with_none = {name for name in objects if any(cell is None for cell in example[name])}

    def __call__(self, rows: Rows) -> Any:
        columns = {}
        typed = zip(self._types.items(), zip(*rows.values, strict=True), strict=True)
        for position, ((name, dtype), cells) in enumerate(typed):
            if position in self._converters:
                columns[name] = _converted(name, cells, self._converters[position])
                continue
            try:
                columns[name] = (
                    pd.Series(cells, dtype=object) if name in self._with_none else _column(cells, dtype)
                )
            except (ValueError, TypeError) as error:
                raise InputError(f"the column {name!r} must hold {dtype} values: {error}") from None
        return pd.DataFrame(columns, copy=False)


class UntypedInput:
    """For a model of whose rows there is no example: a DataFrame with these `labels`, or else an array."""

    def __init__(
        self, labels: Sequence[Any], converters: Mapping[int, Converter], flat: bool = False
    ) -> None:
        self._labels, self._converters, self._flat = list(labels), converters, flat

    def __call__(self, rows: Rows) -> Any:
        if not self._labels:
            return ArrayInput(rows, flat=self._flat and len(rows.values[0]) == 1)(rows)
        # A column with only gaps may be text, and as objects it suits either kind of transformer.
        frame = as_frame(rows, blank=object).set_axis(self._labels, axis=1)
        for position, converter in self._converters.items():
            name = self._labels[position]
            frame[name] = _converted(name, [row[position] for row in rows.values], converter)
        return frame


class FittedInput:
    """What MAPIE and crepes predictors that were cached up to release 0.3.0 hold."""

    _names: tuple[str, ...]
    _width: int | None
    _typed: FrameInput | None

    def __call__(self, rows: Rows) -> Any:
        rows = select(rows, self._names, self._width or len(rows.values[0]))
        return (self._typed or UntypedInput(self._names, {}, flat=self._width is None))(rows)


def as_frame(rows: Rows, *, blank: type = float) -> pd.DataFrame:
    """The rows with NaN for a gap. `blank` is the type of a column that has nothing else."""
    columns = {}
    for position, cells in enumerate(zip(*rows.values, strict=True)):
        dtype = blank if all(cell is None for cell in cells) else None
        name = rows.columns[position] if rows.columns else position
        columns[name] = pd.Series(_nan_for_none(cells), dtype=dtype)
    return pd.DataFrame(columns, copy=False)


def _time_kind(column: "pd.Series[Any]") -> type | None:
    kinds = set(map(type, column.dropna())) if pd.api.types.is_object_dtype(column) else set()
    return kinds.pop() if len(kinds) == 1 and kinds <= {date, datetime, time, timedelta} else None


def _converted(name: Any, cells: Sequence[Cell], converter: Converter) -> Any:
    try:
        return converter(cells)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"the column {name!r} does not hold what the model was trained on: {error}"
        ) from None


def _column(cells: Sequence[Cell], dtype: Any) -> Any:
    if isinstance(dtype, pd.CategoricalDtype):
        return pd.Categorical.from_codes(dtype.categories.get_indexer(pd.Index(cells)), dtype=dtype)
    if dtype.kind == "M":
        zone = getattr(dtype, "tz", None)
        dates = pd.to_datetime(pd.Series(list(cells)), format="ISO8601", utc=zone is not None)
        return dates.astype(dtype)
    if dtype.kind in "iub" and all(isinstance(cell, int) for cell in cells):
        return np.array(cells)
    if dtype.kind in "iubf":
        return np.array(cells, dtype=np.float32 if dtype == np.float32 else float)
    return pd.Series(_nan_for_none(cells), dtype=dtype)


def _nan_for_none(cells: Sequence[Cell]) -> list[Cell]:
    return [np.nan if cell is None else cell for cell in cells]
