"""A site's predict and observe under ACI, with a linear model and 1,000 calibration scores."""

import itertools
import statistics
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
from mapie.regression import TimeSeriesRegressor
from sklearn.linear_model import LinearRegression

from benchmarks.measure import Comparison, in_turns, timings
from flwr_coma.client import Site, SplitConformal
from flwr_coma.core.run_settings import Settings

GAMMA = 0.005


def site_step() -> Iterator[Comparison]:
    rng = np.random.default_rng(0)
    x = rng.normal(size=(6000, 5))
    y = x.sum(axis=1) + rng.normal(size=6000)
    model = LinearRegression().fit(x[:1000], y[:1000])
    site = Site("site", SplitConformal(model).calibrate(x[1000:2000], y[1000:2000]))
    site.start(Settings(mode="decentralized", tracker="aci", gamma=GAMMA))
    mapie = TimeSeriesRegressor(model, method="aci", cv="prefit").fit(x[1000:2000], y[1000:2000])
    rows = [itertools.count(2000) for _ in range(3)]

    def ours() -> None:
        row = next(rows[0])
        site.predict(x[row : row + 1], [str(row)])
        site.observe(str(row), y[row])

    def theirs() -> None:
        row = next(rows[1])
        case, outcome = x[row : row + 1], y[row : row + 1]
        mapie.predict(case, confidence_level=0.9, allow_infinite_bounds=True)
        mapie.adapt_conformal_inference(case, outcome, gamma=GAMMA, confidence_level=0.9)

    def bare() -> None:
        row = next(rows[2])
        model.predict(x[row : row + 1])

    with warnings.catch_warnings(action="ignore"):
        samples = in_turns([partial(timings, step) for step in (ours, theirs, bare)], 2000)
    step, peer, floor = map(statistics.median, samples)
    yield Comparison(
        "a site's predict and observe", "MAPIE's TimeSeriesRegressor with ACI", step, peer, 1 / 5
    )
    yield Comparison("a site's predict and observe", "the model's bare predict", step, floor, 1.5)
