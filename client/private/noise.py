"""The one mechanism, and the accounting. Both are OpenDP's, which takes no seed."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError


def with_noise(sums: NDArray[np.int64], sensitivity: int, epsilon: float) -> list[int]:
    """Whole numbers with discrete Laplace noise. One row changes `sums` by at most `sensitivity` in all."""
    noisy: list[int] = _laplace(sensitivity, epsilon)(sums.tolist())
    return noisy


def composed(epsilons: Sequence[float]) -> float:
    """The epsilon of releases that were all made from the same rows."""
    if not epsilons:
        return 0.0
    return float(_opendp().c.make_composition([_laplace(1, epsilon) for epsilon in epsilons]).map(1))


@cache
def _laplace(sensitivity: int, epsilon: float) -> Any:
    dp, scale = _opendp(), sensitivity / epsilon
    space = dp.vector_domain(dp.atom_domain(T="i64")), dp.l1_distance(T="i64")
    while not (measurement := dp.m.make_laplace(*space, scale)).check(sensitivity, epsilon):
        scale = np.nextafter(scale, np.inf).item()  # OpenDP rounds against us
    return measurement


def _opendp() -> Any:
    try:
        import opendp.prelude as dp
    except ImportError:
        raise InputError(
            'epsilon needs OpenDP: run `pip install ".[privacy]"` in flwr-coma\'s folder'
        ) from None
    dp.enable_features("contrib")
    return dp
