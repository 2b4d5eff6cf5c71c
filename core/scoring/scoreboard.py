"""Keeps score of the merged sets and of every site's own."""

import warnings
from collections.abc import Collection, Mapping
from dataclasses import asdict
from typing import Any

from ..errors import UnderCoverageWarning
from ..prediction import Prediction
from ..sets import Label
from .breakdown import Breakdown
from .evidence import miss_evidence
from .pairing import Pairing
from .summary import SiteSummary, Summary
from .tally import Tally, WeightedMisses

ALARM_EVIDENCE = 20.0
"""A site whose misses are independent, at rate alpha, gets here less than once in e^20 outcomes."""
MOST_EVIDENCE = 25.0
"""So that a long spell of misses needs no long recovery: about 200 outcomes at alpha 0.1."""
HOLDS_WEIGHT = 0.5
"""A site holds weight when it has this much of an equal share."""


class Scoreboard:
    def __init__(self, alpha: float) -> None:
        self.merged = Tally()
        self.sites: dict[str, Tally] = {}
        self.pairing = Pairing()
        self.weighted_misses = WeightedMisses()
        self.groups = Breakdown(alpha)
        self.under_covering: set[str] = set()
        self._alpha = alpha
        self._evidence: dict[str, float] = {}

    def add_prediction(self, prediction: Prediction) -> None:
        self.pairing.add_prediction(prediction, self.merged, self.sites)
        self.merged.add_set(prediction.set)
        self.groups.add_prediction(prediction)
        for site, issued in prediction.sets.items():
            if site not in self.sites:
                self.sites[site] = Tally()
            self.sites[site].add_set(issued)

    def add_outcome(
        self, prediction: Prediction, outcome: Label, miss: bool, misses: Mapping[str, bool]
    ) -> list[str]:
        """Count an outcome. Returns the sites that it newly shows to under-cover."""
        self.merged.add_outcome(prediction.set, outcome, miss, self._alpha)
        self.pairing.add_outcome(prediction, outcome, miss, self._alpha)
        self.groups.add_outcome(prediction, outcome, miss)
        self.weighted_misses.add(prediction.weights, misses)
        for site, missed in misses.items():
            self.sites[site].add_outcome(prediction.sets[site], outcome, missed, self._alpha)
        if not 0 < prediction.level < 1:
            return []
        allowed = max(self._alpha, prediction.level)
        found = []
        for site, missed in misses.items():
            evidence = self._evidence.get(site, 0.0)
            if missed or evidence:
                evidence = self._evidence[site] = min(miss_evidence(evidence, missed, allowed), MOST_EVIDENCE)
                if not evidence:
                    self.under_covering.discard(site)
            holds_weight = prediction.weights[site] * len(misses) >= HOLDS_WEIGHT
            if evidence > ALARM_EVIDENCE and holds_weight and site not in self.under_covering:
                self.under_covering.add(site)
                found.append(site)
        return found

    def summary(self, weights: Mapping[str, float], benched: Collection[str], **rest: Any) -> Summary:
        """The figures so far. `rest` holds the fields of `Summary` that are not scores."""
        sites = {
            site: SiteSummary(
                **self.sites[site].figures(),
                **self.pairing.figures(site, self.sites[site], self.merged),
                weight=weight,
                under_covers=site in self.under_covering,
                benched=site in benched,
            )
            for site, weight in weights.items()
        }
        figures: dict[str, Any] = self.merged.figures() | self.weighted_misses.figures(
            self._alpha, self.sites
        )
        return Summary(**figures, **self.groups.figures(), **rest, alpha=self._alpha, sites=sites)

    def export_state(self) -> dict[str, Any]:
        return {
            "merged": self.merged.export_state(),
            "sites": {site: tally.export_state() for site, tally in self.sites.items()},
            "pairing": self.pairing.export_state(),
            "weighted_misses": asdict(self.weighted_misses),
            "under_covering": sorted(self.under_covering),
            "evidence": dict(self._evidence),
            **self.groups.export_state(),
        }

    def restore_state(self, state: Mapping[str, Any]) -> None:
        self.merged = Tally.from_state(state["merged"])
        self.sites = {site: Tally.from_state(tally) for site, tally in state["sites"].items()}
        self.pairing.restore_state(state.get("pairing", {}), self.merged, self.sites)
        self.weighted_misses = WeightedMisses(**state["weighted_misses"])
        self.under_covering = set(state["under_covering"])
        self._evidence = dict(state["evidence"])
        self.under_covering &= {site for site, evidence in self._evidence.items() if evidence}
        self.groups.restore_state(state)


def warn_of_under_coverage(site: str, alpha: float) -> None:
    """The warning points at the caller of this function's caller."""
    warnings.warn(
        f"site {site!r} holds weight but misses far more often than alpha = {alpha:g}, so the merged sets "
        'may not cover; policy="robust" (--policy robust) benches such a site',
        UnderCoverageWarning,
        stacklevel=3,
    )
