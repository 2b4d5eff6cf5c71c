"""A correction of the pooled quantiles, fitted to past outcomes and believed as far as they bear it out."""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from ..groups import Groups
from .effects import SIZE_VARIANCE, Effect, fit_effects
from .estimates import LARGE, large, quantiles, shrink
from .grid import Floats, Grid
from .sample import Crowding, Sample
from .window import Lesson

SHIFT = 0.1
STRETCH = 0.2
SHAPE = 0.15
"""How large each part of the correction is expected to be, as a share of the errors' spread."""
LASTING = 400.0
"""The outcomes' worth before a shift is taken in full: sites that lag a wave err the other way next."""
CAUTION = 8.0
"""Narrowing takes this many times the evidence that widening does."""
LEAST_NARROWING = 0.05
LARGEST_ERROR = 8.0
"""The most that one error counts, in large errors."""
FURTHEST = 1e12
"""In units. It only keeps the arithmetic finite."""
BANDS = 4
PATIENCE = 100.0
"""The outcomes' worth over which a debt of misses is repaid."""
LARGEST_RESERVE = 0.5


class Correction:
    """An error is the outcome less the middle one of the pooled quantiles, in the case's unit."""

    def __init__(self, grid: Grid, lessons: Sequence[Lesson]) -> None:
        self._grid = grid
        sample = Sample(lessons)
        pooled = np.array([lesson.pooled for lesson in lessons])
        centres = pooled[:, len(grid.levels) // 2]
        units = np.array([lesson.unit or 1.0 for lesson in lessons])
        errors = np.array([lesson.outcome for lesson in lessons]) - centres
        errors = errors.clip(-FURTHEST * units, FURTHEST * units) / units
        self._middle = float(quantiles(errors[:, None], sample.weights, np.array([0.5]))[0])
        errors -= self._middle

        traits = [_traits(lesson.pooled, lesson.unit, lesson.disagreement) for lesson in lessons]
        self._edges = np.quantile(traits, np.arange(1, BANDS) / BANDS, axis=0, method="lower").T.tolist()
        keys = [self._keys(own, lesson.groups) for own, lesson in zip(traits, lessons, strict=True)]
        self._effects: dict[tuple[int, str], dict[str, Effect]] = {}
        for column in sorted({column for key in keys for column in key}):
            self._effects[column], errors = fit_effects([key.get(column, "") for key in keys], errors, sample)

        self._spread = large(errors) / LARGE
        crowding = sample.crowding(errors.clip(-2 * self._spread, 2 * self._spread))
        self._patience = PATIENCE * crowding.stretch
        self._debt = float((sample.weights * sample.shortfalls).sum())
        reach = LARGEST_ERROR * LARGE * self._spread
        errors = self._middle + errors.clip(-reach, reach)
        shapes = (pooled - centres[:, None]) / units[:, None]
        noise = max(self._spread, 1.0 if lessons[0].unit else 0.0)
        self._narrowing, self._offsets = _fit_levels(grid, errors, shapes, sample, noise, crowding)

    def apply(self, pooled: Floats, unit: float, disagreement: float, groups: Groups) -> Floats:
        keys = self._keys(_traits(pooled, unit, disagreement), groups)
        effects = [known.get(keys.get(column, ""), Effect()) for column, known in self._effects.items()]
        debt = self._debt + sum(effect.debt for effect in effects[: -len(self._edges)])
        reserve = min(max(debt / self._patience, 0.0), LARGEST_RESERVE) * self._spread * self._grid.normal
        centre, unit = pooled[len(pooled) // 2], unit or 1.0
        errors, normal = self._narrowing * (pooled - centre) / unit + self._offsets, self._grid.normal
        # A stretch about the errors' middle would move the case by the very shift that is held back.
        pivot = np.interp(0, normal, errors) if normal[0] <= 0 <= normal[-1] else self._middle
        errors += reserve - pivot
        for effect in reversed(effects):
            errors = effect.shift + effect.stretch * errors
        return np.asarray(centre + unit * (pivot + errors))

    def _keys(self, traits: Sequence[float], groups: Groups) -> dict[tuple[int, str], str]:
        """A case's value in each column: the caller's columns sort first, and then a band for each trait."""
        keys = {(0, column): value for column, value in groups.items()}
        for place, edges in enumerate(self._edges):
            keys[1 + place, ""] = str(bisect_right(edges, traits[place]))
        return keys


def _traits(pooled: Floats, unit: float, disagreement: float) -> tuple[float, float]:
    """How large a case is, and how much of its unit is the sites' disagreement."""
    return (unit, round(disagreement / unit, 6)) if unit else (float(pooled[0]), 0.0)


def _fit_levels(
    grid: Grid, errors: Floats, shapes: Floats, sample: Sample, noise: float, crowding: Crowding
) -> tuple[float, Floats]:
    """What to multiply a case's shape by, and what to add at each level.

    The offsets that would have been exact are split into a shift, a stretch and the rest, since each
    takes different evidence. Narrowing multiplies, so that a case that is narrow already is not crossed.
    """
    if not noise:
        return 1.0, np.zeros(len(grid.levels))
    levels, weights, evidence = grid.array, sample.weights, float(sample.weights.sum())
    lasting = min(sample.clock / LASTING, 1.0) ** 2
    variances = levels * (1 - levels) / grid.density**2 / evidence
    slope = grid.normal - np.average(grid.normal, weights=1 / variances)
    reader = slope / variances / (slope**2 / variances).sum() if len(levels) > 1 else np.zeros(1)

    offsets = quantiles(errors[:, None] - shapes, weights, levels)
    given, lacking = np.average((shapes * reader).sum(axis=1), weights=weights), (offsets * reader).sum()
    narrowing = 1.0
    if lacking < 0 < given:
        exact = max(1 - min(-lacking, given) / given, LEAST_NARROWING)
        narrowing = np.exp(
            shrink(np.log([exact]), CAUTION * crowding.stretch * SIZE_VARIANCE / evidence, STRETCH)
        ).item()
        offsets = quantiles(errors[:, None] - exact * shapes, weights, levels)

    offsets /= noise
    shift, stretch = (
        np.average(offsets, weights=1 / variances, keepdims=True),
        (offsets * reader).sum(keepdims=True),
    )
    return narrowing, noise * (
        shrink(shift, crowding.shift * variances.min(), SHIFT) * lasting
        + shrink(stretch, crowding.stretch * SIZE_VARIANCE / evidence, STRETCH) * slope
        + shrink(offsets - shift - stretch * slope, crowding.stretch * variances, SHAPE)
    )
