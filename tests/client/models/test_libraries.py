"""MAPIE and crepes predictors as sites."""

import math
import warnings

import numpy as np
import pytest
from crepes import ConformalRegressor, WrapClassifier, WrapRegressor
from crepes.extras import DifficultyEstimator
from mapie import classification, regression
from mapie.subsample import Subsample
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LogisticRegression, QuantileRegressor, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from flwr_coma.client import CrepesPredictor, MapiePredictor, Site
from flwr_coma.core.errors import CalibrationWarning, InputError
from flwr_coma.simulations import simulate
from flwr_coma.strategies import Stream
from flwr_coma.strategies.modes import strategy_for
from support.models import coverage, ends, table, ward

# MAPIE tries each fitted model on an array of zeros.
pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid feature names", "ignore:.*prefit")

CASES = table(20, 2)[0]
NUMBERS, LABELS = table(120, 1), table(120, 1, "classification")
LINE, CLASSIFIER = Ridge().fit(*table(200, 0)), LogisticRegression().fit(*table(200, 0, "classification"))
QUANTILES = [QuantileRegressor(quantile=q, alpha=0).fit(*table(200, 0)) for q in (0.05, 0.95, 0.5)]

MAPIE = {
    "split": lambda level: regression.SplitConformalRegressor(LINE, level).conformalize(*NUMBERS),
    "cross": lambda level: regression.CrossConformalRegressor(
        Ridge(), level, cv=3, random_state=0
    ).fit_conformalize(*NUMBERS),
    "jackknife": lambda level: regression.JackknifeAfterBootstrapRegressor(
        Ridge(), level, resampling=Subsample(20, random_state=0), random_state=0
    ).fit_conformalize(*NUMBERS),
    "quantile": lambda level: regression.ConformalizedQuantileRegressor(
        QUANTILES, level, prefit=True
    ).conformalize(*NUMBERS),
    "lac": lambda level: classification.SplitConformalClassifier(CLASSIFIER, level).conformalize(*LABELS),
    "raps": lambda level: classification.SplitConformalClassifier(
        CLASSIFIER, level, "raps", random_state=0
    ).conformalize(*LABELS),
    "cross-lac": lambda level: classification.CrossConformalClassifier(
        LogisticRegression(), level, cv=3, random_state=0
    ).fit_conformalize(*LABELS),
}
CREPES = {
    "standard": lambda: WrapRegressor(LINE).calibrate(*NUMBERS),
    "normalized": lambda: WrapRegressor(LINE).calibrate(
        *NUMBERS, de=DifficultyEstimator().fit(table(99, 0)[0])
    ),
    "mondrian": lambda: WrapRegressor(LINE).calibrate(*NUMBERS, mc=lambda x: (x["b"] > 0.5).to_numpy()),
    "system": lambda: WrapRegressor(LINE).calibrate(*NUMBERS, cps=True),
    "labels": lambda: WrapClassifier(CLASSIFIER).calibrate(*LABELS),
    "class-conditional": lambda: WrapClassifier(CLASSIFIER).calibrate(*LABELS, class_cond=True),
}


def adapted(kind):
    return MapiePredictor(MAPIE[kind](0.9)) if kind in MAPIE else CrepesPredictor(CREPES[kind]())


@pytest.mark.parametrize("kind", MAPIE)
def test_mapie_at_another_alpha_is_a_model_built_for_that_alpha(kind):
    ours, theirs = adapted(kind).predict(CASES, 0.3), MAPIE[kind](0.7)
    if hasattr(theirs, "predict_set"):
        held = theirs.predict_set(CASES)[1][:, :, 0]
        assert [found.labels for found in ours] == [set(CLASSIFIER.classes_[row]) for row in held]
    else:
        assert ends(ours) == pytest.approx(theirs.predict_interval(CASES)[1][:, :, 0])


