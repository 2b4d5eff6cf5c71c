"""The median of the sites' quantiles: the baseline, and where each case starts."""

import math
from typing import NamedTuple

import numpy as np

from ..bounds import Bounds
from .grid import LARGEST, Floats, Grid

ROUNDING = 1e-12
"""A unit under this share of the values is rounding error, and counts as none."""


class Consensus(NamedTuple):
    median: Floats
    rows: Floats
    """Each site's quantiles, with its gaps filled."""
    disagreement: float
    """How far the usual site is from the median."""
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


def consensus(rows: Floats, grid: Grid, bounds: Bounds) -> Consensus:
    """From tidy rows, each with a value. At a level that it left out, a site keeps its distance from the median."""
    middle = median(rows)
    middle = np.sort(_extend(middle, grid.normal).clip(*bounds))
    rows = rows.copy()
    for site in np.flatnonzero(np.isnan(rows).any(axis=1)):
        given = ~np.isnan(rows[site])
        distance = np.interp(grid.normal, grid.normal[given], (rows[site] - middle)[given])
        rows[site] = np.sort((middle + distance).clip(*bounds))
    disagreement = float(median(np.abs(rows - middle).mean(axis=1, keepdims=True))[0])
    width = np.abs(grid.normal - grid.normal.mean()).sum()
    spread = np.abs(middle - middle.mean()).sum() / width if width else 0.0
    unit = math.hypot(spread, disagreement)
    return Consensus(middle, rows, disagreement, unit if unit > ROUNDING * np.abs(middle).max() else 0.0)


def median(rows: Floats) -> Floats:
    """Of each column, without its NaNs. It is many times faster than `np.nanmedian` on a small table."""
    ordered, columns = np.sort(rows, axis=0), np.arange(rows.shape[1])
    counts = np.count_nonzero(~np.isnan(rows), axis=0)
    return np.asarray((ordered[(counts - 1) // 2, columns] + ordered[counts // 2, columns]) / 2)


def _extend(values: Floats, normal: Floats) -> Floats:
    """Fill the levels that no site gave, as a normal distribution through the others would."""
    given = ~np.isnan(values)
    if given.all():
        return values
    at, known = normal[given], np.sort(values[given])
    slope = (known[-1] - known[0]) / (at[-1] - at[0]) if len(at) > 1 else 0.0
    return np.asarray(np.interp(normal, at, known) + slope * (normal - normal.clip(at[0], at[-1])))
