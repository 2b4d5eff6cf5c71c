"""Calibration scores, and the split-conformal threshold."""

import bisect
import math
import warnings
from collections import deque
from collections.abc import Iterable
from functools import cached_property

from ...core.errors import CalibrationWarning
from ...core.outliers import MOST_OUTLIERS, Recurrence, inlier_range

_ROUNDING = 1e-9  # 100 * (1 - 0.45) is 55.00000000000001, and its ceiling must be 55


class Calibration:
    """A fixed list of scores or, with a `window`, the latest that many.

    >>> Calibration(range(1, 20)).threshold(0.1)
    18.0
    """

    def __init__(self, scores: Iterable[float] = (), window: int | None = None) -> None:
        self.scores = deque(map(float, scores), maxlen=window)
        self._sorted = sorted(self.scores)

    @cached_property
    def recurrence(self) -> Recurrence:
        """Of the outliers that have entered the window."""
        return Recurrence()

    def renewed(self, scores: Iterable[float]) -> "Calibration":
        """With a refitted model's scores. Outliers that kept coming are still expected."""
        renewed = Calibration(scores, self.scores.maxlen)
        renewed.recurrence = self.recurrence
        return renewed

    def add(self, score: float) -> None:
        """Slide the window by one score. A fixed calibration stays as it is."""
        if self.scores.maxlen is None:
            return
        if len(self.scores) == self.scores.maxlen:
            del self._sorted[bisect.bisect_left(self._sorted, self.scores[0])]
        self.scores.append(score)
        bisect.insort(self._sorted, score)
        self.recurrence.add(score, is_far=score < math.inf and self.is_outlier(score))

    def replace(self, old: float, new: float) -> None:
        """Correct a score, if just one is the old one but for rounding."""
        found = [n for n, score in enumerate(self.scores) if math.isclose(score, old, rel_tol=1e-9)]
        if len(found) == 1:
            self.recurrence.forget([self.scores[found[0]]])
            self.scores[found[0]] = new
            self._sorted = sorted(self.scores)

    def threshold(self, alpha: float) -> float:
        """The ceil((n + 1)(1 - alpha))-th smallest score, or infinity when there are not that many."""
        rank = max(1, math.ceil((len(self._sorted) + 1) * (1 - alpha) - _ROUNDING))
        return self._sorted[rank - 1] if rank <= len(self._sorted) else math.inf

    def inlier_threshold(self, alpha: float) -> float:
        """`threshold`, but in a sliding window not the score of a rare outlier, which may be mistyped."""
        threshold, ordered = self.threshold(alpha), self._sorted
        if self.scores.maxlen is None or threshold == math.inf or self.recurrence.keeps_coming:
            return threshold
        is_high = len(ordered) <= MOST_OUTLIERS or threshold > ordered[-MOST_OUTLIERS - 1]
        return min(threshold, inlier_range(ordered)[1]) if is_high else threshold

    def is_outlier(self, score: float) -> bool:
        """Whether a score that has been added is one of a few that are far above all the others."""
        ordered = self._sorted
        is_high = bool(ordered) and score > ordered[max(len(ordered) // 2, len(ordered) - MOST_OUTLIERS - 1)]
        return is_high and score > inlier_range(ordered)[1]

    def warn_if_short(self, alpha: float, owner: str) -> None:
        needed = math.ceil(1 / alpha - 1 - _ROUNDING)
        if len(self.scores) < needed:
            warnings.warn(
                f"{owner} has {len(self.scores)} calibration scores, and {needed} are needed at alpha = "
                f"{alpha:g}: until then its set is everything",
                CalibrationWarning,
                stacklevel=3,
            )
