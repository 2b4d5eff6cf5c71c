"""The latest scores, kept in order of size too, so that a policy can read a quantile off them."""

import math
from bisect import bisect_left, insort
from collections import deque
from collections.abc import Mapping
from typing import Any

MOST_SCORES = 100_000


class ScoreWindow:
    """Enough scores to hold this many misses at rate alpha. A score may be infinite."""

    def __init__(self, misses: int, alpha: float) -> None:
        self._capacity = math.ceil(min(misses / alpha, MOST_SCORES))
        self._scores: deque[float] = deque()
        self._sorted: list[float] = []

    def export_state(self) -> dict[str, Any]:
        return {"scores": [score if score < math.inf else None for score in self._scores]}

    def restore_state(self, state: Mapping[str, Any]) -> None:
        self._scores = deque(math.inf if score is None else float(score) for score in state["scores"])
        self._sorted = sorted(self._scores)

    def _keep(self, score: float) -> None:
        self._scores.append(score)
        insort(self._sorted, score)
        if len(self._scores) > self._capacity:
            del self._sorted[bisect_left(self._sorted, self._scores.popleft())]
