"""Rounds over the `grpc` runtime, beside bare streams; and batches beside single cases."""

import statistics
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from flwr.serverapp import Grid

from benchmarks.floor import bare_rounds
from benchmarks.measure import Comparison, Metered, in_turns, percentiles, timings
from flwr_coma.client import Site
from flwr_coma.client.models.calibration import Calibration
from flwr_coma.client.models.forecasts import Band
from flwr_coma.client.models.predictor import ScoredPredictor
from flwr_coma.core.cases import Rows
from flwr_coma.simulations.runtimes.simulate import open_grid
from flwr_coma.strategies import ComaStrategy, DecentralizedComa

SITES = 3
FEATURES = 4


class Constant(ScoredPredictor):
    """A model that always predicts the same number, so that only the round is measured."""

    task = "regression"

    def __init__(self, centre: float) -> None:
        self._forecast = Band(centre, centre)
        self.calibration = Calibration(abs(np.random.default_rng(0).normal(centre, size=1000)))

    def forecast(self, rows: Rows) -> list[Band]:
        return [self._forecast] * len(rows)


def constant_sites(count: int = SITES) -> list[Site]:
    return [Site(f"site-{number}", Constant(number / count)) for number in range(count)]


def one_round(strategy: ComaStrategy, grid: Grid, batch: int = 1) -> Callable[[], None]:
    """A whole decentralized round: the query with the last outcomes, the vote, and the new outcomes."""
    rng = np.random.default_rng(0)
    features = rng.normal(size=(batch, FEATURES))

    def step() -> None:
        for prediction in strategy.predict(grid, features):
            strategy.observe(prediction.case_id, rng.normal())

    return step


def grpc_round_ms() -> float:
    with open_grid(constant_sites(), "grpc") as grid:
        return statistics.median(timings(one_round(DecentralizedComa(), grid), 2000))


def against_the_floor() -> Iterator[Comparison]:
    with open_grid(constant_sites(), "grpc") as grid, bare_rounds(SITES) as bare:
        steps = Metered(partial(timings, one_round(DecentralizedComa(), grid))), Metered(bare)
        ours, floor = in_turns(steps, 3000)
    medians = map(statistics.median, (ours, floor))
    details = percentiles("ours", ours) | percentiles("floor", floor)
    details |= steps[0].cpu("ours") | steps[1].cpu("floor")
    yield Comparison("a round over grpc", "bare grpc.aio streams", *medians, 2, details=details)


def batches() -> Iterator[Comparison]:
    with open_grid(constant_sites(), "grpc") as grid:
        strategy = DecentralizedComa()
        single, batched = one_round(strategy, grid), one_round(strategy, grid, 1000)
        steps = [
            lambda count: timings(single, 100 * count)[1:],
            lambda count: timings(batched, count + 1)[1:],
        ]
        alone, together = map(statistics.median, in_turns(steps, 20))
    yield Comparison("a case in a batch of 1,000", "one case a round", together / 1000, alone, 1 / 20)
