"""Blends intervals: start at the median of the ends, then move the centre and set the radius."""

import math
import sys
from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypedDict, cast

from ...merge_options import MergeOptions
from ...sets import Intervals, Label, interval
from ..protocol import Ballot, Feedback, Merged
from .bench import Bench
from .calibration import Calibration, group_keys
from .centre import Centre, Location
from .consensus import Consensus, History, consensus
from .learner import Learner, clip
from .pace import Pace
from .reach import Reach, normal_radius
from .scale import ABSURD, ROUNDING, log_size, unit_of
from .shift import Shift
from .spread import Description, Spread
from .trust import Trust, as_shares

GROUP_STEP = 0.3
MOST_WITHHELD = 2.0
"""Past this, in expected errors or as a logarithm, a correction is beyond doubt."""
RESERVE = 0.1
"""Added to the logarithm of the radius when outcomes are late: a bad spell is then known only once over."""
FAR = 1e50
"""Distances in units are cut to this, so that their products are finite."""
LARGEST = sys.float_info.max


class Memo(TypedDict):
    """What a case's outcome will teach from."""

    restarts: int
    """A case from before the latest restart teaches nothing."""
    sites_middle: float | None
    """The middle before the shift. None if the outcomes stood in for the sites."""
    middle: float
    width: float
    length: float
    """The set's, in y's units, before any lean or debt."""
    unit: float
    expected: float
    centre: float
    deviations: dict[str, float]
    description: Description
    location: Location


