"""Running diagnostics, in memory that does not grow with the rounds."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from ..losses import LARGEST_LOSS
from ..sets import Intervals, PredictionSet

LOCAL_WINDOW = 200
_WINDOW_MASK = (1 << LOCAL_WINDOW) - 1


def interval_score(issued: Intervals, outcome: float, alpha: float) -> float:
    """Of Gneiting and Raftery (2007): a set's length, plus 2 / alpha times the outcome's distance from it."""
    distance = min(max(lower - outcome, outcome - upper, 0.0) for lower, upper in issued.pieces)
    return min(issued.size + 2 / alpha * distance, LARGEST_LOSS)


@dataclass(slots=True)
class Tally:
    """Sizes and misses of one stream of sets."""

    rounds: int = 0
    total_size: float = 0.0
    unbounded: int = 0
    empty: int = 0
    split: int = 0
    outcomes: int = 0
    misses: int = 0
    recent: int = 0  # one bit for each outcome in the window, set for a miss
    most_local_misses: int = 0
    scored: int = 0
    total_score: float = 0.0

    def add_set(self, issued: PredictionSet) -> None:
        self.rounds += 1
        if issued.size > LARGEST_LOSS:
            self.unbounded += 1
        elif issued.is_empty:
            self.empty += 1
        else:
            self.total_size += issued.size
        if isinstance(issued, Intervals) and len(issued.pieces) > 1:
            self.split += 1

    def add_outcome(self, issued: PredictionSet, outcome: Any, miss: bool, alpha: float) -> None:
        if isinstance(issued, Intervals) and issued.pieces and issued.size <= LARGEST_LOSS:
            self.scored += 1
            self.total_score += interval_score(issued, outcome, alpha) if miss else issued.size
        self.outcomes += 1
        self.recent = (self.recent << 1 | miss) & _WINDOW_MASK
        if miss:
            self.misses += 1
            self.most_local_misses = max(self.most_local_misses, self.recent.bit_count())

    def figures(self) -> dict[str, Any]:
        """The fields of `Figures`, and the interval score."""
        window = min(self.outcomes, LOCAL_WINDOW)
        return {
            "rounds": self.rounds,
            "outcomes": self.outcomes,
            "coverage": _ratio(self.outcomes - self.misses, self.outcomes),
            "local_coverage": _ratio(window - self.recent.bit_count(), window),
            "worst_local_coverage": _ratio(window - self.most_local_misses, window),
            "mean_size": _ratio(self.total_size, self.rounds - self.unbounded),
            "total_size": self.total_size,
            "unbounded_share": _ratio(self.unbounded, self.rounds),
            "empty_share": _ratio(self.empty, self.rounds),
            "split_share": _ratio(self.split, self.rounds),
            "interval_score": _ratio(self.total_score, self.scored),
        }

    def export_state(self) -> dict[str, Any]:
        # As text, because many JSON readers round a 200-bit number.
        return {name: getattr(self, name) for name in _TALLY_FIELDS} | {"recent": f"{self.recent:x}"}

    @classmethod
    def from_state(cls, stored: Mapping[str, Any]) -> "Tally":
        return cls(**{**stored, "recent": int(stored["recent"], 16)})


_TALLY_FIELDS = [each.name for each in fields(Tally)]  # `asdict` is slow, and each group has a tally


@dataclass(slots=True)
class WeightedMisses:
    """The sums behind the paper's assumption that weights and misses are not positively correlated."""

    outcomes: int = 0
    weighted_misses: float = 0.0
    weights: dict[str, float] = field(default_factory=dict)

    def add(self, weights: Mapping[str, float], misses: Mapping[str, bool]) -> None:
        self.outcomes += 1
        for site, weight in weights.items():
            self.weights[site] = self.weights.get(site, 0.0) + weight
            if misses[site]:
                self.weighted_misses += weight

    def figures(self, alpha: float, sites: Mapping[str, Tally]) -> dict[str, float | None]:
        if not self.outcomes:
            return {"covariance": None, "miscoverage_bound": None}
        if_uncorrelated = math.fsum(w * sites[s].misses / sites[s].outcomes for s, w in self.weights.items())
        excess = self.weighted_misses - if_uncorrelated
        nu = max(0.0, excess / if_uncorrelated) if if_uncorrelated else 0.0
        return {"covariance": excess / self.outcomes, "miscoverage_bound": 2 * alpha * (1 + nu)}


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
