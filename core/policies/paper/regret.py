"""How far the weights' loss is from the best site's, and AdaHedge's bound on that."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(slots=True)
class Regret:
    """The sums in Theorem 8 of de Rooij et al. (2014), which needs the same sites in every round."""

    mixture: float = 0.0
    lowest: float = 0.0
    highest: float = 0.0
    widest_range: float = 0.0
    totals: dict[str, float] = field(default_factory=dict)
    same_sites: bool = True

    def add(self, weights: Mapping[str, float], losses: Mapping[str, float]) -> None:
        if self.totals and self.totals.keys() != losses.keys():
            self.same_sites = False
        if not self.same_sites:
            return
        low, high = min(losses.values()), max(losses.values())
        self.lowest += low
        self.highest += high
        self.widest_range = max(self.widest_range, high - low)
        for site, loss in losses.items():
            self.mixture += weights[site] * loss
            self.totals[site] = self.totals.get(site, 0.0) + loss

    def regret(self) -> float | None:
        return self.mixture - min(self.totals.values()) if self.totals and self.same_sites else None

    def bound(self) -> float | None:
        if not (self.totals and self.same_sites):
            return None
        best, log_k = min(self.totals.values()), math.log(len(self.totals))
        span = self.highest - self.lowest
        spread = (self.highest - best) * (best - self.lowest) / span if span else 0.0
        root = math.sqrt(self.widest_range * log_k * max(0.0, spread))
        return 2 * root + self.widest_range * (16 / 3 * log_k + 2)
