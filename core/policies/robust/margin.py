"""The margin by which the vote is widened or narrowed, to miss at a given rate."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from typing import Any

from ...checks import check_alpha
from ...errors import InputError
from ..miss_budget import PATIENCE
from ..score_window import ScoreWindow

WINDOW_MISSES = 50
"""The scores kept are enough to hold this many misses at rate alpha."""
DOUBT = 2.0
"""The standard errors by which the scores must speak against a margin of 0 before it is left."""


class Margin(ScoreWindow):
    """A quantile of the last `50 / alpha` scores. A score is the least margin that would have covered.

    >>> margin = Margin(alpha=0.1)
    >>> for score in range(1, 20):
    ...     margin.update(float(score))
    >>> margin.next(0.1)
    18.0
    """

    def __init__(self, alpha: float = 0.1) -> None:
        self.alpha = check_alpha(alpha)
        super().__init__(WINDOW_MISSES, self.alpha)
        self._carry = 0.5

    def update(self, score: float) -> None:
        """Keep one score: infinity if no margin would have covered."""
        if not score > -math.inf:
            raise InputError(f"a score must be a number above minus infinity, not {score!r}")
        self._keep(score)

    def retract(self, count: int) -> None:
        """Drop the newest scores."""
        for _ in range(min(count, len(self._scores))):
            del self._sorted[bisect_left(self._sorted, self._scores.pop())]

    def next(self, target: float) -> float:
        """The margin for one case, which should miss at the rate `target`.

        It is 0 until the scores show that 0 has another rate. Where no margin has that rate, as with
        tied scores, successive cases take turns at the nearest two.
        """
        if not 0 <= target <= 1:
            raise InputError(f"the target is a miss rate, from 0 to 1, not {target!r}")
        scores = self._sorted
        finite, rank = bisect_left(scores, math.inf), (len(scores) + 1) * (1 - target)
        covered = bisect_right(scores, 0.0)
        noise = DOUBT * math.sqrt(len(scores) * self.alpha * (1 - self.alpha))
        excess = abs(rank - covered) - noise
        if excess <= 0 or not scores:
            return 0.0
        if excess < noise:  # ease in
            rank = covered + math.copysign(2 * excess, rank - covered)
        if rank > finite:  # infinity, which means everything, only if alpha clearly cannot be met without
            if len(scores) - finite <= self.alpha * len(scores) + PATIENCE / 2:
                return max(0.0, scores[finite - 1]) if finite else 0.0
            rank = min(rank, len(scores))
        margin = scores[max(0, math.ceil(rank) - 1)]
        below = bisect_left(scores, margin)
        self._carry += (rank - below) / (bisect_right(scores, margin) - below)
        if self._carry >= 1:
            self._carry -= 1
            return margin
        return scores[below - 1] if below else margin

    def export_state(self) -> dict[str, Any]:
        return super().export_state() | {"carry": self._carry}

    def restore_state(self, state: Mapping[str, Any]) -> None:
        super().restore_state(state)
        self._carry = float(state["carry"])
