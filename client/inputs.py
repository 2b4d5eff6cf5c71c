"""Turns plain rows back into the form that a model was trained on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from flwr_coma.cases import Cell, Rows
from flwr_coma.errors import InputError


def select(rows: Rows, columns: tuple[str, ...], width: int) -> Rows:
    """The model's columns in its order: by name where both sides have names, and otherwise by position."""
    if not (columns and rows.columns):
        if rows.values and len(rows.values[0]) != width:
            raise InputError(f"the model takes {width} features, and the cases have {len(rows.values[0])}")
        return rows if rows.columns == columns else Rows(columns, rows.values)
    if rows.columns == columns:
        return rows
    positions = {name: position for position, name in enumerate(rows.columns)}
    if missing := [name for name in columns if name not in positions]:
        raise InputError(f"the cases have no column {', '.join(map(repr, missing))}")
    wanted = [positions[name] for name in columns]
    return Rows(columns, [[row[position] for position in wanted] for row in rows.values])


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
            return np.array(rows.values, dtype=float)
        except ValueError as error:
            raise InputError(f"the model takes numbers: {error}") from None


class FrameInput:
    """For a model that takes a DataFrame: each column gets the type that it had in training."""

    def __init__(self, example: pd.DataFrame) -> None:
        self._types = example.dtypes.to_dict()

    def __call__(self, rows: Rows) -> Any:
        columns = {}
        for (name, dtype), cells in zip(self._types.items(), zip(*rows.values, strict=True), strict=True):
            try:
                columns[name] = _column(cells, dtype)
            except (ValueError, TypeError) as error:
                raise InputError(f"the column {name!r} must hold {dtype} values: {error}") from None
        return pd.DataFrame(columns, copy=False)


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
