"""Simulated data with a known kind of drift, for trying the methods without a file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.bounds import Bounds
from ..core.checks import check_choice
from ..core.errors import InputError
from ..core.sets import Task
from ..host.choices import ScenarioName
from .partition import FEWEST_PRIVATE_ROWS, Sample, Split

Array = NDArray[np.float64]

DEFAULT_ROUNDS = 2000
_PRIVATE_ROWS = 400
_FEATURES = 5
_LABELS = np.array(list("abcde"))


@dataclass(frozen=True)
class _Draw:
    """Standard normal draws for some rows. `time` runs from 0 to 1 over the stream, and is 0 before it."""

    x: Array
    noise: Array
    time: Array
    site: NDArray[np.intp]
    """Whose rows these are; in the stream, the sites take two turns each."""


def _signal(x: Array) -> Array:
    signal: Array = 2 * x[:, 0] + x[:, 1] + 2 * np.sin(2 * x[:, 2])
    return signal


def _gradual(rows: _Draw) -> tuple[Array, Array]:
    return rows.x, _signal(rows.x) + 2 * rows.time * (rows.x[:, 3] - rows.x[:, 0]) + rows.noise


def _covariate(rows: _Draw) -> tuple[Array, Array]:
    x = rows.x + np.outer(3 * rows.time, np.arange(_FEATURES) < 2)
    return x, _signal(x) + rows.noise


def _regimes(rows: _Draw) -> tuple[Array, Array]:
    sign = np.where(rows.site // _FEATURES % 2, -1, 1)
    return rows.x, 3 * sign * rows.x[np.arange(len(rows.x)), rows.site % _FEATURES] + rows.noise


SCENARIOS: dict[ScenarioName, tuple[str, Callable[[_Draw], tuple[Array, Array]]]] = {
    "steady": ("nothing changes", lambda rows: (rows.x, _signal(rows.x) + rows.noise)),
    "shift": (
        "half way, the outcomes jump by three times the noise",
        lambda rows: (rows.x, _signal(rows.x) + 3 * (rows.time > 0.5) + rows.noise),
    ),
    "noise": (
        "the noise triples for the middle third",
        lambda rows: (rows.x, _signal(rows.x) + np.where(abs(rows.time - 0.5) < 1 / 6, 3, 1) * rows.noise),
    ),
    "gradual": ("one feature slowly loses its effect, and another gains it", _gradual),
    "covariate": ("two features wander away from what the sites have seen", _covariate),
    "regimes": ("each site has seen one regime, and the stream goes through them twice", _regimes),
}


def scenario(
    name: ScenarioName, sites: Sequence[str], task: Task, rounds: int, seed: int, bounds: Bounds | None = None
) -> Split:
    """Private rows from before any drift, and a stream. Labels are the fifths of the private outcomes."""
    check_choice("the scenario", name, SCENARIOS)
    rng, private = np.random.default_rng(seed), _PRIVATE_ROWS * len(sites)
    time = (np.arange(rounds) + 0.5) / rounds
    owners = np.append(np.arange(private) // _PRIVATE_ROWS, (2 * len(sites) * time).astype(int) % len(sites))
    draws = rng.normal(size=(private + rounds, _FEATURES + 1))
    x, y = SCENARIOS[name][1](_Draw(draws[:, 1:], draws[:, 0], np.append(np.zeros(private), time), owners))
    kept = np.full(len(y), True) if bounds is None else (bounds[0] <= y) & (y <= bounds[1])
    if task == "classification":
        if bounds is not None:
            raise InputError("--bounds is for numbers, and the task is classification: leave one out")
        y = _LABELS[np.searchsorted(np.quantile(y[:private], [0.2, 0.4, 0.6, 0.8]), y)]
    data = Sample(pd.DataFrame(x, columns=[f"x{n + 1}" for n in range(_FEATURES)]), y.tolist())
    rows = {site: np.flatnonzero((kept & (owners == n))[:private]) for n, site in enumerate(sites)}
    streamed = private + np.flatnonzero(kept[private:])
    if not len(streamed) or min(map(len, rows.values())) < FEWEST_PRIVATE_ROWS:
        raise InputError("too few of the scenario's outcomes are within --bounds: widen them")
    return Split(
        {site: data.take(own) for site, own in rows.items()}, data.take(streamed), int((~kept).sum())
    )
