"""How the errors of each group of cases differ from the others'."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .burst import worth
from .estimates import large, shrink
from .grid import Floats
from .sample import Sample

SHIFT = 0.05
STRETCH = 0.15
"""How much groups are expected to differ, as a share of the errors' spread."""
DOUBT_OF_SHIFTS = 30.0
"""A group errs to one side by chance for rounds on end, so a shift takes this many times the evidence."""
LARGEST_PULL = 2.5
"""The most that one error counts, in large errors."""
LEAST_STRETCH = 0.2
SIZE_VARIANCE = 0.6
"""The relative variance of a normal error's size."""


class Effect(NamedTuple):
    shift: float = 0.0
    stretch: float = 1.0
    debt: float = 0.0
    """What the group owes beyond its share of the whole's debt."""


def fit_effects(values: Sequence[str], errors: Floats, sample: Sample) -> tuple[dict[str, Effect], Floats]:
    """The effect of each of a column's values, and the errors with those effects taken out."""
    names, members = np.unique(values, return_inverse=True)
    reach = LARGEST_PULL * large(errors)
    if len(names) < 2 or not reach:
        return {}, errors
    cells, first, counts = np.unique(
        sample.bursts * len(names) + members, return_index=True, return_counts=True
    )
    evidence = np.bincount(cells % len(names), worth(counts.astype(float)) * sample.left[first])

    def means(figures: Floats) -> tuple[Floats, float]:
        """In each group, and over all."""
        sums, weights = np.bincount(members, sample.weights * figures), np.bincount(members, sample.weights)
        return sums / weights, float(sums.sum() / weights.sum())

    pulls = errors.clip(-reach, reach)
    (leans, lean), (sizes, size) = means(pulls), means(np.abs(pulls))
    variances = DOUBT_OF_SHIFTS * np.maximum(sizes / size, 1) ** 2 / evidence
    shifts = size * shrink((leans - lean) / size, variances, SHIFT)
    errors = errors - shifts[members]
    sizes, size = means(np.abs(errors).clip(max=reach))
    stretches = np.exp(
        shrink(np.log(np.maximum(sizes / size, LEAST_STRETCH)), SIZE_VARIANCE / evidence, STRETCH)
    )
    shortfalls, shortfall = means(sample.shortfalls)
    effects = np.column_stack([shifts, stretches, evidence * (shortfalls - shortfall)]).tolist()
    return dict(zip(names.tolist(), map(Effect._make, effects), strict=True)), errors / stretches[members]
