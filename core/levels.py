"""Trackers that move a level or a threshold until the miss rate is alpha."""

from collections.abc import Mapping
from math import inf
from typing import Any, Literal, TypeAlias, get_args

from .checks import check_alpha, check_choice, check_positive
from .lag import UsualLag
from .recent_scores import RecentScores

StepRule: TypeAlias = Literal["constant", "decaying", "adaptive"]

DEFAULT_GAMMA = 0.05
LARGEST_GAIN = 0.5
"""The most that ACI's steps may add up to over the cases issued before their feedback. Near 2 it diverges."""
UNDAMPED_LAG = 10
"""The same limit for quantile tracking, whose usual step has about the gain of ACI's default gamma."""
LATE_SCALE = 3.0
"""The most that the adaptive step follows when outcomes are late, in usual scores: a late step that is
too large is repeated many times before its effect is seen."""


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
        self._lag = UsualLag()

    def update(self, miss: bool, *, lag: int = 1) -> None:
        """Take one step. `lag` cases were issued before this feedback came; steps shrink if that is usual."""
        earlier = self._step() if any(self._lag.counts) else 0.0
        self._lag.update(miss, lag)
        step = self._step()
        if step < earlier and self.level > self.alpha:
            # Hits raised it by the larger step, while the misses that they outran were still to come.
            self.level = self.alpha + (self.level - self.alpha) * step / earlier
        self.level += step * (self.alpha - miss)

    def export_state(self) -> dict[str, Any]:
        return {"level": self.level, "lag": self._lag.export_state()}

    def restore_state(self, state: Mapping[str, Any]) -> None:
        self.level = float(state["level"])
        self._lag.restore_state(state.get("lag", {}))

    def _step(self) -> float:
        return min(self.gamma, max(LARGEST_GAIN, self.gamma) / self._lag.value)


class QuantileTracker:
    """Quantile tracking (Angelopoulos, Candes and Tibshirani, 2023): `threshold += s * (miss - alpha)`.

    After outcome t, `s` is `step` (rule `constant`), `step * t ** -0.55` (`decaying`), or `step` times
    the largest of the last 100 scores (`adaptive`, the one rule that does not depend on the units of y).
    That rule leaves out a few scores that are far above the rest, and moves a threshold that is far from
    all of them to their quantile.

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
        self._scores = RecentScores(self.alpha)
        self._lag = UsualLag()
        self._stale = 0  # outcomes still to come of the cases that were issued before a rescue

    def expect(self, score: float) -> None:
        """Say how large a usual score is, so that even the first outcome can be seen to be far out."""
        self._scores.expected = score

    def update(self, miss: bool, score: float, *, lag: int = 1) -> None:
        """Take one step. `lag` cases were issued before this feedback came; steps shrink if that is usual."""
        self._outcomes += 1
        step, usual_lag = self.step, self._lag.update(miss, lag)
        if self.rule == "decaying":
            step *= self._outcomes**-0.55
        elif self.rule == "adaptive":
            if abs(score) < inf:  # a label that the site does not know has an infinite score
                self._scores.add(score)
            if (rescued := self._scores.rescue(self.threshold)) is not None:
                self.threshold, self._stale = rescued, round(usual_lag)
            if self._stale:
                miss, self._stale = score > self.threshold, self._stale - 1
            largest = self._scores.largest
            step *= largest if usual_lag < 2 else min(largest, LATE_SCALE * self._scores.usual)
        self.threshold += step * min(1.0, UNDAMPED_LAG / usual_lag) * (miss - self.alpha)

    def export_state(self) -> dict[str, Any]:
        return {
            "threshold": self.threshold,
            "outcomes": self._outcomes,
            "scores": list(self._scores.scores),
            "expected": self._scores.expected,
            "recurrence": self._scores.recurrence.export_state(),
            "lag": self._lag.export_state(),
            "stale": self._stale,
        }

    def restore_state(self, state: Mapping[str, Any]) -> None:
        self.threshold = float(state["threshold"])
        self._outcomes = int(state["outcomes"])
        self._scores = RecentScores(self.alpha, map(float, state["scores"]), float(state.get("expected", 0)))
        self._scores.recurrence.restore_state(state.get("recurrence", {}))
        self._lag.restore_state(state.get("lag", {}))
        self._stale = int(state.get("stale", 0))
