"""The other studies under distribution shift: stock prices, a switching signal and air quality."""

from functools import partial

import numpy as np
import pandas as pd
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier

from . import data
from .data import DataFolder, Source, Table, lagged
from .models import LeastSquares, label_network, remembered
from .study import Effort, Plan, Results, Study, published

_SWITCHES = (50, 100, *range(150, 1450, 100))
_AIR_FEATURES = ("PM2.5", "SO2", "NO2", "CO", "O3", "TEMP", "PRES", "DEWP", "RAIN", "WSPM")


def _load_prices(source: Source, folder: DataFolder) -> list[Table]:
    sheet = folder.read(source)
    dates = sheet.column("Date")
    if not pd.api.types.is_datetime64_any_dtype(dates) or not dates.is_monotonic_increasing:
        raise sheet.misfit("must have a 'Date' in every row, the earliest first")
    return [sheet.enough(lagged(sheet.positive("Open")[dates.dt.year <= 2014], 6), 100)]


def _prices(table: Table, plan: Plan) -> Results:
    models = {f"ar{lags}": LeastSquares(range(lags), log=True) for lags in range(1, 7)}
    sites = {name: plan.site(model, table[:99], calibration_share=0) for name, model in models.items()}
    run = plan.trial(sites, table[99:]).run("decentralized", step_rule="adaptive", step=0.1, start=0.0)
    return run.alone() | {"coma": run.result, "eta-0.01": run.merged(eta=0.01)}


def _switch(_: None, plan: Plan) -> Results:
    rng, times = np.random.default_rng(plan.seed), np.arange(1450)
    x = rng.normal(size=(len(times), 2))
    driver = np.searchsorted(_SWITCHES, times, side="right") % 2
    table = Table(x, 2 * x[times, driver] + rng.normal(size=len(times)))
    sites = {
        name: plan.site(LeastSquares([column]), table[:99], calibration_share=0, refit_window=100)
        for column, name in enumerate(("x1", "x2"))
    }
    run = plan.trial(sites, table[99:]).run("decentralized", step_rule="constant", step=1.0, start=1.0)
    return run.alone() | {"coma": run.result}


def _load_air(folder: DataFolder) -> list[Table]:
    sheet = folder.read(data.AIR)
    rows = sheet.numbers("PM10", *_AIR_FEATURES, gaps=True)
    rows = rows[~np.isnan(rows).any(axis=1)]
    table = sheet.enough(Table(rows[:, 1:], rows[:, 0]), 1500)[:1500]
    return [Table(table.x, 1 + np.searchsorted(np.quantile(table.y, [0.2, 0.4, 0.6, 0.8]), table.y))]


def _air(table: Table, plan: Plan) -> Results:
    models = {
        "forest": RandomForestClassifier(150),
        "network-4": label_network(4),
        "network-6": label_network(6),
        "lda": LinearDiscriminantAnalysis(),
    }
    sites = {name: plan.site(model, table[:500]) for name, model in remembered(models, plan.seed).items()}
    run = plan.trial(sites, table[500:]).run("decentralized", gamma=0.01)
    return run.alone() | {
        "coma": run.result,
        "randomized": run.merged(randomize=True),
        "eta-0.01": run.merged(eta=0.01),
        "eta-0.01-randomized": run.merged(eta=0.01, randomize=True),
        "eta-0": run.merged(eta=0),
    }


GOOGLE, AMAZON = (
    Study(
        about=f"{company}'s opening price, 2006 to 2014: six autoregressions that track their own quantiles",
        load=partial(_load_prices, source),
        run=_prices,
        notes=("The paper has plots and no figures: coverage near 0.9, and covariance near 0.",),
        quick=Effort(rounds=800),
    )
    for company, source in (("Google", data.GOOGLE), ("Amazon", data.AMAZON))
)

SWITCH = Study(
    about="Simulated: two linear models take turns at being right",
    run=_switch,
    paper=published(("coverage",), {"x1": (0.899,), "x2": (0.898,), "coma": (0.887,)}),
    notes=("The paper gives miscoverage, which is 1 - coverage.",),
    published=Effort(repeats=1000),
    full=Effort(repeats=50),
    quick=Effort(repeats=10),
)

AIR_QUALITY = Study(
    about="Air quality in Changping: four classifiers that adapt their own alpha",
    load=_load_air,
    run=_air,
    figures=("total_size", "mean_size", "unbounded_share", "coverage", "covariance"),
    paper=published(
        ("total_size", "coverage"),
        {
            "forest": (1962, 0.895),
            "network-4": (2355, 0.894),
            "network-6": (2267, 0.895),
            "lda": (2414, 0.894),
            "coma": (1964, 0.896),
            "randomized": (1959, 0.895),
            "eta-0.01": (1967, 0.896),
            "eta-0.01-randomized": (1945, 0.890),
            "eta-0": (2016, 0.891),
        },
    ),
    notes=(
        "The paper does not say which hours it used, or how many, so its totals are only a guide. "
        "These are the first 1,500 complete hours, predicted from the 501st, with scikit-learn's models.",
    ),
    full=Effort(refit_every=10),
    quick=Effort(refit_every=50, rounds=500),
)