@pytest.mark.parametrize("kind", CREPES)
def test_crepes_gives_its_own_sets(kind):
    ours, theirs = adapted(kind).predict(CASES, 0.25), CREPES[kind]()
    if hasattr(theirs, "predict_set"):
        expected = theirs.predict_set(CASES, confidence=0.75, smoothing=False)
        assert [found.labels for found in ours] == list(map(set, expected))
    else:
        assert ends(ours) == pytest.approx(theirs.predict_int(CASES, confidence=0.75))


@pytest.mark.parametrize("kind", [*MAPIE, *CREPES])
def test_every_alpha_gets_a_set(kind):
    site = Site("site", adapted(kind))
    levels = [5e-324, 1e-9, 1 / 121, 1 / 120, 0.01, 1 / 60, 0.1, 0.5, 0.995, 1 - 1e-15]
    with warnings.catch_warnings(action="error"):
        sizes = [site.predict(CASES[:1], ["case"], level)[0].size for level in levels]
    assert sizes[:2] == [math.inf, math.inf]
    assert sizes[-1] <= sizes[6] < math.inf
    if kind != "raps":  # which tunes its penalty for each level
        assert sizes == sorted(sizes, reverse=True)


@pytest.mark.parametrize("kind", ["split", "quantile"])
def test_the_mapie_model_keeps_its_own_level(kind):
    model = MAPIE[kind](0.9)
    before = model.predict_interval(CASES)[1]
    MapiePredictor(model).predict(CASES, 0.5)
    assert np.array_equal(model.predict_interval(CASES)[1], before)


@pytest.mark.filterwarnings("ignore::flwr_coma.UnderCoverageWarning")
@pytest.mark.parametrize("mode", ["iid", "decentralized", "centralized"])
@pytest.mark.parametrize("kind", ["split", "lac", "standard", "labels"])
def test_a_site_answers_every_case_in_every_mode(kind, mode):
    predictor = adapted(kind)
    x, y = table(150, 3, predictor.task)
    x = x.assign(a=x["a"] + 1)  # a shift that only a moving alpha can make up for
    fixed = coverage(predictor.predict(x), y)
    assert fixed < 0.7
    strategy = strategy_for(mode, Stream(x, y, batch=3), task=predictor.task)
    summary = simulate(strategy, [Site("site", predictor)])
    assert summary.rounds == 150
    assert summary.coverage == pytest.approx(fixed) if mode == "iid" else summary.coverage > 0.85


def test_columns_go_by_name_and_text_may_be_missing():
    x, y = ward(120, 0)
    x["unit"] = x["unit"].mask(x["unit"].isna(), np.nan)  # which is what a gap is without an example
    model = make_pipeline(make_column_transformer((OneHotEncoder(), ["unit", "grade"])), Ridge()).fit(x, y)
    mapie = regression.SplitConformalRegressor(model).conformalize(x, y)
    cases = x[x["unit"].isna()][:1]
    for predictor in (MapiePredictor(mapie), MapiePredictor(mapie, example=x)):
        ours = predictor.predict(cases[cases.columns[::-1]])
        assert ends(ours) == pytest.approx(mapie.predict_interval(cases)[1][:, :, 0])
        with pytest.raises(InputError, match="no column 'unit'"):
            predictor.predict(cases.drop(columns="unit"))


@pytest.mark.parametrize("kind", ["split", "standard"])
def test_too_few_rows_for_the_run_give_a_warning(kind):
    with pytest.warns(CalibrationWarning, match="has 120 calibration scores"):
        assert adapted(kind).predict(CASES, 0.001)[0].size == math.inf


@pytest.mark.parametrize(
    ("adapter", "model", "message"),
    [
        (MapiePredictor, regression.SplitConformalRegressor(LINE), "not conformalized"),
        (MapiePredictor, regression.TimeSeriesRegressor(), "call it from a function"),
        (CrepesPredictor, WrapRegressor(LINE), "not calibrated"),
        (CrepesPredictor, ConformalRegressor(), "call it from a function"),
    ],
)
def test_what_cannot_be_used_is_refused(adapter, model, message):
    with pytest.raises(InputError, match=message):
        adapter(model)
