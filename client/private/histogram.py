"""Private calibration: the scores' histogram on a fixed grid, and a valid threshold at any level from it.

docs/privacy.md proves the correction.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from ...core.bounds import Bounds

EDGES = 160
_FINEST = 1e-4  # of the outcomes' range
_LEVELS = 1000
LEAST_ALPHA = 1 / _LEVELS


def grid(score: str, bounds: Bounds | None) -> NDArray[np.float64]:
    """The thresholds that can be given. They rise by a ratio, so that generous bounds cost little."""
    if bounds is None:  # a label's score lies in [0, 1], and is mostly near an end
        return np.concatenate([[0.0], expit(np.linspace(-9, 9, EDGES - 2)), [1 + 1e-9]])
    if score == "normalized":  # in units of the expected error
        return np.geomspace(0.01, 100, EDGES)
    span = bounds[1] - bounds[0]
    if score == "quantile":  # which is negative within the band
        half = np.geomspace(_FINEST * span, span, EDGES // 2)
        return np.concatenate([-half[::-1], half])
    return np.geomspace(_FINEST * span, span, EDGES)


def counts(scores: Sequence[float], edges: NDArray[np.float64]) -> NDArray[np.int64]:
    """How many scores are at most each edge and above the one before, and last how many are above all."""
    return np.bincount(np.searchsorted(edges, scores), minlength=len(edges) + 1).astype(np.int64)


def thresholds(noisy: Sequence[int], edges: NDArray[np.float64], epsilon: float) -> list[float]:
    """At alpha = 0.999, 0.998, ..., 0.001.

    Split conformal prediction on these 999 numbers, as if they were the scores, picks the one for alpha or
    for the next smaller level. So the rest of a site needs to know nothing of the noise.
    """
    total, *above = np.cumsum(noisy[::-1])[::-1].tolist()
    alphas = np.arange(_LEVELS - 1, 0, -1) / _LEVELS
    allowed = alphas * (total + 1) - 1 - margin(epsilon)
    fits = (np.array(above) <= allowed[:, None]) & (allowed[:, None] >= 0)
    found: list[float] = np.where(fits.any(axis=1), edges[fits.argmax(axis=1)], np.inf).tolist()
    return found


def margin(epsilon: float) -> float:
    """A bound on how many scores the noise hides above a threshold, on average, wherever it hides most."""
    return math.sqrt(2 * (EDGES + 1)) / epsilon


def rows_needed(alpha: float, epsilon: float) -> int:
    """With these, the margin takes half of alpha. With half as many, it takes all."""
    return math.ceil(2 * (1 + margin(epsilon)) / alpha)
