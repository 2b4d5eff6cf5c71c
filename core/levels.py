"""Trackers that move a level or a threshold until the miss rate is alpha."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from typing import Any, Literal, TypeAlias, get_args

from .checks import check_alpha, check_choice, check_positive

StepRule: TypeAlias = Literal["constant", "decaying", "adaptive"]

DEFAULT_GAMMA = 0.05
LARGEST_GAIN = 0.5
"""The most that ACI's steps may add up to over the cases issued before their feedback. Near 2 it diverges."""
UNDAMPED_LAG = 10
"""The same limit for quantile tracking, whose usual step has about the gain of ACI's default gamma."""


@dataclass(slots=True)
class LagClock:
    """Measures how stale an outcome is: the cases issued since the level that it tests was set.

    The lag is 1 when each outcome follows its case, and B for every case in a batch of B.
    """

    issued: int = 0
    level_set_at: int = 0

    def issue(self) -> int:
        """Count a case, and return the ticket that `settle` takes."""
        self.issued += 1
        return self.level_set_at

    def settle(self, ticket: int) -> int:
        """Count an outcome, and return its lag."""
        self.level_set_at = self.issued
        return self.issued - ticket


class ACI:
    """Adaptive conformal inference (Gibbs and Candes, 2021): `level += gamma * (alpha - miss)`.

    The level is never clipped. At or below 0 the set is everything; at or above 1 it is empty.

    >>> aci = ACI(alpha=0.1, gamma=0.05)
    >>> aci.update(miss=True)
    >>> round(aci.level, 6)
    0.055
    """

    def __init__(self, alpha: float = 0.1, gamma: float = DEFAULT_GAMMA) -> None:
        self.alpha = self.level = check_alpha(alpha)
        self.gamma = check_positive("gamma", gamma)

    def update(self, miss: bool, *, lag: int = 1) -> None:
        """Take one step; a smaller one when `lag` cases were issued before this feedback came."""
        step = self.gamma if lag == 1 else min(self.gamma, LARGEST_GAIN / lag)
        self.level += step * (self.alpha - miss)

    def export_state(self) -> dict[str, Any]:
        return {"level": self.level}

    def restore_state(self, state: Mapping[str, Any]) -> None:
        self.level = float(state["level"])


class QuantileTracker:
    """Quantile tracking (Angelopoulos, Candes and Tibshirani, 2023): `threshold += s * (miss - alpha)`.

    After outcome t, `s` is `step` (rule `constant`), `step * t ** -0.55` (`decaying`), or `step` times
    the largest of the last 100 scores (`adaptive`, the one rule that does not depend on the units of y).

    >>> tracker = QuantileTracker(alpha=0.1, rule="constant", step=1.0)
    >>> tracker.update(miss=True, score=3.0)
    >>> tracker.threshold
    0.9
    """

    def __init__(
        self, alpha: float = 0.1, *, rule: StepRule = "adaptive", step: float = 0.1, start: float = 0.0
    ) -> None:
        check_choice("the step rule", rule, get_args(StepRule))
        check_positive("the size of start", abs(start), or_zero=True)
        self.alpha = check_alpha(alpha)
        self.rule = rule
        self.step = check_positive("step", step)
        self.threshold = float(start)
        self._outcomes = 0
        self._scores: deque[float] = deque(maxlen=100)
        self._largest = 0.0

    def update(self, miss: bool, score: float, *, lag: int = 1) -> None:
        """Take one step; a smaller one when `lag` cases were issued before this feedback came."""
        self._outcomes += 1
        step = self.step
        if self.rule == "decaying":
            step *= self._outcomes**-0.55
        elif self.rule == "adaptive":
            if abs(score) < inf:  # a label that the site does not know has an infinite score
                self._keep(abs(score))
            step *= self._largest
        self.threshold += step * min(1.0, UNDAMPED_LAG / lag) * (miss - self.alpha)

    def export_state(self) -> dict[str, Any]:
        return {"threshold": self.threshold, "outcomes": self._outcomes, "scores": list(self._scores)}

    def restore_state(self, state: Mapping[str, Any]) -> None:
        self.threshold = float(state["threshold"])
        self._outcomes = int(state["outcomes"])
        self._scores = deque(map(float, state["scores"]), maxlen=100)
        self._largest = max(self._scores, default=0.0)

    def _keep(self, score: float) -> None:
        largest_leaves = len(self._scores) == self._scores.maxlen and self._scores[0] == self._largest
        self._scores.append(score)
        if largest_leaves or score > self._largest:
            self._largest = max(self._scores)
