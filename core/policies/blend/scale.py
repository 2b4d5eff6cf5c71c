"""A running scale of errors that shrugs off wrong outcomes, and still follows a lasting jump."""

import math
import sys

from .learner import Learner, clip
from .pace import Pace

FORGETTING = 0.005
LARGEST_SIZE = 4.0
"""The size of an error, in units, past which it teaches no more."""
LOG_LARGEST_SIZE = math.log(LARGEST_SIZE)
LOG_SMALL_SIZE = math.log(0.5)
FAR_RUN = 8
"""The errors in a row, each past the largest size, that make the scale jump up."""
NEAR_RUN = 8.0
"""Over alpha, the errors in a row, each under half a unit, that make it jump down."""
LONGEST_RUN = 200
LOG_USUAL_LARGEST = math.log(3)
"""The largest error of so long a run is about this many units."""
RUN_CAUTION = 0.03
"""How much longer a run must be for each case that errs together with another."""
LARGEST_LEVEL = 1500.0
ABSURD = math.log(25)
"""An error this many times too large may be a wrong outcome. It teaches little, unless more follow."""


class Scale(Learner):
    """The `level` is a logarithm. It moves until the errors' mean size is one unit."""

    def __init__(self, alpha: float) -> None:
        self.level = 0.0
        self.run = 0
        self.mildest = 0.0
        """The logarithm of the run's error that is nearest to one unit: above 0 in a run of far ones."""
        self._near_run = min(max(NEAR_RUN / alpha, 30), LONGEST_RUN)

    def update(self, logarithm: float, step: float, pace: Pace) -> bool:
        """Take the logarithm of an error's size in units, and its step. Returns whether the level jumped."""
        rate = pace.rate(FORGETTING, 2.0) if logarithm < ABSURD else FORGETTING * pace.weight
        self.level += rate * step
        if LOG_SMALL_SIZE <= logarithm < LOG_LARGEST_SIZE:
            self.run = 0
            return False
        if not self.run or logarithm * self.mildest < 0:
            self.run, self.mildest = 0, logarithm
        self.run += 1
        self.mildest = min(self.mildest, logarithm, key=abs)
        length = FAR_RUN if logarithm > 0 else self._near_run
        if self.run >= length + FAR_RUN * RUN_CAUTION * (1 / pace.weight - 1):
            jump = self.mildest if logarithm > 0 else self.mildest - LOG_USUAL_LARGEST
            self.run, self.level = 0, clip(self.level + jump, LARGEST_LEVEL)
        return not self.run


def excess(logarithm: float) -> float:
    """How far a size, cut to the largest, is above 1."""
    return (math.exp(logarithm) if logarithm < LOG_LARGEST_SIZE else LARGEST_SIZE) - 1


def log_size(error: float) -> float:
    """Finite, even for 0 or an overflow."""
    return math.log(min(abs(error), sys.float_info.max) or math.ulp(0.0))


def unit_of(logarithm: float) -> float:
    """Above 0, and finite."""
    return math.exp(709.0 if logarithm > 709 else -740.0 if logarithm < -740 else logarithm)
