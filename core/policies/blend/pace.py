"""How much one outcome should count."""

from typing import Any

from ...lag import UsualLag
from .learner import Learner, clip

LEAST_CORRELATION = 0.02
NEIGHBOURS = 20
MEMORY = 500
RECENCY = 0.3
CROWD = 10
"""The design effect at which `lateness` is about a half."""


class Pace(Learner):
    """Cases that wait for their outcomes together, as a week's forecasts do, often err together.

    A thousand of them may then say no more than five. So an outcome's `weight` is one over Kish's design
    effect, `1 + (lag - 1) * correlation`. It is 1 when outcomes are prompt.
    """

    def __init__(self, alpha: float) -> None:
        self.weight = 1.0
        self.lateness = 0.0
        """0 when outcomes are prompt, and near 1 when hundreds count as one."""
        self.haste = 0.0
        """A fixed coefficient on the latest misses, which widens and leans the set. It grows with `lateness`:
        a season of weekly outcomes is too short to learn that a bad week is followed by another."""
        self.recency = RECENCY
        """The step of a mean of the latest outcomes: a few, or those of a quarter of the lag."""
        self.lag = 1.0
        self._alpha = alpha
        self._usual_lag = UsualLag()
        self.restart()

    def restart(self) -> None:
        """Forget the errors, but not how late the outcomes are."""
        self.outcomes = 0
        self.evidence = 0.0
        """The sum of the weights."""
        self.recent_error = 0.0
        self.covariance = self.variance = 1.0

    def update(self, error: float, miss: bool, lag: int) -> None:
        """Count an outcome with this error, over the expected one."""
        self.outcomes = count = self.outcomes + 1
        self.lag = self._usual_lag.update(miss, lag)
        error, memory = clip(error, 1.0), min(count + NEIGHBOURS, MEMORY)
        self.covariance += (error * self.recent_error - self.covariance) / memory
        self.variance += (error * error - self.variance) / memory
        self.recent_error += (error - self.recent_error) / NEIGHBOURS
        correlation = LEAST_CORRELATION
        if self.covariance > 0:
            correlation += self.covariance / max(self.variance, self.covariance)
        self.weight = 1 / (1 + (self.lag - 1) * correlation)
        self.evidence += self.weight
        self.recency = max(RECENCY * self.weight, 1 / (1 / RECENCY + self.lag / 4))
        self.lateness = (1 - self.weight) / (1 + CROWD * self.weight)
        self.haste = self.lateness * (1 - self._alpha)

    def doubt(self, stakes: float) -> float:
        """The share of what was learned to withhold from a case that is `stakes` times as wide as usual.

        A few weeks of narrow cases are too little evidence for moving one that costs as much as all of them.
        """
        stakes *= self.lateness
        return stakes / (stakes + self.evidence) if stakes else 0.0

    def rate(self, least: float, prior: float = 3.0) -> float:
        """The step of a running mean that starts with `prior` outcomes' worth and forgets at `least`."""
        rate = 1 / (self.evidence + prior)
        return self.weight * (rate if rate > least else least)

    def _parts(self) -> dict[str, Any]:
        return {"usual_lag": self._usual_lag}
