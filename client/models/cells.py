"""Ways to turn one column's plain cells into what a model was trained on."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ...core.cases import Cell
from ...core.spelling import own_label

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


def seconds(cells: Sequence[Cell]) -> Any:
    """Dates, for a model that takes a table and no dates."""
    dates = pd.to_datetime(pd.Series(list(cells)), format="ISO8601", utc=True)
    return (dates - pd.Timestamp(0, tz="UTC")).dt.total_seconds()


def words(cells: Sequence[Cell]) -> Any:
    """Text or whole numbers, with no gaps: a column of codes that has a gap was read as fractions."""
    return pd.Series([_word(cell) for cell in cells], dtype=object)


def _word(cell: Cell) -> str | int:
    if isinstance(cell, float) and cell.is_integer():
        return int(cell)
    return "nan" if cell is None else str(cell) if isinstance(cell, float) else cell
