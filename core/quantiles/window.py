"""The recent outcomes that the calibration is fitted to."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .burst import Burst, fading, worth
from .case import Case, finite
from .grid import Floats, Grid

MOST_OF_A_BURST = 1_000
MOST_OUTCOMES = 10_000
FADED = 0.05
"""An outcome is dropped once this little of its weight is left."""
REFRESH = 0.03
"""New outcomes wait until they are this share of the window, which keeps the cost of each one constant."""


class Lesson(NamedTuple):
    burst: int
    size: int
    """How many of its burst's outcomes were taken."""
    clock: float
    """The worth of all outcomes, up to and with its burst."""
    unit: float
    disagreement: float
    outcome: float
    shortfall: float
    """By what share the issued quantiles were too narrow, as far as this one outcome can tell."""
    pooled: Floats
    groups: dict[str, str]


class Window:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self.lessons: list[Lesson] = []
        self._fresh: list[Lesson] = []

    def add(self, burst: Burst) -> bool:
        """Whether `lessons` has changed."""
        if not (burst := burst[:MOST_OF_A_BURST]):
            return False
        earlier = self._fresh or self.lessons
        number, clock = (earlier[-1].burst + 1, earlier[-1].clock) if earlier else (0, 0.0)
        clock += worth(float(len(burst)))
        self._fresh += [
            Lesson(
                number,
                len(burst),
                clock,
                case.unit,
                case.disagreement,
                outcome,
                _shortfall(self._grid, case, outcome),
                case.pooled,
                case.groups,
            )
            for case, outcome in burst
        ]
        if len(self._fresh) < REFRESH * len(self.lessons):
            return False
        lessons = (self.lessons + self._fresh)[-MOST_OUTCOMES:]
        self.lessons = [lesson for lesson in lessons if fading(clock - lesson.clock) > FADED]
        self._fresh = []
        return True

    def export_state(self) -> dict[str, Any]:
        return {
            name: [[*lesson[:-2], lesson.pooled.tolist(), dict(lesson.groups)] for lesson in lessons]
            for name, lessons in (("lessons", self.lessons), ("fresh", self._fresh))
        }

    def restore_state(self, state: Mapping[str, Any]) -> None:
        self.lessons, self._fresh = (
            [_lesson(stored, len(self._grid.levels)) for stored in state[name]]
            for name in ("lessons", "fresh")
        )


def _shortfall(grid: Grid, case: Case, outcome: float) -> float:
    """The misses beyond each level's due, over the rate at which widening would prevent them."""
    if not (rate := (grid.normal**2 * grid.density).sum()):
        return 0.0
    excess = np.where(grid.normal > 0, outcome > case.merged, outcome < case.merged) - np.minimum(
        grid.array, 1 - grid.array
    )
    return float((np.abs(grid.normal) * excess).sum() / rate)


def _lesson(stored: list[Any], levels: int) -> Lesson:
    *figures, pooled, groups = stored
    burst, size, clock, unit, disagreement, outcome, shortfall = finite(figures, 7).tolist()
    return Lesson(
        int(burst),
        int(size),
        clock,
        unit,
        disagreement,
        outcome,
        shortfall,
        finite(pooled, levels),
        dict(groups),
    )
