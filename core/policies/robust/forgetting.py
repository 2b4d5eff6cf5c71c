"""Exponential weights that forget, at a rate that they learn."""

import math
from collections import deque
from collections.abc import Mapping
from typing import Any

from ...weights import Hedge

HORIZONS = (2048, 256, 32, 4)
"""The memories to choose from, in rounds, longest first."""
JUDGED_OVER = 512
"""The rounds over which the horizons are compared."""
NEGLIGIBLE = 1e-3
"""A difference in mean loss, as a share of the usual loss, that is not worth acting on."""
WORST_LOSS = 20.0
"""The most that one round can cost, in usual losses."""
USUAL_OVER = 15
"""The rounds that set the usual loss."""


class Horizon:
    """Learns how many rounds to remember: the memory whose leading site would lately have lost least."""

    def __init__(self) -> None:
        self.rounds = HORIZONS[0]
        self._costs = [0.0] * len(HORIZONS)
        self._means: list[dict[str, float]] = [{} for _ in HORIZONS]
        self._seen: dict[str, int] = {}

    def update(self, losses: Mapping[str, float]) -> None:
        """Learn from one round's losses, which should be about 1 in size."""
        seen, costs = self._seen, self._costs
        for site, loss in losses.items():
            if site not in seen:
                for means in self._means:
                    means[site] = loss
            seen[site] = seen.get(site, 0) + 1
        for index, (horizon, means) in enumerate(zip(HORIZONS, self._means, strict=True)):
            lowest, paid = math.inf, 0.0
            for site, loss in losses.items():
                mean, count = means[site], seen[site]
                if mean < lowest:
                    lowest, paid = mean, loss
                means[site] = mean + (loss - mean) / (count if count < horizon else horizon)
            costs[index] += (paid - costs[index]) / JUDGED_OVER
        enough = min(costs) + NEGLIGIBLE
        self.rounds = HORIZONS[[cost <= enough for cost in costs].index(True)]

    def export_state(self) -> dict[str, Any]:
        means = [dict(means) for means in self._means]
        return {"rounds": self.rounds, "costs": list(self._costs), "means": means, "seen": dict(self._seen)}

    def restore_state(self, state: Mapping[str, Any]) -> None:
        self.rounds = int(state["rounds"])
        self._seen = {site: int(count) for site, count in state["seen"].items()}
        for index in range(len(HORIZONS)):
            self._costs[index] = float(state["costs"][index])
            self._means[index] = {site: float(state["means"][index][site]) for site in self._seen}


class ForgetfulHedge(Hedge):
    """AdaHedge, or Hedge if `eta` is given, with totals that fade over a `horizon` that it learns.

    Losses are measured against the usual one (the median, over the last few rounds, of the smallest loss
    above 0) and capped. So their units do not matter, and one absurd loss is soon forgotten. An absent
    site keeps its standing.

    >>> hedge = ForgetfulHedge()
    >>> for losses in [{"a": 1.0, "b": 2.0}] * 1000 + [{"a": 2.0, "b": 1.0}] * 20:
    ...     hedge.update(losses)
    >>> hedge.weights(["a", "b"])["b"] > 0.9
    True
    """

    def __init__(self, eta: float | None = None, priors: Mapping[str, float] | None = None) -> None:
        super().__init__(eta or 0.0, priors)
        self._adaptive = eta is None
        self._gap = 0.0
        self._held = 0  # how many rounds' worth the totals hold
        self._horizon = Horizon()
        self._smallest: deque[float] = deque(maxlen=USUAL_OVER)

    @property
    def horizon(self) -> int:
        """About how many rounds it now remembers."""
        return self._horizon.rounds

    @property
    def rate(self) -> float:
        if not self._adaptive:
            return self._eta
        return math.log(max(2, len(self._behind))) / max(self._gap, NEGLIGIBLE)

    def play(self, losses: Mapping[str, float]) -> dict[str, float]:
        if len(losses) < 2:
            return dict.fromkeys(losses, 1.0)
        losses = self._relative(losses)
        self._horizon.update(losses)
        # When the horizon shortens, the totals shrink to its length at once.
        held = self._held + 1
        self._held = min(held, self.horizon - 1)
        behind, keep = self._behind, self._held / held
        for site in losses:
            behind.setdefault(site, 0.0)
        weights, mix_before = self._mix(losses)
        mean = math.fsum([weights[site] * loss for site, loss in losses.items()])
        for site, loss in losses.items():
            behind[site] += loss - mean
        if self._adaptive:
            self._gap = keep * (self._gap + max(0.0, mix_before - self._masses(losses)[2]))
        for site in losses:
            behind[site] *= keep
        return weights

    def export_state(self) -> dict[str, Any]:
        own = {
            "gap": self._gap,
            "held": self._held,
            "horizon": self._horizon.export_state(),
            "smallest": list(self._smallest),
        }
        return super().export_state() | own

    def restore_state(self, state: Mapping[str, Any]) -> None:
        super().restore_state(state)
        self._gap = float(state["gap"])
        self._held = int(state["held"])
        self._horizon.restore_state(state["horizon"])
        self._smallest = deque(map(float, state["smallest"]), maxlen=USUAL_OVER)

    def _relative(self, losses: Mapping[str, float]) -> dict[str, float]:
        """In order of name, and rounded so that a change of units leaves no noise to learn from."""
        if smallest := min(filter(None, losses.values()), default=0.0):
            self._smallest.append(smallest)
        usual = sorted(self._smallest)[(len(self._smallest) - 1) // 2] if self._smallest else 1.0
        return {site: round(min(losses[site] / usual, WORST_LOSS) * 2**20) / 2**20 for site in sorted(losses)}
