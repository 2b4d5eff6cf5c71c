"""Holds the merged set to its target: how often to miss next, and the margin that does so."""

import math
from bisect import bisect_left, bisect_right, insort
from collections import deque
from collections.abc import Mapping
from typing import Any

from flwr_coma.checks import check_alpha
from flwr_coma.errors import InputError

PATIENCE = 20.0
"""The debt, in misses, that halves the odds of the target."""
DEBT_LIMIT = 100.0
"""The debt, in misses, past which only the whole space will do."""
WINDOW_MISSES = 50
"""The scores kept are enough to hold this many misses at rate alpha."""
MOST_SCORES = 100_000
DOUBT = 2.0
"""The standard errors by which the scores must speak against a margin of 0 before it is left."""


class MissBudget:
    """Counts the misses beyond alpha as a debt, and lowers the `target` miss rate until it is repaid.

    If every case issued while the budget is `exhausted` is covered, then after any n outcomes
    `misses <= alpha * n + 100 + 3 * L`, where L is the largest lag.

    >>> budget = MissBudget(alpha=0.1)
    >>> for _ in range(20):
    ...     budget.update(miss=True)
    >>> round(budget.debt), round(budget.target, 3)
    (18, 0.055)
    """

    def __init__(self, alpha: float = 0.1) -> None:
        self.alpha = check_alpha(alpha)
        self.debt = 0.0
        self._lag = 1.0

    @property
    def target(self) -> float:
        """The miss rate to aim at. Debt lowers its odds; credit raises them, by half at most."""
        load = self.debt / self._patience
        odds = self.alpha / (1 - self.alpha) * (1 / (1 + load) if load > 0 else 1 - load)
        return odds / (1 + odds)

    @property
    def exhausted(self) -> bool:
        return self.debt > DEBT_LIMIT + 2 * self._lag

    def update(self, miss: bool, *, lag: int = 1) -> None:
        """Count an outcome that came after `lag` cases had been issued."""
        self._lag += (lag - self._lag) / PATIENCE
        self.debt = max(self.debt + miss - self.alpha, -self._patience / 2)

    def export_state(self) -> dict[str, Any]:
        return {"debt": self.debt, "lag": self._lag}

    def restore_state(self, state: Mapping[str, Any]) -> None:
        self.debt = float(state["debt"])
        self._lag = float(state["lag"])

    @property
    def _patience(self) -> float:
        # Never repay faster than the outcomes come back, or the debt would swing about 0.
        return PATIENCE + self.alpha * self._lag


class Margin:
    """A quantile of the last `50 / alpha` scores. A score is the least margin that would have covered.

    >>> margin = Margin(alpha=0.1)
    >>> for score in range(1, 20):
    ...     margin.update(float(score))
    >>> margin.next(0.1)
    18.0
    """

    def __init__(self, alpha: float = 0.1) -> None:
        self.alpha = check_alpha(alpha)
        self._capacity = math.ceil(min(WINDOW_MISSES / self.alpha, MOST_SCORES))
        self._scores: deque[float] = deque()
        self._sorted: list[float] = []
        self._carry = 0.5

    def update(self, score: float) -> None:
        """Keep one score: infinity if no margin would have covered."""
        if not score > -math.inf:
            raise InputError(f"a score must be a number above minus infinity, not {score!r}")
        self._scores.append(score)
        insort(self._sorted, score)
        if len(self._scores) > self._capacity:
            del self._sorted[bisect_left(self._sorted, self._scores.popleft())]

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
        return {"scores": [s if s < math.inf else None for s in self._scores], "carry": self._carry}

    def restore_state(self, state: Mapping[str, Any]) -> None:
        self._scores = deque(math.inf if score is None else float(score) for score in state["scores"])
        self._sorted = sorted(self._scores)
        self._carry = float(state["carry"])
