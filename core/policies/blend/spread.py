"""How large an error to expect on a case."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

from .learner import Learner, Term, clip, learn, new_term, predict
from .pace import Pace
from .scale import ABSURD, FAR_RUN, FORGETTING, LARGEST_SIZE, Scale, excess, log_size, unit_of

FIRST_COEFFICIENTS = (-0.1, 0.4, 0.25, 0.0, 0.0)
"""Of the unusual width, the disagreement, the latest errors, the position, and having no width."""
MOST_DISAGREEMENT = 8.0
MOST_UNUSUAL = 8.0
MOST_GAIN = math.log(30)
"""How far the centre's errors may be taken to fall below the middle's."""

Case: TypeAlias = list[Any]
"""The logarithms of a case's start, width and disagreement, and its features."""


class Spread(Learner):
    """Two mean absolute errors, as logarithms. Each starts at the one that the consensus's width implies.

    The middle's is the case's unit, in which the centre is learned. It must not depend on the centre, or a
    centre that overshot would raise its own unit without end. The centre's sets the radius. It is linear in
    how unusual the width is, how much the sites disagree, the latest errors, the case's position, whether
    there is no width, and each group. So it can learn to ignore the sites' widths.
    """

    def __init__(self, alpha: float, pace: Pace) -> None:
        self.common = [new_term(coefficient) for coefficient in FIRST_COEFFICIENTS]
        self.groups: dict[str, Term] = {}
        self.outcomes = 0
        self.usual_width: float | None = None
        self.usual_disagreement = 0.0
        self.recent_error = 0.0
        self._alpha = alpha
        self._miss_deviation = math.sqrt(alpha * (1 - alpha))
        self._pace = pace
        self._of_middle = Scale(alpha)
        self._of_centre = Scale(alpha)

    def has_scale(self, length: float) -> bool:
        """Whether y has a scale yet. The first length that is not 0 gives it one."""
        if self.usual_width is None and length:
            self.usual_width = log_size(length)
        return self.usual_width is not None

    def usual_unit(self) -> float:
        return unit_of((self.usual_width or 0.0) + self._of_middle.level)

    def describe(
        self, width: float, disagreement: float, position: float, groups: Sequence[str]
    ) -> tuple[Case, float]:
        """A case, and its unit. The width is the mean absolute error that the consensus's ends imply."""
        usual = self.usual_width or 0.0
        base = math.log(width) if width else usual
        unusual = clip(base - usual, MOST_UNUSUAL)
        unit = unit_of(base + self.common[0][0] * unusual + self._of_middle.level)
        disagreement /= unit
        apart = math.log1p(disagreement if disagreement < MOST_DISAGREEMENT else MOST_DISAGREEMENT)
        surprise = apart - self.usual_disagreement if self.outcomes else 0.0
        features = [unusual, surprise, self.recent_error, position, 0.0 if width else 1.0]
        if groups:
            features += [1.0] * len(groups)
        return [base + self._pace.haste * self.recent_error, base, apart, features], unit

    def correction(self, case: Case, groups: Sequence[str]) -> float:
        """What the logarithm of the centre's error adds to the case's `start`, by what is known now."""
        return self._of_centre.level + predict(self._terms(groups), case[3])

    def update(
        self, case: Case, groups: Sequence[str], distance: float, size: float, is_miss: bool, pressure: float
    ) -> None:
        """Learn from the middle's error, and from the logarithm of the centre's over the expected one.

        Sizes teach more than misses do, but only misses leave a set alone that is already right. So as
        `lateness` grows, and with it the number of outcomes in each step, misses take over.
        """
        _, base, apart, features = case
        middle, centre, pace = self._of_middle, self._of_centre, self._pace
        logarithm = log_size(distance) - base - self.common[0][0] * features[0] - middle.level
        if distance:  # an exact hit says nothing of how large the errors are
            has_jumped = middle.update(logarithm, excess(logarithm), pace)
            step = excess(size)
            step += pace.lateness * ((is_miss - self._alpha) / self._miss_deviation - step)
            centre.update(size, step + pressure, pace)
            if has_jumped:
                centre.level, centre.run = middle.level, 0
            elif centre.level < middle.level - MOST_GAIN:
                centre.level = middle.level - MOST_GAIN
            if size < ABSURD and centre.run < FAR_RUN:  # a scale that is far out says nothing of features
                learn(self._terms(groups), features, step, pace.weight)
                latest = clip(step + self.common[2][0] * features[2], LARGEST_SIZE)
                self.recent_error += pace.recency * (latest - self.recent_error)
        self.outcomes += 1
        rate = max(1 / self.outcomes, FORGETTING * pace.weight)
        self.usual_width = (self.usual_width or 0.0) * (1 - rate) + rate * base
        self.usual_disagreement += rate * (apart - self.usual_disagreement)

    def _parts(self) -> dict[str, Any]:
        return {"of_middle": self._of_middle, "of_centre": self._of_centre}

    def _terms(self, groups: Sequence[str]) -> list[Term]:
        if not groups:
            return self.common
        return self.common + [self.groups.get(k) or self.groups.setdefault(k, new_term()) for k in groups]
