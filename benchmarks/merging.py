"""The merge alone: a whole table beside the round-by-round API, and one round as the sites multiply."""

import itertools
import math
import statistics
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks.measure import Comparison, in_turns, timings
from flwr_coma import Aggregator, Intervals
from flwr_coma.bulk import merge_arrays

ROUNDS = 100_000
CACHE_ALLOWANCE = 1.5
"""On the cost for each K log K when K grows tenfold. Quadratic growth would give 5 or more."""


def in_bulk() -> Iterator[Comparison]:
    rng, sites = np.random.default_rng(0), ["north", "south", "west"]
    centres, radii = rng.normal(scale=0.3, size=(ROUNDS, 3)), rng.uniform(1.5, 2.1, size=(ROUNDS, 3))
    lower, upper, outcomes = centres - radii, centres + radii, rng.normal(size=ROUNDS)
    rounds = [
        {site: Intervals([ends]) for site, ends in zip(sites, zip(*row, strict=True), strict=True)}
        for row in zip(lower.tolist(), upper.tolist(), strict=True)
    ]
    merged = {}

    def at_once() -> None:
        merged["at once"] = merge_arrays(lower, upper, sites, outcomes)[1]

    def one_by_one() -> None:
        coma, merged["one by one"] = Aggregator(), []
        for sets, outcome in zip(rounds, outcomes.tolist(), strict=True):
            prediction = coma.predict(sets)
            coma.observe(prediction.case_id, outcome)
            merged["one by one"].append(prediction.set)

    samples = in_turns([partial(timings, at_once), partial(timings, one_by_one)], 3, turns=3)
    if list(merged["at once"]) != merged["one by one"]:
        raise RuntimeError("the two ways gave different sets")
    yield Comparison("100,000 rounds in bulk", "round by round", *map(statistics.median, samples), 1 / 10)


def growth() -> Iterator[Comparison]:
    counts = (10, 100, 1000, 10_000)
    steps = [partial(_votes, _vote_of(count), count) for count in counts]
    times = dict(zip(counts, map(statistics.median, in_turns(steps, 300_000)), strict=True))
    for fewer, more in itertools.pairwise(counts):
        costs = [1000 * times[count] / (count * math.log2(count)) for count in (more, fewer)]
        details = {f"ms_at_{count}": times[count] for count in (fewer, more)}
        work, unit = f"a vote of {more:,} sites", "microseconds per K log2 K"
        yield Comparison(work, f"one of {fewer:,}", *costs, CACHE_ALLOWANCE, unit, details)


def _vote_of(count: int) -> Callable[[], object]:
    """The vote, with the update of the weights and the tallies."""
    rng = np.random.default_rng(0)
    ends = zip(rng.uniform(-2, -1, count).tolist(), rng.uniform(1, 2, count).tolist(), strict=True)
    sets = {f"site-{number}": Intervals([pair]) for number, pair in enumerate(ends)}
    return partial(Aggregator(max_pending=1).predict, sets)


def _votes(vote: Callable[[], object], sites: int, sets: int) -> list[float]:
    return timings(vote, sets // sites)
