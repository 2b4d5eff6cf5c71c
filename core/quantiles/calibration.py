"""Moves pooled quantiles to where the past outcomes say that they belong."""

from collections.abc import Mapping
from typing import Any

from .burst import Burst
from .correction import Correction
from .grid import Floats, Grid
from .window import Window

LEAST_OUTCOMES = 5


class Calibration:
    """Cases that have no unit are calibrated apart from the others, in the outcomes' own units."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._windows = {"scaled": Window(grid), "flat": Window(grid)}
        self._corrections: dict[str, Correction] = {}

    def apply(self, pooled: Floats, unit: float, disagreement: float, groups: Mapping[str, str]) -> Floats:
        """The corrected quantiles, which may cross."""
        correction = self._corrections.get(_kind(unit))
        return correction.apply(pooled, unit, disagreement, groups) if correction else pooled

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
        self._corrections.pop(kind, None)
        if len(lessons := self._windows[kind].lessons) >= LEAST_OUTCOMES:
            self._corrections[kind] = Correction(self._grid, lessons)


def _kind(unit: float) -> str:
    return "scaled" if unit else "flat"
