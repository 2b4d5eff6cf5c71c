"""A model's private view of one case, from which come its set at any threshold and any outcome's score."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from ...core.sets import Intervals, Label, Labels, interval
from ...core.spelling import own_label

_MOST_NUDGES = 4  # three roundings lie between an outcome and its set's radius


@dataclass(frozen=True, slots=True)
class Band:
    """The score is the distance outside [lower, upper], in units of `spread`."""

    lower: float
    upper: float
    spread: float = 1.0

    def score(self, outcome: Any) -> float:
        score = float(max(self.lower - outcome, outcome - self.upper) / self.spread)
        # Rounding can leave an outcome just outside the set at its own score, and with it all that tie.
        for _ in range(_MOST_NUDGES):
            if self.lower - score * self.spread <= outcome <= self.upper + score * self.spread:
                break
            score = math.nextafter(score, math.inf)
        return score

    def set_at(self, threshold: float) -> Intervals:
        radius = threshold * self.spread
        return interval(float(self.lower - radius), float(self.upper + radius))

    def to_dict(self) -> dict[str, Any]:
        return {"band": [self.lower, self.upper, self.spread]}


@dataclass(frozen=True, slots=True)
class LabelScores:
    """A score for each label that the model knows. Any other label scores infinity."""

    scores: Mapping[Label, float]

    def score(self, outcome: Any) -> float:
        return self.scores.get(outcome, math.inf)

    def set_at(self, threshold: float) -> Labels:
        if threshold == math.inf:
            return Labels.everything()
        return Labels([label for label, score in self.scores.items() if score <= threshold])

    def to_dict(self) -> dict[str, Any]:
        return {"scores": [list(pair) for pair in self.scores.items()]}


Forecast: TypeAlias = Band | LabelScores


def forecast_from_dict(stored: Mapping[str, Any]) -> Forecast:
    return Band(*stored["band"]) if "band" in stored else LabelScores(dict(stored["scores"]))


def as_known(outcome: Label, forecast: Forecast | None) -> Label:
    """A label as the forecast spells it."""
    return own_label(outcome, forecast.scores) if isinstance(forecast, LabelScores) else outcome
