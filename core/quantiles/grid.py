"""The quantile levels of a run, and the reading of what a site gives at them."""

from collections.abc import Iterable, Mapping
from numbers import Real
from statistics import NormalDist
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError

Floats: TypeAlias = NDArray[np.float64]

PLACES = 9
"""Levels are rounded to these, so that 0.15 and 1 - 0.85 are one level."""
LARGEST = 1e150
"""Values are cut to this size, so that no sum of them overflows."""


class Grid:
    """
    >>> grid = Grid([0.9, 0.5, 0.1, 0.25])
    >>> grid.levels, grid.intervals
    ((0.1, 0.25, 0.5, 0.9), {0.8: (0, 3)})
    """

    def __init__(self, levels: Iterable[float]) -> None:
        if isinstance(levels, str) or not isinstance(levels, Iterable):
            raise InputError(f"levels are a list of numbers, such as [0.05, 0.5, 0.95], not {levels!r:.200}")
        self.given = [as_level(level) for level in levels]
        self.levels = tuple(sorted(set(self.given)))
        if not self.levels or len(self.levels) < len(self.given):
            raise InputError(f"give at least one level, and none twice, not {self.given!r:.200}")
        self.array = np.array(self.levels)
        self.normal = np.array([NormalDist().inv_cdf(level) for level in self.levels])
        """The standard normal's quantiles: the scale on which levels are interpolated."""
        self.density = np.exp(-(self.normal**2) / 2) / np.sqrt(2 * np.pi)
        """The standard normal's, at those quantiles."""
        self._order = np.argsort(self.given)
        self._places = {level: place for place, level in enumerate(self.levels)}
        self.intervals = {
            round(1 - 2 * level, PLACES): (place, self._places[mirror])
            for level, place in reversed(self._places.items())
            if level < 0.5 and (mirror := round(1 - level, PLACES)) in self._places
        }
        """The places of each central interval's ends, by its nominal coverage."""

    def row(self, given: Any) -> Floats:
        """A site's value at each level, from a mapping or a sequence. NaN where it gave none."""
        if hasattr(given, "items"):
            row, seen = np.full(len(self.levels), np.nan), dict(given.items())
            row[[self._place(level) for level in seen]] = _numbers(list(seen.values()))
            return row
        row = _numbers(given)
        if len(row) != len(self.levels):
            raise InputError(f"there are {len(row)} values for {len(self.levels)} levels")
        return row[self._order]

    def _place(self, level: Any) -> int:
        place = self._places.get(level)
        if place is None and (place := self._places.get(as_level(level))) is None:
            raise InputError(f"the level {level!r} is not one of this run's, {self.levels!r:.200}")
        return place


def as_level(level: Any) -> float:
    if not (isinstance(level, Real) and 0 < level < 1 and 0 < round(float(level), PLACES) < 1):  # type: ignore[operator]
        raise InputError(f"a quantile level is a number strictly between 0 and 1, not {level!r:.200}")
    # A level that was stored in single precision, such as 0.10000000149, is the one that it prints as.
    single = np.float32(float(level))
    return round(float(str(single)) if float(single) == float(level) else float(level), PLACES)


def interval_ends(intervals: Any) -> dict[float, Any]:
    """Central intervals, given by alpha, as quantiles. The interval of alpha 1 is the median.

    >>> interval_ends({0.1: (1, 9), 1: (4, 4)})
    {0.05: 1, 0.95: 9, 0.5: 4}
    """
    if not isinstance(intervals, Mapping):
        raise InputError(f"intervals go by alpha, such as {{0.1: (2, 9)}}, not {intervals!r:.200}")
    ends: dict[float, Any] = {}
    for alpha, pair in intervals.items():
        levels = levels_of(alpha)
        if len(_numbers(pair)) != 2:
            raise InputError(f"an interval is a pair, (lower, upper), not {pair!r:.200}")
        ends.update(zip(levels, pair, strict=True))
    return ends


def levels_of(alpha: Any) -> tuple[float, float]:
    """The levels at the ends of the central interval that misses at this rate."""
    if not (isinstance(alpha, Real) and 0 < float(alpha) <= 1):
        raise InputError(f"alpha is the miscoverage rate, above 0 and at most 1, not {alpha!r:.200}")
    return as_level(float(alpha) / 2), as_level(1 - float(alpha) / 2)


def _numbers(given: Any) -> Floats:
    try:
        values = np.asarray(given)
        if values.ndim == 1 and values.dtype.kind in "fiuO":
            return values.astype(float)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"quantiles are numbers, by level or in the levels' order, not {given!r:.200}")
