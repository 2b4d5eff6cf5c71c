"""The median of the sites' quantiles: the baseline, and where each case starts."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..bounds import Bounds
from .grid import LARGEST, Floats, Grid

STRAY = 5.0
"""A site is left out of a case if it is this many units from the middle."""
OUTLANDISH = 100.0
"""Of two sites, one is left out if its values are this many times the other's and any outcome so far."""
ROUNDING = 1e-12
"""A unit under this share of the values is rounding error, and counts as none."""


class Consensus(NamedTuple):
    median: Floats
    middle: Floats
    """The median, without the wild values that too few sites are there to outvote."""
    rows: Floats
    """Each site's quantiles. At a level that it left out, a site keeps its distance from the middle."""
    strays: NDArray[np.bool_]
    disagreement: float
    """How far the usual site is from the middle."""
    unit: float
    """The scale of the case, like a standard deviation. It is 0 if the sites all give one point."""


def tidy(rows: Floats, bounds: Bounds) -> Floats:
    """Each row's finite values, cut to the bounds and in rising order. The others become NaN.

    >>> tidy(np.array([[5, math.inf, -1, 3]]), (0, math.inf))
    array([[ 0., nan,  3.,  5.]])
    """
    given = np.isfinite(rows)
    rows = np.where(given, rows.clip(-LARGEST, LARGEST).clip(*bounds), np.nan)
    ordered = np.sort(rows, axis=1)
    rows[given] = ordered[~np.isnan(ordered)]
    return rows


def consensus(rows: Floats, grid: Grid, bounds: Bounds, largest_outcome: float) -> Consensus:
    """From tidy rows, each with a value. The unit rests on the levels that most of the sites gave."""
    given = ~np.isnan(rows)
    plain = middle = _middle(rows, grid, bounds)
    credible = _credible(rows, largest_outcome)
    counts = given[credible].sum(axis=0)
    common = 2 * counts > counts.max()
    if not (credible.all() and common.all()):
        middle = _middle(np.where(common, rows[credible], np.nan), grid, bounds)
        reach = STRAY * _spread(middle[common], grid.normal[common]) or math.inf
        near = common | (np.abs(rows - middle) <= reach * np.maximum(np.abs(grid.normal), 1))
        middle = _middle(np.where(near, rows, np.nan)[credible], grid, bounds)
    rows = rows.copy()
    for site in np.flatnonzero(~given.all(axis=1)):
        distance = np.interp(grid.normal, grid.normal[given[site]], (rows[site] - middle)[given[site]])
        rows[site] = np.sort((middle + distance).clip(*bounds))
    distances = np.abs(rows - middle).mean(axis=1)
    disagreement = float(median(distances[credible, None])[0])
    unit = math.hypot(_spread(middle[common], grid.normal[common]), disagreement)
    strays = distances > STRAY * unit
    unit = unit if unit > ROUNDING * np.abs(middle).max() else 0.0
    return Consensus(plain, middle, rows, strays | ~credible, disagreement, unit)


def median(rows: Floats) -> Floats:
    """Of each column, without its NaNs. It is many times faster than `np.nanmedian` on a small table."""
    ordered, columns = np.sort(rows, axis=0), np.arange(rows.shape[1])
    counts = np.count_nonzero(~np.isnan(rows), axis=0)
    return np.asarray((ordered[(counts - 1) // 2, columns] + ordered[counts // 2, columns]) / 2)


def _credible(rows: Floats, largest_outcome: float) -> NDArray[np.bool_]:
    """The median of two sites is their mean, which either could drag anywhere. So the outcomes are asked."""
    if len(rows) != 2 or not largest_outcome:
        return np.ones(len(rows), dtype=bool)
    sizes = np.nanmax(np.abs(rows), axis=1)
    return np.asarray(sizes <= OUTLANDISH * max(sizes.min(), largest_outcome))


def _middle(rows: Floats, grid: Grid, bounds: Bounds) -> Floats:
    """The median. Levels that no site gave are filled as if the others were a normal's."""
    values = median(rows)
    given = ~np.isnan(values)
    at, known = grid.normal[given], np.sort(values[given])
    if given.all():
        return known
    slope = (known[-1] - known[0]) / (at[-1] - at[0]) if len(at) > 1 else 0.0
    beyond = grid.normal - grid.normal.clip(at[0], at[-1])
    return np.sort(np.interp(grid.normal, at, known) + slope * beyond).clip(*bounds)


def _spread(values: Floats, normal: Floats) -> float:
    """The standard deviation, if these are a normal distribution's quantiles."""
    width = np.abs(normal - normal.mean()).sum()
    return float(np.abs(values - values.mean()).sum() / width) if width else 0.0
