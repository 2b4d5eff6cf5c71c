"""The weighted interval score, and coverage by level."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .grid import Floats, Grid, as_level


@dataclass(frozen=True, slots=True)
class QuantileScore:
    """How one stream of quantiles did. With no outcomes, the figures are None or empty."""

    outcomes: int
    wis: float | None
    """The mean weighted interval score."""
    relative_wis: float | None
    """`wis` over that of the median of the sites' quantiles, on the same cases. None if that is 0."""
    below: Mapping[float, float]
    """By level, the share of the outcomes that were at or below the quantile."""
    coverage: Mapping[float, float]
    """By nominal coverage, such as 0.9, the share that were in the central interval, ends included."""


def weighted_interval_score(levels: ArrayLike, quantiles: ArrayLike, outcomes: ArrayLike) -> Floats:
    """Twice the mean pinball loss over the levels, which are the last axis of `quantiles`. Lower is better.

    >>> weighted_interval_score([0.25, 0.5, 0.75], [[1, 2, 3], [1, 2, 3]], [2, 6]).round(2)
    array([0.33, 3.67])
    """
    try:
        at = np.array([as_level(level) for level in np.asarray(levels).tolist()])
        values = np.asarray(quantiles, dtype=float)
        if values.shape[-1:] != at.shape or not len(at):
            raise InputError(f"there are {len(at)} levels, and the quantiles have the shape {values.shape}")
        return wis(at, np.asarray(outcomes, dtype=float)[..., None] - values)
    except (TypeError, ValueError) as error:
        raise InputError(f"these quantiles cannot be scored: {error}") from None


def wis(levels: Floats, errors: Floats) -> Floats:
    """From the outcome less each quantile."""
    return np.asarray(2 * (errors * (levels - (errors < 0))).mean(axis=-1))


def marks(grid: Grid, rows: Floats, median: Floats, outcome: float) -> Floats:
    """What one outcome adds to each row's totals, which `score` reads."""
    losses, reference = wis(grid.array, outcome - rows), wis(grid.array, outcome - median)
    ones = np.ones(len(rows))
    return np.column_stack([ones, losses, reference * ones, outcome <= rows, outcome < rows])


def no_marks(grid: Grid) -> Floats:
    return np.zeros(3 + 2 * len(grid.levels))


def score(grid: Grid, totals: Floats) -> QuantileScore:
    count, loss, reference = totals[:3].tolist()
    if not count:
        return QuantileScore(0, None, None, {}, {})
    at_most, under = totals[3:].reshape(2, -1).tolist()
    relative = loss / reference if reference else np.inf
    return QuantileScore(
        int(count),
        loss / count,
        relative if np.isfinite(relative) else None,
        {level: hits / count for level, hits in zip(grid.levels, at_most, strict=True)},
        {nominal: (at_most[high] - under[low]) / count for nominal, (low, high) in grid.intervals.items()},
    )
