"""A running scale of errors that shrugs off wrong outcomes, and still follows a lasting jump."""

import math
import sys

from .learner import Learner, clip
from .pace import Pace

SCALE_FADING = 0.005
LARGEST_SIZE = 4.0
"""An error more than this many times the scale teaches no more."""
LOG_LARGEST_SIZE = math.log(LARGEST_SIZE)
LOG_SMALL_SIZE = math.log(0.5)
FAR_RUN = 8
"""The errors in a row, each past the largest size, that make the scale jump up."""
RUN_CAUTION = 0.03
"""A far run must be longer by this share for each other case that errs together with one.

A dozen far errors among one week's forecasts may be one team's slip, and no change of scale."""
LOG_USUAL_LARGEST = math.log(3)
"""The largest error of a `calm_run` is about this many times their mean."""
LARGEST_LEVEL = 1500.0
ABSURD = math.log(25)
"""An error this many times too large may be a wrong outcome. It teaches little, unless more follow."""
ROUNDING = 1e-13
"""Two numbers that differ by this share of their size are taken as equal."""


class Scale(Learner):
    """The `level` is a logarithm. It moves until the errors' mean size is the scale."""

    def __init__(self, alpha: float) -> None:
        self.level = 0.0
        self.run = 0
        """The errors in a row that were all past the largest size, or all under half the scale."""
        self.mildest = 0.0
        """The log size of the run's error that is nearest to the scale: above 0 in a run of far ones."""
        self._calm_run = calm_run(alpha)

    def update(self, size: float, step: float, pace: Pace) -> bool:
        """Take the logarithm of an error over the scale, and its step. Returns whether the level jumped."""
        rate = pace.rate(SCALE_FADING, 2.0) if size < ABSURD else SCALE_FADING * pace.weight
        self.level += rate * step
        if LOG_SMALL_SIZE <= size < LOG_LARGEST_SIZE:
            self.run = 0
            return False
        if not self.run or size * self.mildest < 0:
            self.run, self.mildest = 0, size
        self.run += 1
        self.mildest = min(self.mildest, size, key=abs)
        length = FAR_RUN * (1 + RUN_CAUTION * (1 / pace.weight - 1)) if size > 0 else self._calm_run
        if self.run >= length:
            jump = self.mildest if size > 0 else self.mildest - LOG_USUAL_LARGEST
            self.run, self.level = 0, clip(self.level + jump, LARGEST_LEVEL)
        return not self.run


def calm_run(alpha: float) -> float:
    """The small errors in a row that show the sets to be too wide: about 8 of them should have missed."""
    return min(max(8 / alpha, 30), 200)


def excess(logarithm: float) -> float:
    """How far a size, cut to the largest, is above 1."""
    return (math.exp(logarithm) if logarithm < LOG_LARGEST_SIZE else LARGEST_SIZE) - 1


def log_size(error: float) -> float:
    """Finite, even for 0 or an overflow."""
    return math.log(min(abs(error), sys.float_info.max) or math.ulp(0.0))


def unit_of(logarithm: float) -> float:
    """Above 0, and finite."""
    return math.exp(709.0 if logarithm > 709 else -740.0 if logarithm < -740 else logarithm)
