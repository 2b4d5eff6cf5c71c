"""Keeps score of the merged sets and of every site's own."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from ..errors import UnderCoverageWarning
from ..prediction import Prediction
from ..sets import Label
from .breakdown import Breakdown
from .evidence import miss_evidence
from .miss_history import MissHistory
from .pairing import Pairing
from .summary import SiteSummary, Summary
from .tally import Tally, WeightedMisses

ALARM_EVIDENCE = 20.0
"""A site whose misses are independent, at rate alpha, gets here less than once in e^20 outcomes."""
MOST_EVIDENCE = 25.0
"""So that a long spell of misses needs no long recovery: about 200 outcomes at alpha 0.1."""
HOLDS_WEIGHT = 0.5
"""A site holds weight when it has this much of an equal share."""
_EVIDENCE_SPAN = 1_000
"""A correction works a site's evidence out again from this many outcomes. It forgets far sooner."""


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
    ) -> tuple[list[int], list[str]]:
        """Count an outcome. Returns its places, for `amend`, and the sites that it shows to under-cover."""
        self.merged.add_outcome(prediction.set, outcome, miss, self._alpha)
        self.pairing.add_outcome(prediction, outcome, miss, self._alpha)
        places = [self.merged.outcomes]
        in_groups = self.groups.add_outcome(prediction, outcome, miss, *places)
        self.weighted_misses.add(prediction.weights, misses)
        for site, missed in misses.items():
            (tally := self.sites[site]).add_outcome(prediction.sets[site], outcome, missed, self._alpha)
            places.append(tally.outcomes)
        return places + in_groups, self._weigh_evidence(prediction, misses)

    def amend(self, prediction: Prediction, old: Label, new: Label, places: Sequence[int]) -> list[str]:
        """Count `new` where `old` was counted. Returns the sites that it shows to under-cover."""
        self.merged.amend(prediction.set, old, new, places[0], self._alpha)
        self.groups.amend(prediction, old, new, places[0], places[1 + len(prediction.sets) :])
        self.weighted_misses.amend(prediction, old, new)
        found = []
        for (site, issued), place in zip(prediction.sets.items(), places[1:], strict=False):
            if paired := self.pairing.tallies.get(site):  # it has the site's cases, in the site's order
                paired.amend(prediction.set, old, new, place, self._alpha)
            before = (tally := self.sites[site]).history()
            tally.amend(issued, old, new, place, self._alpha)
            is_felt = (old in issued) != (new in issued) and tally.outcomes - place < _EVIDENCE_SPAN
            if is_felt and 0 < prediction.level < 1 and self._mend_evidence(site, prediction, before):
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

    def _mend_evidence(self, site: str, prediction: Prediction, before: MissHistory) -> bool:
        """Each other case's level and weight are not kept, so the target and this case's weight stand in."""
        old, was_alarmed = _evidence_of(before, self._alpha)
        new, is_alarmed = _evidence_of(self.sites[site].history(), self._alpha)
        evidence = self._evidence.get(site, 0.0) - old + new
        self._evidence[site] = evidence = min(max(0.0, evidence), MOST_EVIDENCE)
        if not evidence or was_alarmed > is_alarmed:
            self.under_covering.discard(site)
        elif is_alarmed > was_alarmed and _holds_weight(site, prediction) and site not in self.under_covering:
            self.under_covering.add(site)
            return True
        return False

    def _weigh_evidence(self, prediction: Prediction, misses: Mapping[str, bool]) -> list[str]:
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
            if (
                evidence > ALARM_EVIDENCE
                and _holds_weight(site, prediction)
                and site not in self.under_covering
            ):
                self.under_covering.add(site)
                found.append(site)
        return found


def _holds_weight(site: str, prediction: Prediction) -> bool:
    return prediction.weights[site] * len(prediction.sets) >= HOLDS_WEIGHT


def _evidence_of(history: MissHistory, alpha: float) -> tuple[float, bool]:
    """Where the evidence ends, and whether it has been alarming since it was last 0."""
    evidence, is_alarmed = 0.0, False
    for missed in history.latest(_EVIDENCE_SPAN):
        if missed or evidence:
            evidence = min(miss_evidence(evidence, missed, alpha), MOST_EVIDENCE)
            is_alarmed = evidence > (0 if is_alarmed else ALARM_EVIDENCE)
    return evidence, is_alarmed


def warn_of_under_coverage(site: str, alpha: float) -> None:
    """The warning points at the caller of this function's caller."""
    warnings.warn(
        f"site {site!r} holds weight but misses far more often than alpha = {alpha:g}, so the merged sets "
        'may not cover; policy="robust" (--policy robust) benches such a site',
        UnderCoverageWarning,
        stacklevel=3,
    )
