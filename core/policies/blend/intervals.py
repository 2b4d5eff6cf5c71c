"""Blends intervals: start at the median of the ends, then move the centre and set the radius."""

import math
import sys
from collections.abc import Collection, Mapping, Sequence
from typing import Any, cast

from ...merge_options import MergeOptions
from ...sets import Intervals, interval
from ..protocol import Ballot, Feedback, Merged
from .bench import Bench
from .calibration import Calibration, group_keys
from .centre import Centre
from .consensus import Consensus, History
from .learner import Learner, clip
from .pace import Pace
from .reach import Reach, normal_radius
from .scale import ABSURD, log_size, unit_of
from .spread import Spread
from .trust import Trust, as_shares

GROUP_STEP = 0.3
MOST_WITHHELD = 2.0
"""Past this, in expected errors or as a logarithm, a correction is beyond doubt."""
ROUNDING = 1e-13
RESERVE = 0.1
"""Added to the logarithm of the radius when outcomes are late: a bad spell is then known only once over."""
FAR = 1e50
"""Distances in units are cut to this, so that their products are finite."""
LARGEST = sys.float_info.max


class IntervalBlend(Learner):
    """Everything is measured from the consensus's middle, in the case's own unit, so y's units never matter.

    The `unit` is the middle's mean absolute error on such a case. The `centre`, the sites' `deviations` and
    the centre's `expected` error are in units. An error's `size` is its logarithm, over the expected one.

    A case's memo holds what its outcome will teach from. Until y has a scale, it holds the middle alone.
    """

    def __init__(self, options: MergeOptions) -> None:
        self._alpha = alpha = options.alpha
        self._bounds = options.bounds
        self._normal_radius = normal_radius(alpha)
        self._bench = Bench()
        self._history = History()
        self._pace = Pace(alpha)
        self._trust = Trust()
        self._centre = Centre()
        self._spread = Spread(alpha, self._pace)
        self._reach = Reach(alpha, self._pace)
        self._calibration = Calibration(alpha, self._reach, GROUP_STEP)

    @property
    def benched(self) -> Collection[str]:
        return self._bench.sites

    def weights(self, sites: Collection[str]) -> dict[str, float]:
        benched = set(self.benched)
        return as_shares({site: self._trust.credit(site) for site in sites if site not in benched}, sites)

    def merge(self, ballot: Ballot) -> Merged:
        sets, groups = cast(Mapping[str, Intervals], ballot.sets), group_keys(ballot.groups)
        agreed = self._history.agree(self._bench.playing(sets), self._alpha)
        threshold = self._calibration.threshold(groups)
        if agreed is None:
            union = Intervals([piece for given in sets.values() for piece in given.pieces])
            return Merged(union, as_shares({}, sets))
        width = min((agreed.upper / 2 - agreed.lower / 2) / self._normal_radius, LARGEST)
        if self._spread.has_scale(width or agreed.disagreement):
            lower, upper, weights, memo = self._blend(agreed, width, groups, threshold)
        else:
            weights, memo = dict.fromkeys(agreed.deviations, 1.0), [agreed.middle]
        if threshold == math.inf:
            lower, upper = -math.inf, math.inf
        elif not self._pace.outcomes:
            lower, upper = agreed.lower, agreed.upper
        return Merged(interval(lower, upper), as_shares(weights, sets), memo)

    def observe(self, feedback: Feedback) -> None:
        outcome, memo, miss = float(feedback.outcome), feedback.memo, feedback.miss
        groups = group_keys(feedback.prediction.groups)
        self._history.remember(outcome)
        self._bench.update(cast(Mapping[str, Intervals], feedback.prediction.sets), feedback.misses, outcome)
        if memo and len(memo) > 1:
            score = self._learn(memo, groups, outcome, feedback)
        else:
            score = math.inf if miss else -math.inf
            self._spread.has_scale(outcome - memo[0] if memo else 0.0)
        self._calibration.update(score, miss, groups, feedback.lag, self._pace.weight)

    def _blend(
        self, agreed: Consensus, width: float, groups: Sequence[str], threshold: float
    ) -> tuple[float, float, dict[str, float], list[Any]]:
        """The ends, the sites' weights and the memo."""
        spread, middle, usual_unit = self._spread, agreed.middle, self._spread.usual_unit()
        position = self._history.position(middle, usual_unit)
        case, unit = spread.describe(width, agreed.disagreement, position, groups)
        correction = spread.correction(case, groups)
        expected = min(max(unit_of(case[0] + correction) / unit, 1 / FAR), FAR)
        deviations = {site: clip(deviation / unit, FAR) for site, deviation in agreed.deviations.items()}
        weights = self._trust.weigh(deviations, max(agreed.disagreement / unit, expected, 1.0))
        self._centre.keep(self._trust.records)
        centre, located = self._centre.locate(deviations, weights, position, groups, self._pace.evidence)
        if doubt := self._pace.doubt(min(unit / usual_unit, FAR)):
            threshold += RESERVE * self._pace.haste - doubt * clip(correction, MOST_WITHHELD)
            doubt += (1 - doubt) * self._pace.lateness * self._alpha  # a narrow set stakes more on its centre
            centre -= doubt * clip(centre, MOST_WITHHELD * expected)
        if self._bounds:
            low, high = self._bounds
            centre = min(max(centre, (low - middle) / unit), (high - middle) / unit)
        load = self._reach.load(self._calibration.debts(groups))
        below, above = self._reach.sides(threshold, load, usual_unit / unit)
        lower = clip(middle + unit * (centre - expected * below), LARGEST)
        upper = clip(middle + unit * (centre + expected * above), LARGEST)
        return lower, upper, weights, [middle, width, unit, expected, centre, deviations, case, located]

    def _learn(self, memo: list[Any], groups: Sequence[str], outcome: float, feedback: Feedback) -> float:
        """Teach every part of the model, and return the outcome's score."""
        middle, width, unit, expected, centre, deviations, case, located = memo
        pace, reach, distance = self._pace, self._reach, clip(outcome - middle, LARGEST)
        if abs(distance) <= ROUNDING * max(abs(middle), width):  # so that rounding cannot hide an exact hit
            distance = 0.0
        error, in_units = distance - unit * centre, clip(distance / unit, FAR)
        size = log_size(error) - case[0] - self._spread.correction(case, groups)
        pace.update((in_units - centre) / expected, feedback.miss, feedback.lag)
        if size < ABSURD:
            self._trust.update(deviations, in_units, expected, pace)
            self._centre.update(located, groups, in_units, expected, pace.weight)
        score = reach.score(size, error > 0)
        would_miss = score > self._calibration.threshold(groups)
        reach.tilt(would_miss * (1 if error > 0 else -1))
        pressure = reach.pressure(self._calibration.budget.debt)
        self._spread.update(case, groups, distance, size, would_miss, pressure)
        return score

    def _parts(self) -> dict[str, Any]:
        return {
            "bench": self._bench,
            "history": self._history,
            "pace": self._pace,
            "trust": self._trust,
            "centre": self._centre,
            "spread": self._spread,
            "calibration": self._calibration,
        }
