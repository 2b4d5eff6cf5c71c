"""Moves pooled quantiles to where the past outcomes say that they belong."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .burst import Burst
from .grid import Floats, Grid


class Calibration:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._errors: list[list[float]] = []
        self._offsets = np.zeros(len(grid.levels))

    def apply(self, pooled: Floats, unit: float, disagreement: float, groups: Mapping[str, str]) -> Floats:
        return pooled + unit * self._offsets

    def learn(self, burst: Burst) -> None:
        fresh = [((y - case.pooled) / case.unit).clip(-20, 20).tolist() for case, y in burst if case.unit]
        self.restore_state({"errors": (self._errors + fresh)[-4000:]})

    def export_state(self) -> dict[str, Any]:
        return {"errors": list(self._errors)}

    def restore_state(self, state: Mapping[str, Any]) -> None:
        self._errors = list(state["errors"])
        if count := len(self._errors):
            ordered = np.sort(self._errors, axis=0)
            places = (self._grid.array * count).astype(int)
            self._offsets = ordered[places, np.arange(len(places))] * count / (count + 500)
