"""The statistics that the correction is made of. None can be dragged far by a few values."""

import numpy as np

from .grid import Floats

DOUBT = 2.0
"""Estimates show a larger effect than expected only by what their squares exceed this many variances."""
LARGE = 1.28
"""`large` of a standard normal."""


def shrink(estimates: Floats, variances: Floats | float, expected: float) -> Floats:
    """Draw noisy estimates towards 0, as empirical Bayes does, for effects of at least the expected size.

    >>> [shrink(np.array([seen]), 0.09, expected=0.1).round(2).item() for seen in (0.1, 3.0)]
    [0.01, 2.97]
    """
    variances = np.broadcast_to(variances, estimates.shape)
    signal = max(expected**2, np.average(estimates**2 - DOUBT * variances, weights=1 / variances))
    return np.asarray(estimates * signal / (signal + variances))


def quantiles(values: Floats, weights: Floats, levels: Floats) -> Floats:
    """The weighted quantile of each column, at its own level."""
    order = np.argsort(values, axis=0, kind="stable")
    reached = np.cumsum(weights[order], axis=0)
    columns = np.arange(len(levels))
    return np.asarray(values[order[(reached < levels * reached[-1]).sum(axis=0), columns], columns])


def large(errors: Floats) -> float:
    """The size that four in five of the errors other than 0 are within. Never one of the largest two."""
    sizes = np.sort(np.abs(errors[errors != 0]))
    return float(sizes[min(len(sizes) * 4 // 5, len(sizes) - 3)]) if len(sizes) >= 3 else 0.0
