"""Numbers from any table, for estimators that take neither text, dates nor gaps.

A ColumnTransformer does the same, at several milliseconds a call; a site makes one call for every case.
"""

import math
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.cases import Cell, Rows
from ...core.errors import InputError

MOST_CATEGORIES = 30
_FARTHEST = 1e12  # in standard deviations: trees work in 32 bits, and refuse what does not fit


class Encoder:
    """Standardizes numbers, fills gaps with the median and flags them, expands dates, and gives the
    commonest values of a text column one indicator each. A column with no values is left out."""

    def __init__(self, training: Rows) -> None:
        self._names = training.columns
        self._numbers: list[int] = []
        self._dates: list[int] = []
        self._categories: dict[tuple[int, str], int] = {}
        self._texts: list[int] = []
        for position, column in enumerate(zip(*training.values, strict=True)):
            self._classify(position, [cell for cell in column if cell is not None])
        block = self._numeric(training)
        self._flagged = np.flatnonzero(np.isnan(block).any(axis=0))
        self._median = np.nanmedian(block, axis=0) if block.size else np.zeros(0)
        filled = np.where(np.isnan(block), self._median, block)
        self._mean = filled.mean(axis=0)
        self._spread = np.where(np.ptp(filled, axis=0) > 0, filled.std(axis=0), 1.0)

    def __call__(self, rows: Rows) -> NDArray[np.float64]:
        block = self._numeric(rows)
        gaps = np.isnan(block)
        flags_at, categories_at = block.shape[1], block.shape[1] + len(self._flagged)
        encoded = np.zeros((len(rows), max(1, categories_at + len(self._categories))))
        standard = (np.where(gaps, self._median, block) - self._mean) / self._spread
        encoded[:, :flags_at] = standard.clip(-_FARTHEST, _FARTHEST)
        encoded[:, flags_at:categories_at] = gaps[:, self._flagged]
        for position in self._texts:
            for index, row in enumerate(rows.values):
                if (slot := self._categories.get((position, _category(row[position])))) is not None:
                    encoded[index, categories_at + slot] = 1.0
        return encoded

    def _classify(self, position: int, cells: Sequence[Cell]) -> None:
        if not cells:
            return
        if not any(isinstance(cell, str) for cell in cells):
            self._numbers.append(position)
        elif all(map(_is_date, cells)):
            self._dates.append(position)
        else:
            self._texts.append(position)
            for value, count in Counter(map(_category, cells)).most_common(MOST_CATEGORIES):
                if count > 1:  # a value seen once is an identifier
                    self._categories[position, value] = len(self._categories)

    def _numeric(self, rows: Rows) -> NDArray[np.float64]:
        try:
            cells: list[list[Any]] = [[row[position] for position in self._numbers] for row in rows.values]
            for position in self._dates:
                for numbers, row in zip(cells, rows.values, strict=True):
                    numbers += _date_parts(row[position])
            return np.array(cells, dtype=float)
        except (ValueError, TypeError):
            raise InputError(self._first_misfit(rows)) from None

    def _first_misfit(self, rows: Rows) -> str:
        for row in rows.values:
            for position in self._numbers + self._dates:
                kind, read = ("numbers", np.float64) if position in self._numbers else ("dates", _date_parts)
                try:
                    read(row[position])
                except (ValueError, TypeError):
                    name = self._names[position] if self._names else position + 1
                    return f"the column {name!r} holds {kind}, and a case has {row[position]!r}"
        return "a feature does not fit its column"


def _category(cell: Cell) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()


def _is_date(cell: Any) -> bool:
    try:
        datetime.fromisoformat(cell)
    except (ValueError, TypeError):
        return False
    return bool(cell[4] == "-")


def _date_parts(cell: Any) -> list[float]:
    if cell is None:
        return [math.nan] * 4
    date = datetime.fromisoformat(cell)
    return [date.replace(tzinfo=date.tzinfo or UTC).timestamp(), date.month, date.weekday(), date.hour]
