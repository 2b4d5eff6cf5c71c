"""The merged sets' figures on the cases that each site answered, so that like is compared with like."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..losses import LARGEST_LOSS
from ..prediction import Prediction
from ..sets import Label
from .tally import Tally

PAIRED = ("coverage", "mean_size", "unbounded_share", "interval_score")
"""A site's summary has each of these for the merged sets too, as `merged_KEY`."""


class Pairing:
    """A site that has answered every case shares the run's own tally, and so costs nothing."""

    def __init__(self) -> None:
        self.tallies: dict[str, Tally | None] = {}
        """For the sites that have missed a case. None if a stored run did not keep it."""

    def add_prediction(self, prediction: Prediction, merged: Tally, known: Mapping[str, Tally]) -> None:
        """`merged` and `known` are the run's tally and sites before this case."""
        if prediction.sets.keys() != known.keys():
            for site in (*known, *prediction.sets) if merged.rounds else ():
                if site not in self.tallies and (site in known) != (site in prediction.sets):
                    self.tallies[site] = replace(merged) if site in known else Tally()
        for site in prediction.sets if self.tallies else ():
            if tally := self.tallies.get(site):
                tally.add_set(prediction.set)

    def add_outcome(self, prediction: Prediction, outcome: Label, miss: bool, alpha: float) -> None:
        for site in prediction.sets if self.tallies else ():
            if tally := self.tallies.get(site):
                tally.add_outcome(prediction.set, outcome, miss, alpha)

    def figures(self, site: str, own: Tally, merged: Tally) -> dict[str, Any]:
        """The fields of `SiteSummary` that compare."""
        tally = self.tallies.get(site, merged)
        if tally is None:
            return {}
        figures = tally.figures()
        paired = {f"merged_{key}": figures[key] for key in PAIRED}
        return paired | {"gain": gain_over(own.figures()["mean_size"], figures["mean_size"])}

    def export_state(self) -> dict[str, Any]:
        return {site: tally.export_state() for site, tally in self.tallies.items() if tally}

    def restore_state(self, state: Mapping[str, Any], merged: Tally, sites: Mapping[str, Tally]) -> None:
        self.tallies = {site: None for site, own in sites.items() if own.rounds < merged.rounds}
        self.tallies |= {site: Tally.from_state(tally) for site, tally in state.items()}


def gain_over(own: float | None, merged: float | None) -> float | None:
    """The share of a site's size, or score, that merging saved. It is negative if merging cost more."""
    return 1 - min(merged / own, LARGEST_LOSS) if own and merged is not None else None
