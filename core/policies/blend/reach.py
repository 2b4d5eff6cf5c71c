"""How far the set reaches on each side of its centre, in expected errors."""

import math
from collections.abc import Sequence
from statistics import NormalDist

from ..miss_budget import MissBudget
from .learner import Learner, clip
from .pace import Pace
from .scale import unit_of

LEAST_QUANTILE_STEP = 0.01
FIRST_STEPS = 30.0
LOWEST = -10.0
DOUBLING_DEBT = 50.0
"""With half the lag added, the debt in misses that doubles the radius of a usual case.

More debt adds nothing: at twice the radius hardly a case misses, so the debt cannot be repaid any faster."""
CHEAPEST = 2.0
LEAN_STEP = 0.01
MOST_LEAN = 0.7


class Reach(Learner):
    """Tracks a quantile of the score: the logarithm of an error over the radius that normal errors need.

    It keeps no window, whose old scores would correct once more what `Spread` has learned since.
    """

    def __init__(self, alpha: float, pace: Pace) -> None:
        self._pace = pace
        self._normal = normal_radius(alpha)
        self.restart()

    def restart(self) -> None:
        self.quantile = 1e-9  # not 0, where an outcome on the first set's end scores, give or take rounding
        self.lean = 0.0
        """The logarithm of the factor that stretches the upper side and shrinks the lower."""
        self.recent_side = 0.0
        """Late outcomes tend to miss on one side for weeks, so the set leans that way too."""

    def load(self, debts: Sequence[tuple[float, float]]) -> float:
        """The heaviest of `Calibration.debts`, allowing for the cases that are issued before feedback."""
        return min(max([debt / (DOUBLING_DEBT + share * self._pace.lag / 2) for debt, share in debts]), 1.0)

    def radius(self, threshold: float) -> float:
        """The reach before any lean or debt."""
        return self._normal * unit_of(threshold)

    def sides(self, threshold: float, load: float, cheapness: float) -> tuple[float, float]:
        """The reach below and above. `cheapness` is the usual unit over this case's.

        A debt of misses is repaid mostly on narrow cases, where saving one costs the least length. Credit is
        spent only if outcomes are prompt: otherwise it is kept for a bad spell.
        """
        extra = load * min(cheapness, CHEAPEST) if load > 0 else max(load, -0.5) * self._pace.weight / 2
        radius = self.radius(threshold) * (1 + extra)
        lean = math.exp(self.lean + self._pace.haste * self.recent_side)
        return radius / lean, radius * lean

    def score(self, size: float, is_above: bool) -> float:
        """The least threshold that would have covered an error of this size."""
        return size - math.log(self._normal) - (self.lean if is_above else -self.lean)

    def tilt(self, side: int) -> None:
        """Lean towards a miss above (1) or below (-1), until both sides miss equally often. A hit is 0."""
        self.recent_side += self._pace.recency * (side - self.recent_side)
        if side:
            self.lean = clip(self.lean + side * LEAN_STEP * self._pace.weight, MOST_LEAN)

    def threshold(self, budget: MissBudget) -> float:
        return self.quantile

    def update(self, score: float, budget: MissBudget) -> None:
        step = self._pace.rate(LEAST_QUANTILE_STEP, FIRST_STEPS) * ((score > self.quantile) - budget.alpha)
        self.quantile = max(self.quantile + step, LOWEST)


def normal_radius(alpha: float) -> float:
    """The radius that misses normal errors at rate alpha, over their mean size.

    >>> round(normal_radius(0.1), 2)
    2.06
    """
    return max(-NormalDist().inv_cdf(max(alpha / 2, 1e-300)), 1e-9) * math.sqrt(math.pi / 2)
