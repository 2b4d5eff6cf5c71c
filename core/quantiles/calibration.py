"""Moves pooled quantiles to where the past outcomes say that they belong."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .burst import Burst
from .correction import Correction
from .grid import Floats, Grid
from .window import Window

LEAST_OUTCOMES = 5
LEAST_COUNTS = 3
"""How many different whole outcomes show that they are counts. A rate can be 0 for weeks."""


class Calibration:
    """Cases that have no unit are calibrated apart from the others, in the outcomes' own units."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._windows = {"scaled": Window(grid), "flat": Window(grid)}
        self._corrections: dict[str, Correction] = {}
        self._counts = False

    def apply(self, pooled: Floats, unit: float, disagreement: float, groups: Mapping[str, str]) -> Floats:
        """The corrected quantiles, which may cross."""
        correction = self._corrections.get(_kind(unit))
        quantiles = correction.apply(pooled, unit, disagreement, groups) if correction else pooled
        # A count's quantile is whole. A lower end of 0.02 would miss every outcome of 0.
        return np.rint(quantiles) + 0.0 if self._counts else quantiles

    def learn(self, burst: Burst) -> None:
        for kind, window in self._windows.items():
            if window.add([(case, outcome) for case, outcome in burst if _kind(case.unit) == kind]):
                self._fit(kind)

    def export_state(self) -> dict[str, Any]:
        return {kind: window.export_state() for kind, window in self._windows.items()}

    def restore_state(self, state: Mapping[str, Any]) -> None:
        for kind, window in self._windows.items():
            window.restore_state(state[kind])
            self._fit(kind)

    def _fit(self, kind: str) -> None:
        seen = {lesson.outcome for window in self._windows.values() for lesson in window.lessons}
        self._counts = len(seen) >= LEAST_COUNTS and all(outcome.is_integer() for outcome in seen)
        self._corrections.pop(kind, None)
        if len(lessons := self._windows[kind].lessons) >= LEAST_OUTCOMES:
            self._corrections[kind] = Correction(self._grid, lessons)


def _kind(unit: float) -> str:
    return "scaled" if unit else "flat"
