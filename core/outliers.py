"""Tells a few values that are far from the rest, as mistyped outcomes are, from a heavy tail."""

from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Collection, Mapping, Sequence
from typing import Any

MOST_OUTLIERS = 11
"""On one side. More than this are no mistake: the scale has changed."""
GAP = 10.0
"""An outlier lies beyond all the other values by this many times their range."""
CHANCE = 1e-6
"""A few values can lie close together by chance, so for them the gap must be one that is this rare."""
HORIZON = 2000


def inlier_range(ordered: Sequence[float]) -> tuple[float, float]:
    """The lowest and highest of some sorted values, but for the outliers.

    It grows from the middle, so a tail that thins out gradually is kept whole.

    >>> inlier_range([0, 1, 2, 3, 4, 5, 30, 200]), inlier_range([-1e9, 0, 1, 2, 3, 4, 5, 99999])
    ((0, 200), (0, 5))
    """
    low = min(MOST_OUTLIERS, (len(ordered) - 1) // 3)
    high = len(ordered) - 1 - low
    middle = ordered[len(ordered) // 2]
    ties = bisect_right(ordered, middle) - bisect_left(ordered, middle)
    while low or high + 1 < len(ordered):
        below = ordered[low] - ordered[low - 1] if low else None
        above = ordered[high + 1] - ordered[high] if high + 1 < len(ordered) else None
        gap = min(gap for gap in (below, above) if gap is not None)
        ranges = max(GAP, CHANCE ** (-1 / max(1, high - low + 1 - ties)))
        if 0 < ranges * (ordered[high] - ordered[low]) < gap:
            break
        low, high = (low - 1, high) if gap == below else (low, high + 1)
    return ordered[low], ordered[high]


class Recurrence:
    """Far-out values that keep coming are real, although no short window ever holds many of them."""

    def __init__(self, horizon: int = HORIZON) -> None:
        self._horizon = horizon
        self._count = 0
        self._far: deque[tuple[int, float]] = deque(maxlen=MOST_OUTLIERS + 1)

    def add(self, value: float, *, is_far: bool) -> None:
        self._count += 1
        if is_far:
            self._far.append((self._count, value))

    def forget(self, values: Collection[object]) -> None:
        self._far = deque((entry for entry in self._far if entry[1] not in values), self._far.maxlen)

    @property
    def keeps_coming(self) -> bool:
        """Whether more than `MOST_OUTLIERS` of the last `horizon` values were far out."""
        return len(self._far) > MOST_OUTLIERS and self._far[0][0] > self._count - self._horizon

    @property
    def least(self) -> float:
        """Of the latest that keep coming, or else 0."""
        return min(value for _, value in self._far) if self.keeps_coming else 0.0

    def export_state(self) -> dict[str, Any]:
        return {"count": self._count, "far": [list(entry) for entry in self._far]}

    def restore_state(self, state: Mapping[str, Any]) -> None:
        self._count = int(state.get("count", 0))
        self._far.clear()
        self._far.extend((int(count), float(value)) for count, value in state.get("far", ()))
