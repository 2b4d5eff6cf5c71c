"""What the user must hear of: an outcome far outside the others, and sets that are often unbounded."""

import warnings
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from ..bounds import Bounds, bounds_text
from ..errors import ComaWarning
from ..losses import LARGEST_LOSS
from ..merge_options import MergeOptions
from ..prediction import Prediction
from ..sets import Intervals, Label, PredictionSet

BLOCK = 500
"""An outcome is compared with those of its own block of this many, and of the block before."""
FAR = 20.0
"""In ranges of the other outcomes and the case's own set."""
FEW_OUTCOMES = 30
"""Fewer say little of a heavy tail, so the distance needed grows by their shortfall, to 600 at the first."""
LEAST_UNBOUNDED, UNBOUNDED_SHARE = 3, 0.02


class OutlierWarning(ComaWarning):
    """An outcome is far outside the others, as a mistyped one would be."""


class UnboundedWarning(ComaWarning):
    """Many merged sets are unbounded, as they are under ACI's default step."""


@dataclass(slots=True)
class OutcomeRange:
    """Finds the outcomes to warn of: of n outcomes at most 2 + log2(n), so there is never a flood."""

    outcomes: int = 0
    warned: int = 0
    found_in_block: int = 0
    ends: list[float] = field(default_factory=list)
    """The lowest and the highest outcome of this block and the last, once there is one."""
    block_ends: list[float] = field(default_factory=list)

    def add(self, outcome: float, issued: Intervals) -> bool:
        """Count an outcome, and say whether to warn of it. A run of such outcomes becomes the new range."""
        if self.block_ends and self.block_ends[0] <= outcome <= self.block_ends[1]:
            self.include([], 1)
            return False
        allowed = self.outcomes.bit_length() + 1
        if self.found_in_block >= allowed or not self._is_far(outcome, issued):
            self.include([outcome, outcome], 1)
            return False
        self.found_in_block += 1
        self.include([], 1)
        if self.warned >= allowed:
            return False
        self.warned += 1
        return True

    def admit(self, outcome: float, issued: Intervals) -> bool:
        """Take in a corrected outcome, which has been counted. Returns False if it is far out."""
        if is_near := not self._is_far(outcome, issued):
            self.ends = _hull(self.ends, [outcome, outcome])
        return is_near

    def is_near(self, lowest: float, highest: float) -> bool:
        """Whether no outcome between these could be far out, whatever its set."""
        is_known = self.outcomes >= FEW_OUTCOMES and len(set(self.ends)) == 2
        return is_known and _is_within(self.ends, lowest, highest, FAR)

    def include(self, ends: list[float], count: int) -> None:
        """Count outcomes that have these ends, and that do not go past the end of a block."""
        if ends:
            self.ends, self.block_ends = _hull(self.ends, ends), _hull(self.block_ends, ends)
        self.outcomes += count
        if self.outcomes % BLOCK == 0:
            self.ends, self.block_ends, self.found_in_block = self.block_ends, [], 0

    def export_state(self) -> dict[str, Any]:
        return asdict(self)

    def _is_far(self, outcome: float, issued: Intervals) -> bool:
        ends = self.ends
        if issued.pieces and issued.size <= LARGEST_LOSS:
            ends = _hull(ends, [issued.pieces[0][0], issued.pieces[-1][1]])
        return not _is_within(ends, outcome, outcome, FAR * max(1.0, FEW_OUTCOMES / (self.outcomes + 1)))


class Alarms:
    """Its warnings point at the caller of its caller."""

    def __init__(self, options: MergeOptions, state: Mapping[str, Any]) -> None:
        self._options = options
        self._rounds, self._unbounded = int(state.get("rounds", 0)), int(state.get("unbounded", 0))
        self._range = OutcomeRange(**state.get("range", {}))
        self._told_of_unbounded = bool(state.get("told_of_unbounded"))

    def check_outcome(self, case_id: str, outcome: float, issued: Intervals) -> None:
        if self._range.add(outcome, issued):
            warn_of_outlier(case_id, outcome, self._options.bounds, stacklevel=4)

    def amend(self, case_id: str, old: float, new: float, issued: Intervals) -> None:
        self.forget([old])
        if not self._range.admit(new, issued):
            warn_of_outlier(case_id, new, self._options.bounds, stacklevel=5)

    def forget(self, outcomes: Collection[Label]) -> None:
        """The range shrinks to its other end, and the next outcomes widen it again."""
        for ends in (self._range.ends, self._range.block_ends):
            kept = [end for end in ends if end not in outcomes]
            ends[:] = kept[:1] + kept[-1:]

    def check_sets(self, prediction: Prediction, *, centralized: bool) -> None:
        """A set that a policy widened by itself is not counted: the cures would not apply."""
        self._rounds += 1
        if self._is_unbounded(prediction.set) and any(map(self._is_unbounded, prediction.sets.values())):
            self._unbounded += 1
            if not self._told_of_unbounded and is_often_unbounded(self._unbounded, self._rounds):
                self._told_of_unbounded = True
                warn_of_unbounded_sets(self._options.alpha, centralized=centralized, stacklevel=4)

    def export_state(self) -> dict[str, Any]:
        return {
            "range": self._range.export_state(),
            "rounds": self._rounds,
            "unbounded": self._unbounded,
            "told_of_unbounded": self._told_of_unbounded,
        }

    def _is_unbounded(self, issued: PredictionSet) -> bool:
        """Or cut to the bounds from a set that was."""
        bounds = self._options.bounds
        return issued.size > LARGEST_LOSS or (bounds is not None and issued.size == bounds[1] - bounds[0])


def is_often_unbounded(unbounded: Any, rounds: Any) -> Any:
    """For counts, or arrays of them."""
    return (unbounded >= LEAST_UNBOUNDED) & (unbounded > UNBOUNDED_SHARE * rounds)


def warn_of_outlier(case_id: str, outcome: float, bounds: Bounds | None = None, *, stacklevel: int) -> None:
    remark = "; if it is a mistake, bounds (--bounds) would refuse the next one"
    if bounds is not None:
        remark = f", since it is within the bounds {bounds_text(bounds)}: check that it is no mistake"
    warning = OutlierWarning(
        f"case {case_id!r}: the outcome {outcome:g} is far outside the others and its set. It counts as a "
        f"miss{remark}"
    )
    warnings.warn(warning.quoting(case_id, outcome), stacklevel=stacklevel)


def warn_of_unbounded_sets(alpha: float, *, centralized: bool, stacklevel: int) -> None:
    cause = "ACI" if centralized else "A site that has too few calibration scores, or that runs ACI,"
    cure = "policy blend or robust" if centralized else "policy blend, or the quantile tracker"
    warnings.warn(
        f"over {UNBOUNDED_SHARE:.0%} of the merged sets so far are unbounded or fill the bounds, and so say "
        f"nothing. {cause} answers so when its level is too near 0. Use a smaller gamma, such as "
        f"{alpha / 20:g}, or {cure}",
        UnboundedWarning,
        stacklevel=stacklevel,
    )


def _hull(ends: list[float], more: list[float]) -> list[float]:
    return [min(ends[0], more[0]), max(ends[1], more[1])] if ends else more


def _is_within(ends: list[float], low: float, high: float, ranges: float) -> bool:
    """A range of no length says nothing, so everything is within it."""
    if not ends or ends[0] == ends[1]:
        return True
    reach = ranges * (ends[1] - ends[0])
    return ends[0] - reach <= low and high <= ends[1] + reach
