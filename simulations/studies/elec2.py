"""Electricity transfers between two Australian states, in both modes."""

import numpy as np

from .data import ELEC2, DataFolder, Table, lagged
from .models import Average, LeastSquares
from .study import Effort, Plan, Results, Study, published

_BEFORE_TRANSFERS = 17_760  # rows in which the target is a constant
_MODELS = {"lm": LeastSquares([0, 1, 2, 3]), "ar": LeastSquares([4, 5]), "armax": LeastSquares([4, 5, 0])}


def _load(folder: DataFolder) -> list[Table]:
    sheet = folder.read(ELEC2)
    rows = sheet.numbers("period", "transfer", "nswprice", "nswdemand", "vicprice", "vicdemand")
    rows = rows[_BEFORE_TRANSFERS:]
    mornings = rows[(rows[:, 0] >= 0.375) & (rows[:, 0] <= 0.5)]
    past = lagged(mornings[:, 1], 6)
    return [sheet.enough(Table(np.hstack([mornings[6:, 2:], past.x[:, :2]]), past.y), 200)]


def _decentralized(table: Table, plan: Plan) -> Results:
    sites = {name: plan.site(model, table[:99], calibration_share=0) for name, model in _MODELS.items()}
    run = plan.trial(sites, table[99:]).run("decentralized", step_rule="decaying", step=2.0, start=0.0)
    return run.alone() | {
        "coma": run.result,
        "randomized": run.merged(randomize=True),
        "eta-0.1": run.merged(eta=0.1),
        "eta-0.1-randomized": run.merged(eta=0.1, randomize=True),
        "eta-0.01": run.merged(eta=0.01),
        "eta-0.01-randomized": run.merged(eta=0.01, randomize=True),
        "eta-0": run.merged(eta=0),
    }


def _centralized(table: Table, plan: Plan) -> Results:
    sites = {name: plan.site(model, table[:199], calibration_share=0.4) for name, model in _MODELS.items()}
    ensemble = {"ensemble": plan.site(Average(_MODELS), table[:199], calibration_share=0.4)}
    trial = plan.trial(sites, table[199:])
    return {
        "coma": trial.run("centralized", gamma=0.05, scale=1.0).result,
        "eta-0.1": trial.run("centralized", gamma=0.05, scale=1.0, eta=0.1).result,
        "ensemble": trial.run("centralized", ensemble, gamma=0.05).result,
    }


DECENTRALIZED = Study(
    about="ELEC2: three linear models that track their own quantiles",
    load=_load,
    run=_decentralized,
    figures=("total_size", "coverage", "covariance"),
    paper=published(
        ("total_size", "coverage"),
        {
            "lm": (1288.76, 0.900),
            "ar": (787.04, 0.902),
            "armax": (807.16, 0.902),
            "coma": (788.20, 0.900),
            "randomized": (780.34, 0.897),
            "eta-0.1": (789.51, 0.901),
            "eta-0.1-randomized": (745.53, 0.889),
            "eta-0": (808.24, 0.905),
        },
    ),
    notes=(
        "The paper heads its fixed-rate columns eta = 0.01, but they hold the figures for eta = 0.1.",
        "The paper counts one interval of armax with a negative width. Here it is the empty set, of size 0, "
        "which moves the totals of armax and eta-0.1.",
        "The randomized votes depend on --seed.",
    ),
    quick=Effort(rounds=1500),
)

CENTRALIZED = Study(
    about="ELEC2: the coordinator adapts one alpha for three linear models",
    load=_load,
    run=_centralized,
    figures=("mean_size", "unbounded_share", "coverage"),
    paper=published(
        ("mean_size", "unbounded_share"),
        {"coma": (0.230, 0.00926), "eta-0.1": (0.234, 0.00556), "ensemble": (0.238, 0.01575)},
    ),
    notes=("Each round has a fresh random 60/40 split, so the figures depend on --seed.",),
    quick=Effort(rounds=1000),
)
