"""The studies without drift: simulated labels, and Airbnb prices."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import softmax
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier

from ...client.models.conformal import SplitConformal
from ...client.models.forecasts import Forecast
from ...client.models.predictor import ScoredPredictor
from ...core.cases import Rows
from . import data, models
from .data import DataFolder, Table
from .study import Effort, Plan, Results, Study, published

_LISTINGS_A_ROUND = 1000
_LISTING_NUMBERS = (
    "latitude",
    "longitude",
    "minimum_nights",
    "number_of_reviews",
    "reviews_per_month",
    "calculated_host_listings_count",
    "availability_365",
)


def _classification(_: None, plan: Plan) -> Results:
    rng = np.random.default_rng(plan.seed)
    x = np.sqrt(0.5) * (rng.normal(size=(2000, 8)) + rng.normal(size=(2000, 1)))  # correlations of 0.5
    chances = softmax(x @ rng.normal(size=(8, 8)), axis=1)
    table = Table(x, 1 + rng.multinomial(1, chances).argmax(axis=1))
    classifiers = {
        "network": models.label_network(4),
        "forest": RandomForestClassifier(150),
        # A rare label can have fewer rows than features, and then has no covariance without shrinkage.
        "qda": QuadraticDiscriminantAnalysis(reg_param=0.01),
        "lda": LinearDiscriminantAnalysis(),
    }
    members = models.remembered(classifiers, plan.seed)
    sites = {name: plan.site(model, table[:1000]) for name, model in members.items()}
    trial = plan.trial(sites, table[1000:], batch=plan.effort.refit_every)
    run = trial.run("iid")
    return run.alone() | {
        "coma": run.result,
        "eta-0.1": run.merged(eta=0.1),
        "union": run.union(),
        "intersection": trial.intersection("iid"),
        "ensemble": trial.run("iid", {"ensemble": plan.site(models.Average(members), table[:1000])}).result,
    }


class _FreshRows(ScoredPredictor):
    """Answers each case after training and calibrating on the next block of rows."""

    def __init__(self, model: Any, blocks: Sequence[Table], seed: int) -> None:
        self.task = "regression"
        self._conformal, self._blocks = SplitConformal(model, seed=seed), blocks
        self.reset()

    def reset(self) -> None:
        self._round = 0
        self._fit()

    def forecast(self, rows: Rows) -> Sequence[Forecast]:
        self._fit()
        self._round += 1
        return self._conformal.forecast(rows)

    def _fit(self) -> None:
        block = self._blocks[self._round]
        self.calibration = self._conformal.fit(block.x, block.y).calibration


def _load_listings(folder: DataFolder) -> list[Table]:
    sheet = folder.read(data.AIRBNB)
    x = sheet.with_indicators(_LISTING_NUMBERS, ["room_type"])
    prices = sheet.numbers("price")[:, 0]
    return [sheet.enough(Table(x[prices > 0], np.log(prices[prices > 0])), _LISTINGS_A_ROUND + 1)]


def _airbnb(table: Table, plan: Plan) -> Results:
    rounds = min(75, len(table) // (_LISTINGS_A_ROUND + 1))
    order = np.random.default_rng(plan.seed).permutation(len(table))
    cases = table[order[:rounds]][: plan.effort.rounds]
    blocks = [table[rows] for rows in order[rounds:][: rounds * _LISTINGS_A_ROUND].reshape(rounds, -1)]
    regressors = models.linear_models() | {"forest": models.forest(250), "network": models.network(8)}
    members = models.remembered(regressors, plan.seed)
    sites = {name: _FreshRows(model, blocks, plan.seed) for name, model in members.items()}
    trial = plan.trial(sites, cases, alpha=0.05)
    run = trial.run("iid")
    four = {name: site for name, site in trial.predictors.items() if name != "network"}
    textbook = [models.textbook_intervals(blocks[t], cases.x[[t]], 0.05)[0] for t in range(len(cases))]
    return run.alone() | {
        "coma": run.result,
        "coma-no-network": trial.run("iid", four).result,
        **{f"eta-{eta:g}": run.merged(eta=eta) for eta in (1, 0.1, 0)},
        "union": run.union(),
        "intersection": trial.intersection("iid"),
        "ensemble": trial.run(
            "iid", {"ensemble": _FreshRows(models.Average(members), blocks, plan.seed)}
        ).result,
        "textbook": trial.judge(textbook),
    }


CLASSIFICATION = Study(
    about="Simulated, without drift: four classifiers and eight labels",
    run=_classification,
    paper=published(
        ("mean_size", "coverage"),
        {
            "network": (3.056, 0.902),
            "forest": (3.106, 0.903),
            "qda": (2.897, 0.889),
            "lda": (2.488, 0.899),
            "coma": (2.489, 0.896),
            "eta-0.1": (2.476, 0.890),
            "union": (4.159, 0.965),
            "intersection": (2.647, 0.897),
            "ensemble": (2.619, 0.897),
        },
    ),
    notes=(
        "The paper's draw of the coefficients is unknown, and its models are R's.",
        "The intersection is at 2 alpha / K = 0.05.",
    ),
    full=Effort(refit_every=10),
    quick=Effort(refit_every=50),
)

AIRBNB = Study(
    about="Airbnb prices in New York, without drift: five regressors at alpha 0.05",
    load=_load_listings,
    run=_airbnb,
    paper=published(
        ("mean_size", "coverage"),
        {
            "coma": (1.670, 0.973),
            "coma-no-network": (1.665, 0.973),
            "union": (2.229, 0.987),
            "intersection": (1.863, 0.987),
            "ensemble": (1.738, 0.973),
            "textbook": (1.874, 0.987),
        },
    ),
    notes=(
        "The file is a public stand-in for the paper's, with other columns and fewer than its 75 rounds.",
        "Each round has one test case, so coverage moves in steps of two points or more.",
    ),
    refits=False,
    quick=Effort(rounds=15),
)
