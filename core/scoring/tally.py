"""Running diagnostics, in memory that does not grow with the rounds."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from ..losses import LARGEST_LOSS
from ..prediction import Prediction
from ..sets import Intervals, Label, PredictionSet
from .miss_history import LOCAL_WINDOW, WINDOW_MASK, MissHistory

_FRACTION_BITS = 200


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
    # That total again, in two parts. The penalties are in fixed point, so that taking out an absurd one
    # leaves the others whole.
    scored_size: float = 0.0
    penalties: int = 0
    past: MissHistory = field(default_factory=MissHistory)  # it trails `recent` by less than a window

    def add_set(self, issued: PredictionSet, count: int = 1) -> None:
        self.rounds += count
        if issued.size > LARGEST_LOSS:
            self.unbounded += count
        elif issued.is_empty:
            self.empty += count
        else:
            self.total_size += count * issued.size
        if isinstance(issued, Intervals) and len(issued.pieces) > 1:
            self.split += count

    def add_outcome(self, issued: PredictionSet, outcome: Any, miss: bool, alpha: float) -> None:
        if isinstance(issued, Intervals) and issued.pieces and issued.size <= LARGEST_LOSS:
            self.scored += 1
            self.scored_size += (score := issued.size)
            if miss:
                score = interval_score(issued, outcome, alpha)
                self.penalties += _penalty(issued, score)
            self.total_score += score
        self.outcomes += 1
        self.recent = (self.recent << 1 | miss) & WINDOW_MASK
        if miss:
            self.misses += 1
            self.most_local_misses = max(self.most_local_misses, self.recent.bit_count())
        if self.outcomes - self.past.outcomes == LOCAL_WINDOW:
            self.past = self.history()

    def amend(self, issued: PredictionSet, old: Any, new: Any, place: int, alpha: float) -> None:
        """Replace the outcome that was this tally's number `place`, counted from 1."""
        if isinstance(issued, Intervals) and issued.pieces and issued.size <= LARGEST_LOSS:
            self.penalties += _penalty(issued, interval_score(issued, new, alpha))
            self.penalties -= _penalty(issued, interval_score(issued, old, alpha))
            self.total_score = self.scored_size + math.ldexp(self.penalties, -_FRACTION_BITS)
        if (old in issued) != (new in issued):
            self._edit(self.outcomes - place, old not in issued, new not in issued)

    def insert_case(self, issued: PredictionSet, label: Label, age: int) -> None:
        """Count a case of a class, as if its outcome had come before the latest `age`."""
        self.add_set(issued)
        self._edit(age, None, label not in issued)

    def remove_case(self, issued: PredictionSet, label: Label, age: int) -> None:
        self.add_set(issued, -1)
        self._edit(age, label not in issued, None)

    def history(self) -> MissHistory:
        return self.past.extended(self.recent, self.outcomes)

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
        return {name: getattr(self, name) for name in _TALLY_FIELDS} | {
            # As text, because many JSON readers round a 200-bit number.
            "recent": f"{self.recent:x}",
            "penalties": f"{self.penalties:x}",
            "past": [f"{self.past.bits:x}", *self.past[1:]],
        }

    @classmethod
    def from_state(cls, stored: Mapping[str, Any]) -> "Tally":
        tally = cls(**{**stored, "recent": int(stored["recent"], 16)})
        if "past" in stored:
            bits, *counts = stored["past"]
            tally.past, tally.penalties = MissHistory(int(bits, 16), *counts), int(stored["penalties"], 16)
        else:  # up to version 2
            length = min(tally.outcomes, LOCAL_WINDOW)
            most = tally.most_local_misses if length < tally.outcomes else 0
            tally.past = MissHistory(tally.recent, length, tally.outcomes, most)
            tally.scored_size = tally.total_score
        return tally

    def _edit(self, age: int, old: bool | None, new: bool | None) -> None:
        before = self.history()
        self.past = after = before.edited(age, old, new)
        self.outcomes, self.recent = after.outcomes, after.bits & WINDOW_MASK
        self.misses += bool(new) - bool(old)
        self.most_local_misses = min(after.most_misses(before, self.most_local_misses, age), self.misses)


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

    def amend(self, prediction: Prediction, old: Label, new: Label) -> None:
        for site, issued in prediction.sets.items():
            self.weighted_misses += prediction.weights[site] * ((old in issued) - (new in issued))

    def figures(self, alpha: float, sites: Mapping[str, Tally]) -> dict[str, float | None]:
        if not self.outcomes:
            return {"covariance": None, "miscoverage_bound": None}
        if_uncorrelated = math.fsum(w * sites[s].misses / sites[s].outcomes for s, w in self.weights.items())
        excess = self.weighted_misses - if_uncorrelated
        nu = max(0.0, excess / if_uncorrelated) if if_uncorrelated else 0.0
        return {"covariance": excess / self.outcomes, "miscoverage_bound": 2 * alpha * (1 + nu)}


def _penalty(issued: Intervals, score: float) -> int:
    return int(math.ldexp(score - issued.size, _FRACTION_BITS))


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
