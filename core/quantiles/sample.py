"""How much evidence a window of outcomes holds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .burst import fading, worth
from .grid import Floats
from .window import Lesson

PERSISTENCE = 4.0
"""Forecasts err to the same side for rounds on end, so a shift takes this many times the evidence."""
FIRST_LIKENESS = 0.3
FIRST_BURSTS = 3
"""The correlation within a burst that is believed at first, and for how many bursts that belief counts."""
LEAST_LIKENESS = 0.03


class Crowding(NamedTuple):
    """What multiplies an estimate's variance, beyond what the weights allow for."""

    shift: float
    stretch: float


class Sample:
    """Each array has an entry for each lesson."""

    def __init__(self, lessons: Sequence[Lesson]) -> None:
        self.clock = lessons[-1].clock
        self.bursts = np.array([lesson.burst - lessons[0].burst for lesson in lessons])
        self.shortfalls = np.array([lesson.shortfall for lesson in lessons])
        self.left: Floats = fading(self.clock - np.array([lesson.clock for lesson in lessons]))
        """What fading has left of each."""
        self._sizes = np.array([float(lesson.size) for lesson in lessons])
        self.weights: Floats = self.left * worth(self._sizes) / self._sizes
        """In independent outcomes."""

    def crowding(self, errors: Floats) -> Crowding:
        """From the errors' correlation in bursts. That of normal errors' sizes is about its square."""
        errors = errors - np.average(errors, weights=self.weights)
        errors /= np.abs(errors).max() or 1.0
        counts, squares = np.bincount(self.bursts), np.bincount(self.bursts, errors**2)
        pairs = ((counts - 1) * squares).sum()
        seen = (np.bincount(self.bursts, errors) ** 2 - squares).sum() / pairs if pairs else 0.0
        believed = np.average([FIRST_LIKENESS, seen], weights=[FIRST_BURSTS, len(counts) - 1])
        likeness = max(float(believed), LEAST_LIKENESS)
        size = float(np.average(self._sizes, weights=self.weights))
        return Crowding(
            PERSISTENCE * worth(size) / worth(size, likeness),
            max(worth(size) / worth(size, likeness**2), 1.0),
        )
