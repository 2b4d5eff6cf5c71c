"""A vote on intervals that a margin can widen or narrow."""

import math
from collections import deque
from collections.abc import Collection, Mapping
from itertools import islice
from statistics import median_low
from typing import Any

from ...losses import LARGEST_LOSS
from ...outliers import GAP, Recurrence, inlier_range
from ...scoring.tally import interval_score
from ...sets import Intervals, Label, PredictionSet
from ...vote import TIE, above

RECENT_OUTCOMES = 100
REMEASURED_EVERY = 4
ABSURD = 20
"""A set this many times as long as the range of the recent outcomes, outliers aside, says nothing."""


class IntervalVote:
    """A margin above 0 is added to both ends of each voter's intervals. One in [-1, 0) is the share of
    their length that is taken off, about their centres. Then the weighted majority decides.
    """

    def __init__(self) -> None:
        self._outcomes: deque[float] = deque(maxlen=RECENT_OUTCOMES)
        self._count = 0
        self._longest = LARGEST_LOSS
        self._recurrence = Recurrence()

    def informative(self, voter: Intervals) -> bool:
        return bool(voter.pieces) and voter.size <= self._longest

    def merge(
        self, sets: Mapping[str, Intervals], weights: Mapping[str, float], u: float, margin: float
    ) -> PredictionSet:
        threshold = (1 + u) / 2
        voters, shares = self._voters(sets, weights, threshold)
        if margin > GAP / ABSURD * self._longest and not self._recurrence.keeps_coming:
            margin = self._sane(margin, sets, weights, u)
        if margin:
            voters = [Intervals([_moved(*piece, margin) for piece in voter.pieces]) for voter in voters]
        return voters[0] if len(voters) == 1 else above(voters, shares, threshold)

    def score(
        self, sets: Mapping[str, Intervals], weights: Mapping[str, float], u: float, outcome: float
    ) -> float:
        """The least margin at which `merge` holds the outcome."""
        threshold = (1 + u) / 2
        voters, shares = self._voters(sets, weights, threshold)
        if len(voters) == 1:
            return _score(voters[0], outcome)
        held = 0.0
        for score, share in sorted(zip([_score(voter, outcome) for voter in voters], shares, strict=True)):
            held += share
            if held > threshold + TIE:
                return score
        return math.inf

    def cost(self, voter: Intervals, outcome: float, alpha: float) -> float:
        return interval_score(voter, outcome, alpha)

    def remember(self, outcome: float, score: float) -> None:
        self._outcomes.append(outcome)
        self._count += 1
        if self._count % REMEASURED_EVERY == 0:
            ordered = sorted(self._outcomes)
            lowest, highest = inlier_range(ordered)
            for new in islice(reversed(self._outcomes), REMEASURED_EVERY):
                self._recurrence.add(new, is_far=not lowest <= new <= highest)
            if self._recurrence.keeps_coming:
                lowest, highest = ordered[0], ordered[-1]
            self._longest = min(ABSURD * (highest - lowest), LARGEST_LOSS) or LARGEST_LOSS

    def forget(self, outcomes: Collection[Label]) -> None:
        self._outcomes = deque((y for y in self._outcomes if y not in outcomes), RECENT_OUTCOMES)
        self._recurrence.forget(outcomes)

    def export_state(self) -> dict[str, Any]:
        return {
            "outcomes": list(self._outcomes),
            "count": self._count,
            "longest": self._longest,
            "recurrence": self._recurrence.export_state(),
        }

    def restore_state(self, state: Mapping[str, Any]) -> None:
        self._outcomes = deque(map(float, state["outcomes"]), maxlen=RECENT_OUTCOMES)
        self._count = int(state["count"])
        self._longest = float(state["longest"])
        self._recurrence.restore_state(state.get("recurrence", {}))

    def _sane(
        self, margin: float, sets: Mapping[str, Intervals], weights: Mapping[str, float], u: float
    ) -> float:
        """A margin far beyond what any recent outcome needs is an outlier's score, and is cut back."""
        if not self._outcomes:
            return margin
        lowest, highest = inlier_range(sorted(self._outcomes))
        needed = max(0.0, *(self.score(sets, weights, u, end) for end in (lowest, highest)))
        return needed if margin > needed + GAP * (highest - lowest) > needed else margin

    def _voters(
        self, sets: Mapping[str, Intervals], weights: Mapping[str, float], threshold: float
    ) -> tuple[list[Intervals], list[float]]:
        """The sets that can decide the vote, and their weights."""
        leader = max(weights, key=weights.__getitem__)
        if sets[leader].is_empty and self._outcomes:  # no site sent anything to widen
            middle = median_low(self._outcomes)
            return [Intervals([(middle, middle)])], [1.0]
        if weights[leader] > threshold + TIE:
            return [sets[leader]], [1.0]
        sites = [site for site, weight in weights.items() if weight]
        return [sets[site] for site in sites], [weights[site] for site in sites]


def _moved(lower: float, upper: float, margin: float) -> tuple[float, float]:
    if margin >= 0:
        return lower - margin, upper + margin
    if upper - lower == math.inf:
        return lower, upper
    radius = (upper - lower) / 2
    centre, kept = lower + radius, (1 + margin) * radius
    return centre - kept, centre + kept


def _score(voter: Intervals, outcome: float) -> float:
    least = math.inf
    for lower, upper in voter.pieces:
        score = max(lower - outcome, outcome - upper)
        if score <= 0:
            length = upper - lower
            return max(-1.0, 2 * score / length) if 0 < length < math.inf else -1.0
        least = min(least, score)
    return least
