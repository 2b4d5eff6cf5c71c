"""The threshold on the labels' scores."""

import math
from bisect import bisect_left

from ..miss_budget import PATIENCE, MissBudget
from ..score_window import ScoreWindow

WINDOW_MISSES = 100
"""The scores kept are enough to hold this many misses at rate alpha."""
LEEWAY = 0.14
"""The miss rate is alpha itself at a debt of about three misses, not at none."""
URGENCY = 3.0
NEARBY = 1.5
LARGEST_GAP = 1.0
"""The threshold is at most this far above the one that misses `NEARBY` times as often."""
CHEAP = 2.0
"""Up to this score a label is likely enough to be worth its place, whatever the gap."""


class WindowQuantile(ScoreWindow):
    """A quantile of the latest scores, which is slow to cross a gap in them.

    Scores come in clumps, one for each pattern of votes. When the sites cover just about enough, the next
    clump is every label that none of them named. That is worth its size only once the debt is no accident.

    An outcome that nobody had named or seen scores infinity.
    """

    def __init__(self, alpha: float) -> None:
        super().__init__(WINDOW_MISSES, alpha)

    def threshold(self, budget: MissBudget) -> float:
        """Never above the scores of labels that a set could have held."""
        held = bisect_left(self._sorted, math.inf)
        if not held:
            return 0.0
        rate = _miss_rate(budget)
        limit = max(self._missing(NEARBY * rate) + LARGEST_GAP, CHEAP)
        return min(self._missing(rate), limit, self._sorted[held - 1])

    def is_hopeless(self, budget: MissBudget) -> bool:
        """Whether so many outcomes are new labels that only everything can repay the debt."""
        return budget.debt > PATIENCE / 2 and self._missing(_miss_rate(budget)) == math.inf

    def update(self, score: float, budget: MissBudget) -> None:
        self._keep(score)

    def _missing(self, rate: float) -> float:
        """The conformal quantile, or the nearest score to it."""
        count = len(self._sorted)
        return self._sorted[max(0, min(int((count + 1) * (1 - rate)), count - 1))]


def _miss_rate(budget: MissBudget) -> float:
    """It hardly moves for the debt or credit that chance brings, since swings in the threshold cost size.

    A large debt takes it down to the budget's target. A large credit doubles it, as is needed while the model
    improves and the older scores are too high.
    """
    room = math.log(budget.target / budget.alpha) + LEEWAY * (1 - budget.alpha)
    rate = budget.alpha * math.exp(URGENCY * room * abs(room))
    return max(rate, budget.target) if room < 0 else rate
