"""The scores by which adaptive quantile tracking sizes its steps, and checks its threshold."""

import math
from bisect import bisect_left, bisect_right, insort
from collections import deque
from collections.abc import Iterable
from itertools import islice

from .outliers import MOST_OUTLIERS, Recurrence

STEP_WINDOW = 100
"""The step follows the largest of this many scores."""
MOST_SCORES = 10_000
ENOUGH_SCORES = 30
"""With fewer, no threshold counts as stranded."""
LARGEST_SCORE = 1e100
"""Keeps the threshold finite."""
FAR = 20.0
"""A score this many times the usual one is left out. At a small alpha, where a step up takes longer to
undo, it is 200 alpha, but at least `LEAST_FAR`."""
LEAST_FAR = 3.0
STRANDED = 1.5
"""A threshold this many times as large as any score is stranded."""
RECURS_WITHIN = 2
"""In windows. A dozen scores that are `FAR` times the median within this many are usual too:
they use up half of the misses or more."""


class RecentScores:
    """The sizes of enough scores that a dozen should miss. The least of that dozen is the `usual` one."""

    def __init__(self, alpha: float, scores: Iterable[float] = (), expected: float = 0.0) -> None:
        self.expected = expected
        """The usual score according to a calibration, or 0 without one."""
        self._alpha = alpha
        self._far = min(FAR, max(LEAST_FAR, 10 * FAR * alpha))
        capacity = round(min(max(STEP_WINDOW, (MOST_OUTLIERS + 1) / alpha), MOST_SCORES))
        self.scores = deque((min(score, LARGEST_SCORE) for score in scores), maxlen=capacity)
        self.recurrence = Recurrence(RECURS_WITHIN * capacity)
        self._sorted = sorted(self.scores)
        self._latest = sorted(islice(reversed(self.scores), STEP_WINDOW))

    def add(self, score: float) -> None:
        scores, size = self.scores, min(abs(score), LARGEST_SCORE)
        if len(scores) >= STEP_WINDOW:
            del self._latest[bisect_left(self._latest, scores[-STEP_WINDOW])]
        if len(scores) == scores.maxlen:
            del self._sorted[bisect_left(self._sorted, scores[0])]
        scores.append(size)
        insort(self._sorted, size)
        insort(self._latest, size)
        self.recurrence.add(size, is_far=size > FAR * self._sorted[len(scores) // 2])

    @property
    def usual(self) -> float:
        """No few outcomes can move it far. It is infinite while nothing can be called unusual."""
        return max(self._usual_in_window(), self.recurrence.least)

    @property
    def largest(self) -> float:
        """Of the last 100, but for those that are far above the usual one."""
        return self._largest_of(self._latest)

    def rescue(self, threshold: float) -> float | None:
        """The scores' own quantile, if the threshold is too far from them for steps to bring it back."""
        ordered, count = self._sorted, len(self._sorted)
        if count < ENOUGH_SCORES:
            return None
        largest = self._largest_of(ordered)
        # Few scores say little of a high quantile. Even Cauchy's tail passes this but once in e^10.
        room = max(STRANDED, 10 / (self._alpha * count))
        if -STRANDED * largest <= threshold <= room * largest:
            return None
        return min(largest, ordered[min(count, math.ceil((count + 1) * (1 - self._alpha))) - 1])

    def _usual_in_window(self) -> float:
        ordered, count = self._sorted, len(self._sorted)
        if self.expected and count != self.scores.maxlen:
            return max(self.expected, ordered[-MOST_OUTLIERS - 1] if count > MOST_OUTLIERS else 0.0)
        if count and (usual := ordered[-min(MOST_OUTLIERS + 1, (count + 1) // 2)]):
            return usual
        return ordered[bisect_right(ordered, 0.0)] if count and ordered[-1] else math.inf

    def _largest_of(self, ordered: list[float]) -> float:
        is_settled = self.expected or len(self.scores) == self.scores.maxlen
        within = bisect_right(ordered, (self._far if is_settled else FAR) * self.usual)
        return ordered[within - 1] if within else 0.0
