"""Outward rounding of intervals to a grid."""

import math
from fractions import Fraction

from ..core.checks import check_positive
from ..core.sets import Intervals


class Rounding:
    """Moves each end outward to a multiple of `step`, in exact arithmetic, so that no point is lost.

    >>> print(Rounding(0.1).outward(Intervals([(0.3, 0.61)])))
    [0.3, 0.7]
    """

    def __init__(self, step: float) -> None:
        self.step = check_positive("round_to", step)
        self._top, self._bottom = Fraction(repr(self.step)).as_integer_ratio()  # 0.1 means one tenth

    def outward(self, intervals: Intervals) -> Intervals:
        # Subtracting from 0.0 never gives -0.0, whose sign would tell on which side the exact end was.
        return Intervals([(self._down(lower), 0.0 - self._down(-upper)) for lower, upper in intervals.pieces])

    def _down(self, end: float) -> float:
        if math.isinf(end):
            return end
        top, bottom = end.as_integer_ratio()
        steps = top * self._bottom // (bottom * self._top)
        above = self._point(steps + 1)
        return above if above <= end else self._point(steps)  # the float 0.3 is just under three tenths

    def _point(self, steps: int) -> float:
        try:
            return steps * self._top / self._bottom
        except OverflowError:
            return math.inf if steps > 0 else -math.inf
