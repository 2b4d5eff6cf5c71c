"""Tells a few values that are far from the rest, as mistyped outcomes are, from a heavy tail."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence

MOST_OUTLIERS = 11
"""On one side. More than this are no mistake: the scale has changed."""
GAP = 10.0
"""An outlier lies beyond all the other values by this many times their range."""
CHANCE = 1e-6
"""A few values can lie close together by chance, so for them the gap must be one that is this rare."""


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
