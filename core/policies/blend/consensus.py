"""The median of the sites' ends: where each case starts, and what no minority of sites can drag."""

import math
from bisect import bisect_left, insort
from collections.abc import Mapping
from typing import NamedTuple

from ...sets import Intervals
from .learner import Learner, clip

RECENT_CASES = 200
RECENT_OUTCOMES = 50
FURTHEST = 3.0
OUTLANDISH = 5.0
"""Of two sets, one is left out if it reaches this many times as far as the other and as the outcomes do."""


class Consensus(NamedTuple):
    lower: float
    upper: float
    middle: float
    deviations: dict[str, float]
    """From the middle to the centre of each site whose set is bounded and not empty."""
    disagreement: float
    """The median size of the deviations."""


def consensus(sets: Mapping[str, Intervals]) -> Consensus | None:
    """A union counts as its hull. None if every set is empty or unbounded.

    >>> consensus({"a": Intervals([(0, 2)]), "b": Intervals([(1, 2), (4, 5)]), "c": Intervals()})
    Consensus(lower=0.5, upper=3.5, middle=2.0, deviations={'a': -1.0, 'b': 1.0}, disagreement=1.0)
    """
    lowers, uppers, centres = [], [], {}
    for site, given in sets.items():
        if pieces := given.pieces:
            lower, upper = pieces[0][0], pieces[-1][1]
            if -math.inf < lower and upper < math.inf:
                lowers.append(lower)
                uppers.append(upper)
                centres[site] = lower / 2 + upper / 2
    if not centres:
        return None
    lower, upper = median(lowers), median(uppers)
    middle = lower / 2 + upper / 2
    deviations = {site: centre - middle for site, centre in centres.items()}
    return Consensus(lower, upper, middle, deviations, median(list(map(abs, deviations.values()))))


def median(values: list[float]) -> float:
    """Sorts the list. It cannot overflow."""
    values.sort()
    low, high = values[(len(values) - 1) // 2], values[len(values) // 2]
    return low if low == high else low / 2 + high / 2


class History(Learner):
    """The latest middles and outcomes. Only their quantiles are used, so a few wild ones do no harm."""

    def __init__(self) -> None:
        self.middles: list[float] = []
        self.sorted_middles: list[float] = []
        self.outcomes: list[float] = []

    def position(self, middle: float, unit: float) -> float:
        """Keep a case's middle, and say how high it is among the others, in about standard deviations."""
        ordered = self.sorted_middles
        self.middles.append(middle)
        insort(ordered, middle)
        if len(ordered) > RECENT_CASES:
            del ordered[bisect_left(ordered, self.middles.pop(0))]
        sixth = len(ordered) // 6
        spread = ordered[-1 - sixth] / 2 - ordered[sixth] / 2
        return clip((middle - ordered[len(ordered) // 2]) / max(spread, unit), FURTHEST)

    def remember(self, outcome: float) -> None:
        self.outcomes.append(outcome)
        if len(self.outcomes) > RECENT_OUTCOMES:
            del self.outcomes[0]

    def agree(self, sets: Mapping[str, Intervals], alpha: float) -> Consensus | None:
        """The `consensus`, helped by the outcomes where the sets are too few. None if there is neither.

        The median of two is their mean, which either site could drag anywhere.
        """
        agreed = consensus(sets)
        if not self.outcomes or (agreed and len(agreed.deviations) != 2):
            return agreed
        usual = self._stand_in(alpha)
        if agreed is None:
            return usual
        (near, nearer), (far, _) = sorted(
            (max(usual.middle - sets[site].pieces[0][0], sets[site].pieces[-1][1] - usual.middle), site)
            for site in agreed.deviations
        )
        is_outlandish = far / OUTLANDISH > max(near, usual.upper - usual.middle)
        return consensus({nearer: sets[nearer]}) if is_outlandish else agreed

    def _stand_in(self, alpha: float) -> Consensus:
        """The central range of the outcomes, for a case on which no site says anything."""
        ordered = sorted(self.outcomes)
        tail = min(math.ceil(len(ordered) * alpha / 2), (len(ordered) - 1) // 2)
        lower, upper = ordered[tail], ordered[-1 - tail]
        return Consensus(lower, upper, lower / 2 + upper / 2, {}, 0.0)
