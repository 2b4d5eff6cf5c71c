"""Numbers from any table, for estimators that take neither text, times nor gaps.

A ColumnTransformer does the same, at several milliseconds a call; a site makes one call for every case.
"""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.cases import Cell, Rows
from ...core.errors import InputError
from .time_columns import (
    AmbiguousDateError,
    ReleasedDates,
    TimeColumn,
    parts_of,
    released_number,
    time_column,
)

_log = logging.getLogger(__name__)

MOST_CATEGORIES = 30
_FARTHEST = 1e12  # in standard deviations: trees work in 32 bits, and refuse what does not fit


class Encoder:
    """Standardizes numbers, fills gaps with the median and flags them, makes numbers of times, and gives
    the commonest values of a text column one indicator each. It logs a column that it cannot use."""

    _is_released = False
    _spaces: Mapping[int, int] = {}  # a cache keeps the categories that it has

    def __init__(self, training: Rows) -> None:
        self._names = training.columns
        self._spaces = dict.fromkeys(map(ord, "\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}"), ord(" "))
        self._numbers: list[int] = []
        self._times: dict[int, TimeColumn] = {}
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

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A cache from 0.3 or before knows only dates."""
        vars(self).update(state)
        if "_dates" in state:
            self._times = dict.fromkeys(vars(self).pop("_dates"), ReleasedDates())
            self._is_released = True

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
                if (slot := self._categories.get((position, self._category(row[position])))) is not None:
                    encoded[index, categories_at + slot] = 1.0
        return encoded

    def _classify(self, position: int, cells: Sequence[Cell]) -> None:
        if not cells:
            self._warn(position, "has no values in the training rows, so it is left out")
            return
        if not any(isinstance(cell, str) for cell in cells):
            self._numbers.append(position)
            return
        try:
            times, has_words = time_column(cells) or (None, True)
        except AmbiguousDateError as error:
            self._warn(position, f"is taken for text, because {error}")
            times, has_words = None, True
        if times:
            self._times[position] = times
        if has_words:
            self._texts.append(position)
            counts = Counter(map(self._category, cells))
            # A value seen once is an identifier.
            kept = [value for value, count in counts.most_common(MOST_CATEGORIES) if count > 1]
            for value in kept:
                self._categories[position, value] = len(self._categories)
            if not (times or kept):
                self._warn(position, "is text in which no value repeats, so it is left out")
            elif not times and 2 * sum(map(counts.__getitem__, kept)) < len(cells):
                self._warn(position, "is text with so many values that most rows look alike to the model")

    def _category(self, cell: Cell) -> str:
        text = f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()
        return text if text.isascii() else text.translate(self._spaces)

    def _warn(self, position: int, remark: str) -> None:
        _log_once(f"the column {self._name(position)!r} {remark}")

    def _name(self, position: int) -> str | int:
        return self._names[position] if self._names else position + 1

    def _numeric(self, rows: Rows) -> NDArray[np.float64]:
        try:
            cells: list[list[Any]] = [[row[position] for position in self._numbers] for row in rows.values]
            if self._is_released:
                cells = [list(map(released_number, numbers)) for numbers in cells]
            for position, times in self._times.items():
                known: dict[Cell, list[float]] = {}
                for numbers, row in zip(cells, rows.values, strict=True):
                    if (cell := row[position]) not in known:
                        known[cell] = parts_of(times, cell, strict=position not in self._texts)
                    numbers += known[cell]
            return np.array(cells, dtype=float)
        except (ValueError, TypeError):
            raise InputError(self._first_misfit(rows)) from None

    def _first_misfit(self, rows: Rows) -> str:
        for row in rows.values:
            for position in (*self._numbers, *self._times):
                cell, times, name = row[position], self._times.get(position), self._name(position)
                try:
                    if times:
                        parts_of(times, cell, strict=position not in self._texts)
                    else:
                        np.float64(released_number(cell) if self._is_released else cell)
                except AmbiguousDateError as error:
                    return f"in the column {name!r}, {error}"
                except (ValueError, TypeError):
                    kind = times.kind if times else "numbers"
                    cure = ": give it with its unit, from a file with --as-text"
                    lacks_unit = kind == "times" and not isinstance(cell, str)
                    return f"the column {name!r} holds {kind}, and a case has {cell!r}{cure * lacks_unit}"
        return "a feature does not fit its column"


@lru_cache(maxsize=1000)
def _log_once(text: str) -> None:
    """Every refit, and every simulated site, would say it again."""
    _log.warning("%s", text)
