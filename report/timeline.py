"""When a run's rounds were issued, and which dates to show for them.

Plots space the rounds evenly and mark where dates begin. So a crowded day has room, a quiet month takes
none, and a wrong date cannot squeeze the others.
"""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.outliers import inlier_range

_LEAST_GAP = 0.2
"""Between two marks, as a share of the axis."""
_LEAST_DATES = 12
_DAY, _YEAR = "{0.day} {0:%b}", "{0.year}"
_LINES = {
    "Y": [_YEAR],
    "M": ["{0:%b}", _YEAR],
    "D": [_DAY, _YEAR],
    "h": ["{0:%H:%M}", _DAY, _YEAR],
    "m": ["{0:%H:%M}", _DAY, _YEAR],
    "s": ["{0:%H:%M:%S}", _DAY, _YEAR],
}
"""For each period, the lines of a label."""


@dataclass(frozen=True, eq=False)
class Timeline:
    starts: NDArray[np.int64]
    """The first round of each stretch that has one time."""
    times: NDArray[np.datetime64]
    is_utc: bool

    def whole_dates(self, ends: NDArray[np.int64]) -> NDArray[np.int64] | None:
        """Bins' last rounds, moved so that no date is split. None where the dates are too few or too fine.

        Cases of one date often differ far more than dates do, so a bin of part of one would show only that.
        """
        lasts = np.append(self.starts[1:] - 1, ends[-1])
        longest = np.diff(lasts, prepend=0).max()
        if not ends[0] < longest <= 2 * ends[-1] / _LEAST_DATES:
            return None
        return np.unique(lasts[np.searchsorted(lasts, ends)])

    def marks(self, first: int, last: int) -> tuple[list[int], list[str]]:
        """Rounds from `first` to `last` and their labels, in the longest period that gives several."""
        starts, times = self._between(first, last)
        best: tuple[list[int], list[str]] = [], []
        for unit, lines in _LINES.items():
            periods = times.astype(f"datetime64[{unit}]")
            begins = np.flatnonzero(np.append(True, periods[1:] != periods[:-1]))
            gap = _LEAST_GAP * (1.25 if unit == "s" else 1) * (last - first)  # the widest labels
            chosen = begins[_spread_out(starts[begins], gap)]
            if len(chosen) + (unit == "D") > len(best[0]):  # a day says more than its month
                best = starts[chosen].tolist(), _labels(times[chosen].tolist(), lines)
            if len(chosen) >= 3:
                break
        return best

    def days(self, first: int, last: int) -> str:
        """The day of these rounds, or the first and the last."""
        times = self._between(first, last)[1]
        days = dict.fromkeys(map(f"{_DAY} {_YEAR}".format, times[[0, -1]].tolist()))
        return " to ".join(days)

    def _between(self, first: int, last: int) -> tuple[NDArray[np.int64], NDArray[Any]]:
        """Without the times that are far from all the others, unless there are no others."""
        low, high = np.searchsorted(self.starts, [first, last], side="right").clip(1)
        starts, times = self.starts[low - 1 : high].clip(first), self.times[low - 1 : high]
        ordered = np.unique(self.times).astype(np.int64)
        least, most = inlier_range(ordered.tolist())
        usual = (times.astype(np.int64) >= least) & (times.astype(np.int64) <= most)
        return (starts[usual], times[usual]) if usual.any() else (starts, times)


def _spread_out(rounds: NDArray[np.int64], gap: float) -> list[int]:
    chosen = [0]
    while (following := int(np.searchsorted(rounds, rounds[chosen[-1]] + gap, side="right"))) < len(rounds):
        chosen.append(following)
    return chosen


def _labels(moments: list[datetime], lines: list[str]) -> list[str]:
    """A lower line is shown where it changes."""
    labels, before = [], [""] * len(lines)
    for moment in moments:
        own = [line.format(moment) for line in lines]
        changed = [position for position, line in enumerate(own) if line != before[position]]
        labels.append("\n".join(own[: max(changed, default=0) + 1]))
        before = own
    return labels
