"""Notices that the model is lost, as after a leap of the outcomes that no site follows."""

import math
import sys
from collections.abc import Collection
from statistics import fmean

from .consensus import median
from .learner import Learner, clip
from .scale import ROUNDING, calm_run

TOO_WIDE = 2.0
"""The model is lost only if its median set is this many times as long as the band of residuals."""
CHECK_EVERY = 10


class Shift(Learner):
    """An `offset` for the consensus's middle, in y's own units. It is 0 until the model is lost.

    The model learns in small steps, so it would take thousands of cases to absorb a bias of 50 times the
    noise, and more if outcomes are late. Meanwhile the residuals (outcome less the sites' middle) lie in a
    band that is far narrower than the sets, and all to one side of the offset. Their mean then becomes the
    offset, and the model starts afresh.
    """

    def __init__(self, alpha: float) -> None:
        self.offset = 0.0
        self.restarts = 0
        self.residuals: list[float] = []
        self.lengths: list[float] = []
        self.log_widths: list[float] = []
        self._window = calm_run(alpha)

    def update(self, middle: float, outcome: float, length: float, log_width: float) -> float | None:
        """Count a case whose set had this length. If the model is lost, return the level for its scales."""
        self.residuals.append(clip(outcome - middle, sys.float_info.max))
        self.lengths.append(length)
        self.log_widths.append(log_width)
        if len(self.residuals) < self._window:
            return None
        level = self._check(ROUNDING * max(abs(middle), abs(outcome)))
        for latest in (self.residuals, self.lengths, self.log_widths):
            del latest[: CHECK_EVERY if level is None else None]
        return level

    def forget(self, outcomes: Collection[object]) -> None:
        """Where the sites' middle is 0, a residual is the outcome itself."""
        for index in reversed(range(len(self.residuals))):
            if self.residuals[index] in outcomes:
                del self.residuals[index], self.lengths[index], self.log_widths[index]

    def _check(self, rounding: float) -> float | None:
        residuals = self.residuals
        lowest, highest = min(residuals), max(residuals)
        if lowest - rounding <= self.offset <= highest + rounding:
            return None
        if TOO_WIDE * (highest - lowest) >= median(self.lengths.copy()):
            return None
        # Not the median, which on counts is often a value that the outcomes hit exactly, teaching nothing.
        self.offset = lowest + sum([(residual - lowest) / len(residuals) for residual in residuals])
        scatter = sum([abs(residual - self.offset) / len(residuals) for residual in residuals])
        self.restarts += 1
        return math.log(scatter) - fmean(self.log_widths) if scatter > rounding else 0.0
