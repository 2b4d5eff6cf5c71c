"""The exported checks: every kind of predictor passes them, and each can fail."""

from functools import cache

import numpy as np
import pytest
import statsmodels.formula.api as smf
from crepes import WrapClassifier, WrapRegressor
from mapie.classification import SplitConformalClassifier
from mapie.regression import SplitConformalRegressor

from flwr_coma import InputError, Intervals, Labels
from flwr_coma.client import (
    CrepesPredictor,
    FunctionPredictor,
    MapiePredictor,
    SplitConformal,
    check_predictor,
    make_predictor,
)
from flwr_coma.client.predictor import Predictor
from support.boosters import LIBRARIES, WARDS, booster, stays

LABELS = {"regression": None, "classification": ["short", "usual", "long"]}
each_task = pytest.mark.parametrize("task", LABELS)


@cache
def fitted(library, task):
    return booster(library, task).fit(*stays(200, 0, LABELS[task] and range(3)))


@each_task
@pytest.mark.parametrize(
    ("model", "options"),
    [("linear", {}), ("tree", {"window": 50, "refit_every": 5}), ("river.tree.HoeffdingTree{}", {})],
)
def test_models_by_name(model, options, task):
    name = model.format("Regressor" if task == "regression" else "Classifier")
    check_predictor(lambda x, y: make_predictor(name, task, x, y, **options), *stays(300, 1, LABELS[task]))


@each_task
@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("state", ["unfitted", "fitted", "booster"])
def test_boosters(library, state, task):
    model = fitted(library, task)
    if state == "unfitted":
        build = SplitConformal(booster(library, task)).fit
    else:
        if state == "booster":
            model = model.get_booster() if library == "xgboost" else getattr(model, "booster_", model)
        build = SplitConformal(model, classes=LABELS[task]).calibrate
    check_predictor(build, *stays(300, 1, LABELS[task]))


@each_task
@pytest.mark.parametrize("library", ["mapie", "crepes"])
def test_conformal_libraries(library, task):
    model, rows = fitted("lightgbm", task), stays(200, 2, LABELS[task] and range(3))
    if library == "mapie":
        wrapped = (SplitConformalRegressor if task == "regression" else SplitConformalClassifier)(model)
        wrapped.conformalize(*rows)
    else:
        wrapped = (WrapRegressor if task == "regression" else WrapClassifier)(model).calibrate(*rows)
    adapter = MapiePredictor if library == "mapie" else CrepesPredictor
    check_predictor(
        lambda x, _: adapter(wrapped, example=x, classes=LABELS[task]), *stays(300, 1, LABELS[task])
    )


def test_statsmodels():
    x, y = stays(200, 0)
    check_predictor(SplitConformal(smf.ols("y ~ ward + age", x.assign(y=y)).fit()).calibrate, *stays(300, 1))


def by_ward(cases, alpha):
    return [(4 * WARDS.index(ward) - 3, 4 * WARDS.index(ward) + 5) for ward in cases["ward"]]


def test_a_function():
    check_predictor(lambda *_: FunctionPredictor(by_ward, "regression"), *stays(300, 1))


class Forgetful(Predictor):
    """It learns, and neither stores that nor gives it up."""

    task, cacheable, radius = "regression", False, 100

    def issue(self, rows, alpha):
        return [(Intervals([(-self.radius, self.radius)]), None)] * len(rows)

    def learn(self, row, forecast, outcome):
        self.radius += 1


def function(sets, task="regression"):
    return lambda *_: FunctionPredictor(lambda cases, alpha: sets(cases), task)


@pytest.mark.parametrize(
    ("build", "failed"),
    [
        (
            function(lambda cases: [(-99, 99 + abs(v)) for v in cases.iloc[:, 0]]),
            "reordered_columns extra_column",
        ),
        (function(lambda cases: [(-99, 99 + len(cases))] * len(cases)), "cases_one_by_one"),
        (function(lambda cases: [(0, 1)] * len(cases)), "outcomes_in_a_column coverage"),
        (lambda *_: Forgetful(), "restart reset"),
        (lambda x, y: Forgetful() if np.ndim(y) == 1 else None, "outcomes_in_a_column restart reset"),
    ],
)
def test_a_faulty_predictor_fails_the_checks_that_it_should(build, failed):
    with pytest.raises(AssertionError) as caught:
        check_predictor(build, *stays(300, 1))
    assert [line.partition(":")[0] for line in str(caught.value).splitlines()] == [
        f"check_{name}" for name in failed.split()
    ]


def test_labels_of_another_type_are_found():
    build = function(lambda cases: [Labels(["0", "1"])] * len(cases), "classification")
    with pytest.raises(AssertionError, match=r"check_label_types: a set has '\d' where the outcomes have \d"):
        check_predictor(build, *stays(300, 1, [0, 1]))


def test_too_few_rows_are_refused():
    with pytest.raises(InputError, match="at least 100 rows"):
        check_predictor(lambda *_: Forgetful(), *stays(99, 1))
