"""Ways to turn one column's plain cells into what a model was trained on."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ...core.cases import Cell, as_cell
from ...core.spelling import own_label
from .time_columns import AmbiguousDateError, TimeColumn, parts_of, time_column

Converter: TypeAlias = Callable[[Sequence[Cell]], Any]


class Spelled:
    """Values as the model spells them: a file's 1 may have been "1" in training. Others stay as they are."""

    def __init__(self, known: Iterable[Any]) -> None:
        self.known = list(dict.fromkeys(value for value in known if not pd.isna(value)))

    def __call__(self, cells: Sequence[Cell]) -> Any:
        return pd.Series([np.nan if cell is None else cell for cell in self.spell(cells)], dtype=object)

    def spell(self, cells: Sequence[Cell]) -> list[Cell]:
        known = set(self.known)
        others = {cell: own_label(cell, self.known) for cell in set(cells) - known if cell is not None}
        return [others.get(cell, cell) if cell is not None else None for cell in cells]


class Category(Spelled):
    """A categorical column with the model's own categories, in its order. Any other value is missing."""

    def __call__(self, cells: Sequence[Cell]) -> Any:
        codes = {value: code for code, value in enumerate(self.known)}
        found = [codes.get(cell, -1) for cell in self.spell(cells)]
        return pd.Categorical.from_codes(found, categories=pd.Index(self.known))


def numbers(cells: Sequence[Cell]) -> Any:
    return np.array(cells, dtype=float)


@dataclass(frozen=True)
class Seconds:
    """Dates, clock times or durations, for a model that takes a table and no times."""

    column: TimeColumn

    @classmethod
    def of(cls, example: "pd.Series[Any]") -> "Seconds | None":
        """None unless the example holds times and nothing else."""
        if example.dtype.kind in "iufb" or isinstance(example.dtype, pd.CategoricalDtype):
            return None
        with suppress(AmbiguousDateError):
            column, has_words = time_column(list(map(as_cell, example.dropna()))) or (None, True)
            return None if column is None or has_words else cls(column)
        return None

    def __call__(self, cells: Sequence[Cell]) -> Any:
        return np.array([parts_of(self.column, cell, strict=True)[0] for cell in cells])


@dataclass(frozen=True)
class Objects:
    """Python's own dates, times or durations, which travel as text."""

    kind: type

    def __call__(self, cells: Sequence[Cell]) -> Any:
        read = getattr(self.kind, "fromisoformat", _duration)
        return pd.Series([None if cell is None else read(cell) for cell in cells], dtype=object)


def _duration(cell: Any) -> timedelta | None:
    found = pd.Timedelta(cell)
    return found.to_pytimedelta() if isinstance(found, pd.Timedelta) else None


def words(cells: Sequence[Cell]) -> Any:
    """Text or whole numbers, with no gaps: a column of codes that has a gap was read as fractions."""
    return pd.Series([_word(cell) for cell in cells], dtype=object)


def fractions(cells: Sequence[Cell]) -> Any:
    """Codes as `astype(str)` writes a column of floats: 10 is "10.0"."""
    return words([str(float(cell)) if isinstance(cell, int | float) else cell for cell in cells])


def _word(cell: Cell) -> str | int:
    if isinstance(cell, float) and cell.is_integer():
        return int(cell)
    return "nan" if cell is None else str(cell) if isinstance(cell, float) else cell
