"""Blends sets of labels: keep the labels that are likely enough, given which sites named them."""

import math
from collections.abc import Collection, Mapping
from typing import Any, cast

from ...merge_options import MergeOptions
from ...sets import Label, Labels, PredictionSet
from ...vote import vote
from ..protocol import Ballot, Feedback, Merged
from .calibration import Calibration, group_keys
from .label_model import LARGEST_SCORE, Forecast, LabelModel, score
from .label_quantile import WindowQuantile
from .trust import FORGOTTEN_AFTER, as_shares

GROUP_STEP = 2.0
"""A rare class can need an offset of 6 in log odds, within its first few dozen outcomes."""
INFLUENCE_FADING = 0.99


class LabelBlend:
    """A label is in if the log odds against it are at most the calibration's threshold.

    An outcome is scored by the model as it is when the outcome comes, before it learns from it. So late
    outcomes calibrate today's model, and a case needs no memo.
    """

    benched: Collection[str] = ()
    """Nobody: a site that misses often can still tell labels apart."""

    def __init__(self, options: MergeOptions) -> None:
        self._alpha = options.alpha
        self._by_class = options.by_class
        self._model = LabelModel()
        self._quantile = WindowQuantile(options.alpha)
        self._calibration = Calibration(options.alpha, self._quantile, GROUP_STEP)
        self._cases = 0
        self._influence: dict[str, tuple[float, int]] = {}
        """By site: the fading sum of its weights in the cases, and the last case that added to it."""

    def weights(self, sites: Collection[str]) -> dict[str, float]:
        """Each site's share of the recent cases' weights. It has none in a case that it was absent from."""
        return as_shares({site: self._influence_of(site) for site in sites}, sites)

    def merge(self, ballot: Ballot) -> Merged:
        sets = cast("Mapping[str, Labels]", ballot.sets)
        forecast = self._model.forecast(sets)
        return Merged(self._choose(sets, forecast, group_keys(ballot.groups)), self._weigh(sets, forecast))

    def observe(self, feedback: Feedback) -> None:
        sets = cast("Mapping[str, Labels]", feedback.prediction.sets)
        model, outcome, groups = self._model, feedback.outcome, group_keys(feedback.prediction.groups)
        forecast = model.forecast(sets)
        if outcome in forecast.named:
            least = score(forecast.named[outcome])
            if not groups and outcome in self._agreed(sets, forecast):
                least = -LARGEST_SCORE
        elif record := model.known.get(outcome):
            least = score(forecast.per_surprise * record.surprises)
        else:
            least = math.inf
        if forgotten := model.learn(forecast, outcome):
            self._calibration.drop(forgotten.key)
        if self._by_class:
            groups.append(model.known[outcome].key)
        self._calibration.update(least, feedback.miss, groups, feedback.lag)

    def forget(self, groups: Collection[str], outcomes: Collection[Label]) -> None:
        records = [self._model.forget(label) for label in outcomes if label in self._model.known]
        for key in (*groups, *(record.key for record in records)):
            self._calibration.drop(key)

    def export_state(self) -> dict[str, Any]:
        return {
            "model": self._model.export_state(),
            "calibration": self._calibration.export_state(),
            "cases": self._cases,
            "influence": {site: list(record) for site, record in self._influence.items()},
        }

    def restore_state(self, state: Mapping[str, Any]) -> None:
        self._model.restore_state(state["model"])
        self._calibration.restore_state(state["calibration"])
        self._cases = int(state["cases"])
        self._influence = {
            site: (float(held), int(last)) for site, (held, last) in state["influence"].items()
        }

    def _choose(self, sets: Mapping[str, Labels], forecast: Forecast, groups: list[str]) -> PredictionSet:
        calibration = self._calibration
        threshold = calibration.threshold(groups)
        if threshold == math.inf or self._quantile.is_hopeless(calibration.budget):
            return Labels.everything()
        chosen = self._likely(forecast, threshold)
        if not chosen and not groups:
            chosen = self._agreed(sets, forecast)
        if calibration.outcomes * self._alpha < 1:  # too few for a quantile: keep the majority's labels too
            majority = cast("Labels", vote(list(sets.values())))
            if not calibration.outcomes or majority.size == math.inf:
                return majority
            chosen += majority.labels
        return Labels(chosen)

    def _likely(self, forecast: Forecast, threshold: float) -> list[Label]:
        known, candidates = self._model.known, forecast.named
        if self._by_class or score(forecast.unnamed) <= threshold:
            each = forecast.per_surprise
            candidates = {label: each * record.surprises for label, record in known.items()} | candidates
        if not self._by_class:
            return [label for label, probability in candidates.items() if score(probability) <= threshold]
        offsets = self._calibration.corrections
        return [
            label
            for label, probability in candidates.items()
            if score(probability) <= threshold + (offsets[known[label].key] if label in known else 0.0)
        ]

    def _agreed(self, sets: Mapping[str, Labels], forecast: Forecast) -> list[Label]:
        """The likeliest label, if every site's set holds it. No target is worth leaving that one out."""
        most = max(forecast.named.values(), default=0.0)
        if self._by_class or most <= forecast.unnamed:
            return []
        likeliest = [label for label, probability in forecast.named.items() if probability == most]
        return [label for label in likeliest if all(label in given for given in sets.values())]

    def _weigh(self, sets: Mapping[str, Labels], forecast: Forecast) -> dict[str, float]:
        """A site's weight in a case is its vote, times the share of the labels that it rules out."""
        self._cases += 1
        weights = dict.fromkeys(sets, 0.0)
        count = max(len(self._model.known), len(forecast.named))
        if self._calibration.outcomes:
            for site, labels, _, given in forecast.votes:
                weights[site] = given * (1 - len(labels) / count)
        weights = as_shares(weights, sets)
        for site, weight in weights.items():
            self._influence[site] = (self._influence_of(site) + weight, self._cases)
        if self._cases % FORGOTTEN_AFTER == 0:
            self._forget_absent_sites()
        return weights

    def _forget_absent_sites(self) -> None:
        earliest = self._cases - FORGOTTEN_AFTER
        self._influence = {site: record for site, record in self._influence.items() if record[1] >= earliest}
        self._model.keep(self._influence)

    def _influence_of(self, site: str) -> float:
        held, last = self._influence.get(site, (0.0, 0))
        return held * INFLUENCE_FADING ** (self._cases - last)