class IntervalBlend(Learner):
    """Everything is measured from the middle, in the case's own unit, so y's units never matter.

    These words mean the same throughout the package:

    - middle: the midpoint of the consensus, plus the `Shift`'s offset. In y's units.
    - width: the mean absolute error that the consensus's ends imply, were errors normal. In y's units.
    - unit: the mean absolute error that the middle is predicted to have on this case. In y's units.
    - centre, deviations: from the middle to the best guess, and to each site's midpoint. In units.
    - expected: the mean absolute error that the centre is predicted to have. In units.
    - size: the logarithm of an error over the one predicted. It is never the length of a set.
    """

    def __init__(self, options: MergeOptions) -> None:
        self._alpha = alpha = options.alpha
        self._bounds = options.bounds
        self._normal_radius = normal_radius(alpha)
        self._bench = Bench()
        self._history = History()
        self._shift = Shift(alpha)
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
        lower, upper, weights, memo = agreed.lower, agreed.upper, dict.fromkeys(agreed.deviations, 1.0), None
        if self._spread.has_scale(self._width(agreed) or agreed.disagreement):
            ends, weights, memo = self._blend(agreed, groups, threshold)
            if self._history.outcomes:
                lower, upper = ends
        if threshold == math.inf:
            lower, upper = -math.inf, math.inf
        return Merged(interval(lower, upper), as_shares(weights, sets), memo)

    def observe(self, feedback: Feedback) -> None:
        outcome, groups = float(feedback.outcome), group_keys(feedback.prediction.groups)
        sets = cast(Mapping[str, Intervals], feedback.prediction.sets)
        memo = cast(Memo | None, feedback.memo) or self._late_memo(sets, groups, outcome)
        self._history.remember(outcome)
        self._bench.update(sets, feedback.misses, outcome)
        if memo and memo["restarts"] == self._shift.restarts:
            score = self._learn(memo, groups, outcome, feedback)
            self._calibration.update(score, feedback.miss, groups, feedback.lag, self._pace.weight)
            self._restart_if_lost(memo, outcome)
        else:
            self._calibration.count(feedback.miss, groups, feedback.lag)

    def forget(self, groups: Collection[str], outcomes: Collection[Label]) -> None:
        for key in groups:
            self._calibration.drop(key)
            self._centre.groups.pop(key, None)
            self._spread.groups.pop(key, None)
        self._history.outcomes = [y for y in self._history.outcomes if y not in outcomes]
        self._shift.forget(outcomes)

    def _late_memo(self, sets: Mapping[str, Intervals], groups: Sequence[str], outcome: float) -> Memo | None:
        """For a case that was merged before y had a scale, as when the sites send one and the same point."""
        agreed = consensus(self._bench.playing(sets))
        if agreed is None or not self._spread.has_scale(outcome - agreed.middle):
            return None
        return self._blend(agreed, groups, self._calibration.threshold(groups))[2]

    def _restart_if_lost(self, memo: Memo, outcome: float) -> None:
        if memo["sites_middle"] is None:
            return
        log_width = memo["description"]["log_width"]
        level = self._shift.update(memo["sites_middle"], outcome, memo["length"], log_width)
        if level is not None:
            self._centre = Centre()
            self._spread.restart(level)
            self._reach.restart()
            self._pace.restart()

    def _width(self, agreed: Consensus) -> float:
        return min((agreed.upper / 2 - agreed.lower / 2) / self._normal_radius, LARGEST)

    def _blend(
        self, agreed: Consensus, groups: Sequence[str], threshold: float
    ) -> tuple[tuple[float, float], dict[str, float], Memo]:
        """The ends, the sites' weights and the memo."""
        spread, width, usual_unit = self._spread, self._width(agreed), self._spread.usual_unit()
        middle = clip(agreed.middle + self._shift.offset, LARGEST) if agreed.deviations else agreed.middle
        position = self._history.position(agreed.middle, usual_unit)
        description, unit = spread.describe(width, agreed.disagreement, position, groups)
        correction = spread.correction(description, groups)
        expected = min(max(unit_of(description["start"] + correction) / unit, 1 / FAR), FAR)
        is_exhausted = threshold == math.inf
        length = min(2 * self._reach.radius(0.0 if is_exhausted else threshold) * expected * unit, LARGEST)
        deviations = {site: clip(deviation / unit, FAR) for site, deviation in agreed.deviations.items()}
        weights = self._trust.weigh(deviations, max(agreed.disagreement / unit, expected, 1.0))
        self._centre.keep(self._trust.records)
        centre, location = self._centre.locate(deviations, weights, position, groups, self._pace.evidence)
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
        memo: Memo = {
            "restarts": self._shift.restarts,
            "sites_middle": agreed.middle if agreed.deviations else None,
            "middle": middle,
            "width": width,
            "length": length,
            "unit": unit,
            "expected": expected,
            "centre": centre,
            "deviations": deviations,
            "description": description,
            "location": location,
        }
        return (lower, upper), weights, memo

    def _learn(self, memo: Memo, groups: Sequence[str], outcome: float, feedback: Feedback) -> float:
        """Teach every part of the model, and return the outcome's score."""
        middle, unit, centre, expected = memo["middle"], memo["unit"], memo["centre"], memo["expected"]
        pace, reach, description = self._pace, self._reach, memo["description"]
        distance = clip(outcome - middle, LARGEST)
        if abs(distance) <= ROUNDING * max(abs(middle), memo["width"]):  # rounding must not hide an exact hit
            distance = 0.0
        error, in_units = distance - unit * centre, clip(distance / unit, FAR)
        size = log_size(error) - description["start"] - self._spread.correction(description, groups)
        pace.update((in_units - centre) / expected, feedback.miss, feedback.lag)
        if size < ABSURD:
            self._trust.update(memo["deviations"], in_units, expected, pace)
            self._centre.update(memo["location"], groups, in_units, expected, pace.weight)
        score = reach.score(size, error > 0)
        would_miss = score > self._calibration.threshold(groups)
        reach.tilt(would_miss * (1 if error > 0 else -1))
        self._spread.update(description, groups, distance, size, would_miss)
        return score

    def _parts(self) -> dict[str, Any]:
        return {
            "bench": self._bench,
            "history": self._history,
            "shift": self._shift,
            "pace": self._pace,
            "trust": self._trust,
            "centre": self._centre,
            "spread": self._spread,
            "calibration": self._calibration,
        }
