"""How large an error to expect on a case. `IntervalBlend` defines unit, expected and size."""

import math
from collections.abc import Sequence
from typing import Any, TypedDict

from .learner import COEFFICIENT, Learner, Term, clip, learn, new_term, predict
from .pace import Pace
from .scale import ABSURD, FAR_RUN, LARGEST_SIZE, SCALE_FADING, Scale, excess, log_size, unit_of

WIDTH, DISAGREEMENT, RECENT_ERROR, POSITION = range(4)
"""The features that every case has. The first two are measured from their usual values."""
FIRST_COEFFICIENTS = (-0.1, 0.4, 0.25, 0.0)
MOST_DISAGREEMENT = 8.0
MOST_UNUSUAL = 8.0
MOST_GAIN = math.log(30)
"""How far the centre's errors may be taken to fall below the middle's."""


class Description(TypedDict):
    log_width: float
    log_disagreement: float
    start: float
    """The logarithm of the centre's error in y's units, before `Spread.correction` is added."""
    features: list[float]


class Spread(Learner):
    """Predicts two mean absolute errors, each as the consensus's width times a learned factor.

    The middle's error is the case's unit. Its factor depends only on how unusual the width is. If it
    depended on the centre, which is learned in units, a centre that overshot would raise it without end.

    The centre's error sets the radius. The logarithm of its factor is linear in the features and the groups.
    The width is one of the features, so the model can learn to ignore the sites' widths.
    """

    def __init__(self, alpha: float, pace: Pace) -> None:
        self.usual_width: float | None = None
        """A running mean of the logarithm, which stands in for a width of 0. None until y has a scale."""
        self._alpha = alpha
        self._miss_deviation = math.sqrt(alpha * (1 - alpha))
        self._pace = pace
        self.restart(0.0)

    def restart(self, level: float) -> None:
        """Forget what was learned, and take this as the logarithm of both factors."""
        self.common = [new_term(coefficient) for coefficient in FIRST_COEFFICIENTS]
        self.groups: dict[str, Term] = {}
        self.outcomes = 0
        self.usual_disagreement = 0.0
        self.recent_error = 0.0
        self._of_middle, self._of_centre = Scale(self._alpha), Scale(self._alpha)
        self._of_middle.level = self._of_centre.level = level

    def has_scale(self, length: float) -> bool:
        """Whether y has a scale yet. The first length that is not 0 gives it one."""
        if self.usual_width is None and length:
            self.usual_width = log_size(length)
        return self.usual_width is not None

    def usual_unit(self) -> float:
        return unit_of((self.usual_width or 0.0) + self._of_middle.level)

    def describe(
        self, width: float, disagreement: float, position: float, groups: Sequence[str]
    ) -> tuple[Description, float]:
        """A case, and its unit. The width is the mean absolute error that the consensus's ends imply."""
        usual = self.usual_width or 0.0
        log_width = math.log(width) if width else usual
        unusual = clip(log_width - usual, MOST_UNUSUAL)
        unit = unit_of(self._log_unit(log_width, unusual))
        log_disagreement = math.log1p(min(disagreement / unit, MOST_DISAGREEMENT))
        surprise = log_disagreement - self.usual_disagreement if self.outcomes else 0.0
        return {
            "log_width": log_width,
            "log_disagreement": log_disagreement,
            "start": log_width + self._pace.haste * self.recent_error,
            "features": [unusual, surprise, self.recent_error, position] + [1.0] * len(groups),
        }, unit

    def correction(self, case: Description, groups: Sequence[str]) -> float:
        """The logarithm of the centre's factor, by what is known now."""
        return self._of_centre.level + predict(self._terms(groups), case["features"])

    def update(
        self, case: Description, groups: Sequence[str], distance: float, size: float, is_miss: bool
    ) -> None:
        """Learn from the outcome's distance from the middle, and from the size of the centre's error."""
        if distance or is_miss:  # an exact hit that was covered says nothing of how large the errors are
            self._learn(case, groups, distance, size, is_miss)
        self.outcomes += 1
        rate = max(1 / self.outcomes, SCALE_FADING * self._pace.weight)
        self.usual_width = (self.usual_width or 0.0) * (1 - rate) + rate * case["log_width"]
        self.usual_disagreement += rate * (case["log_disagreement"] - self.usual_disagreement)

    def _learn(
        self, case: Description, groups: Sequence[str], distance: float, size: float, is_miss: bool
    ) -> None:
        middle, centre, pace, features = self._of_middle, self._of_centre, self._pace, case["features"]
        middle_size = log_size(distance) - self._log_unit(case["log_width"], features[WIDTH])
        has_jumped = distance != 0 and middle.update(middle_size, excess(middle_size), pace)
        # A step by the error's size aims at the mean error, and leaves the miss rate to the calibration.
        # Late outcomes make that too slow, so the later they are, the more the step aims at the miss rate.
        by_size, by_miss = excess(size), (is_miss - self._alpha) / self._miss_deviation
        step = by_size + pace.lateness * (by_miss - by_size)
        centre.update(size, step, pace)
        if has_jumped:
            centre.level, centre.run = middle.level, 0
        elif centre.level < middle.level - MOST_GAIN:
            centre.level = middle.level - MOST_GAIN
        if size < ABSURD and centre.run < FAR_RUN:  # a scale that is far out says nothing of features
            learn(self._terms(groups), features, step, pace.weight)
            # Add back what the recent errors foretold, or a spell would seem over once it was predicted.
            foretold = self.common[RECENT_ERROR][COEFFICIENT] * features[RECENT_ERROR]
            self.recent_error += pace.recency * (clip(step + foretold, LARGEST_SIZE) - self.recent_error)

    def _log_unit(self, log_width: float, unusual: float) -> float:
        return log_width + self.common[WIDTH][COEFFICIENT] * unusual + self._of_middle.level

    def _parts(self) -> dict[str, Any]:
        return {"of_middle": self._of_middle, "of_centre": self._of_centre}

    def _terms(self, groups: Sequence[str]) -> list[Term]:
        if not groups:
            return self.common
        return self.common + [self.groups.get(k) or self.groups.setdefault(k, new_term()) for k in groups]
