"""Notices that the model is lost, as after a leap of the outcomes that no site follows."""

import math

from .consensus import median
from .learner import Learner
from .scale import ROUNDING, calm_run

TOO_WIDE = 2.0
"""The model is lost if, for a long run, every set is this many times as long as the residuals' range."""


class Shift(Learner):
    """An `offset` for the consensus's middle, in y's own units. It is 0 until the model is lost.

    The model learns in small steps, so it would take thousands of cases to absorb a bias of 50 times the
    noise, and more if outcomes are late. Meanwhile the residuals (outcome less middle) lie in a band that is
    far narrower than the sets. The band's median then becomes the offset, and the model starts afresh.
    """

    def __init__(self, alpha: float) -> None:
        self.offset = 0.0
        self.restarts = 0
        self.residuals: list[float] = []
        """Those of the current run. `shortest` is its shortest set, and `log_widths` a sum over it."""
        self.lowest = self.highest = self.shortest = self.log_widths = 0.0
        self._run = calm_run(alpha)

    def update(self, middle: float, outcome: float, length: float, log_width: float) -> float | None:
        """Count a case whose set had this length. If the model is lost, return the level for its scales."""
        residual = outcome - middle
        lowest, highest = min(self.lowest, residual), max(self.highest, residual)
        shortest = min(self.shortest, length)
        if not self.residuals or not TOO_WIDE * (highest - lowest) < shortest:
            self.residuals, self.log_widths = [], 0.0
            if math.isinf(residual):
                return None
            lowest, highest, shortest = residual, residual, length
        self.lowest, self.highest, self.shortest = lowest, highest, shortest
        self.residuals.append(residual)
        self.log_widths += log_width
        if len(self.residuals) < self._run:
            return None
        run, self.residuals = self.residuals, []
        offset = median(run)
        scatter = sum([abs(other - offset) / len(run) for other in run])
        if scatter <= ROUNDING * max(abs(middle), abs(outcome)):  # equal residuals give no scale
            return None
        self.offset = offset
        self.restarts += 1
        return math.log(scatter) - self.log_widths / len(run)
