"""A model's output is read for what it is, and its fit gets what it needs."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
from crepes import WrapClassifier, WrapRegressor
from mapie.classification import SplitConformalClassifier
from mapie.conformity_scores import AbsoluteConformityScore
from mapie.regression import SplitConformalRegressor
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from flwr_coma import CalibrationWarning, ComaError, ComaWarning, InputError, Labels
from flwr_coma.client import (
    CrepesPredictor,
    FunctionPredictor,
    MapiePredictor,
    Site,
    SplitConformal,
    make_predictor,
    preset,
)
from flwr_coma.simulations import simulate
from flwr_coma.strategies import IidComa, Stream
from support.command import coma
from support.models import coverage, ends


def blobs(count, seed, classes=3):
    rng = np.random.default_rng(seed)
    y = rng.integers(0, classes, count)
    return y[:, None] * 2.5 + rng.normal(size=(count, 2)), y


class Network:
    def __init__(self, output):
        self.predict = output


def logistic(classes):
    return LogisticRegression().fit(*blobs(300, 0, classes))


@pytest.mark.parametrize(
    ("classes", "output", "task"),
    [
        (3, lambda model, x: model.predict_proba(x).astype(np.float32), None),
        (3, lambda model, x: model.decision_function(x), "classification"),
        (2, lambda model, x: model.predict_proba(x)[:, 1:], None),
        (2, lambda model, x: model.predict_proba(x)[:, 1], None),
        (2, lambda model, x: model.decision_function(x), "classification"),
    ],
)
def test_a_predict_that_gives_probabilities_or_logits(classes, output, task):
    model, (x, y), (cases, _) = logistic(classes), blobs(200, 1, classes), blobs(50, 2, classes)
    network, expected = (
        Network(lambda x: output(model, x)),
        SplitConformal(model).calibrate(x, y).predict(cases),
    )
    assert SplitConformal(network, task=task).calibrate(x, y).predict(cases) == expected
    names = np.array(["b", "c", "a"][:classes])
    with pytest.raises(InputError, match="classes="):
        SplitConformal(network, task=task).calibrate(x, names[y])
    named = SplitConformal(network, classes=names).calibrate(x, names[y]).predict(cases)
    assert named == [Labels(names[list(each.labels)]) for each in expected]


@pytest.mark.parametrize("names", [["b", "c", "a"], [3, 1, 2], [0, 1, 2]])
def test_a_predict_that_gives_labels(names):
    model, names, (x, y) = logistic(3), np.array(names), blobs(200, 1)
    predictor = SplitConformal(Network(lambda x: names[model.predict(x)]), task="classification")
    assert predictor.calibrate(x, names[y]).predict([[5, 5]], 0.3) == [Labels([names[2]])]


class ByHand(BaseEstimator, ClassifierMixin):
    """With its bases in the order that scikit-learn does not recognize, and no `classes_`."""

    def fit(self, x, y):
        self.centres_ = np.array([x[y == label].mean(axis=0) for label in np.unique(y)])
        return self

    def predict(self, x):
        return softmax(-((x[:, None] - self.centres_) ** 2).sum(axis=2), axis=1)


def test_a_classifier_that_is_written_by_hand_trains_on_any_labels():
    x, y = blobs(300, 0)
    predictor = SplitConformal(ByHand()).fit(x, np.array(["c", "a", "b"])[y])
    assert predictor.predict([[0, 0], [5, 5]]) == [Labels(["c"]), Labels(["b"])]


X, Y = blobs(60, 0)
TWO_TARGETS = np.column_stack([Y, Y])


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: SplitConformal(Ridge()).fit(X, TWO_TARGETS), "several targets"),
        (lambda: Stream(X, pd.DataFrame(TWO_TARGETS)), "several targets"),
        (lambda: SplitConformal(Ridge().fit(X, TWO_TARGETS)).calibrate(X, Y), "Several targets"),
        (
            lambda: SplitConformal(KNeighborsClassifier().fit(X, TWO_TARGETS)).calibrate(X, Y),
            "several targets",
        ),
        (lambda: SplitConformal(Ridge()).fit(X.reshape(60, 1, 2), Y), "images"),
        (lambda: Stream(X.reshape(60, 1, 2).tolist(), Y), "images"),
        (lambda: SplitConformal(Network(lambda x: [1.5])).calibrate(X, Y), r"60 cases .* shape \(1,\)"),
        (lambda: SplitConformal(SVC(decision_function_shape="ovo")).fit(X, Y), "pairs of classes"),
        (lambda: SplitConformal(logistic(3), classes=[2, 1, 0]).calibrate(X, Y), "knows its classes"),
        (
            lambda: SplitConformal(logistic(3), classes=["a"]).calibrate(X, Y),
            "3 classes, and classes names 1",
        ),
        (lambda: SplitConformal(Ridge()).fit(X, Y, sample_weight=Y[1:]), "60 rows and 59 sample weights"),
        (lambda: SplitConformal(Ridge()).fit(X, Y, sample_weight=-1 - Y), "row 1 has -"),
        (lambda: SplitConformal(KNeighborsRegressor()).fit(X, Y, sample_weight=Y), "cannot be trained with"),
        (lambda: SplitConformal(Ridge(), refit_every=5).fit(X, Y, sample_weight=Y), "a refit cannot use it"),
    ],
)
def test_what_cannot_work_says_so(act, message):
    with pytest.raises(InputError, match=message):
        act()


@pytest.mark.parametrize("shaped", [lambda y: y[:, None], pd.DataFrame, lambda y: y[:, None].tolist()])
def test_outcomes_in_a_column(shaped):
    def run(shape):
        site = Site("north", SplitConformal(Ridge()).fit(X, shape(Y)))
        return simulate(IidComa(Stream(X, shape(Y), batch=60)), [site]).to_dict()

    assert run(shaped) == run(list)


@pytest.mark.parametrize("score", ["residual", "normalized"])
@pytest.mark.parametrize(
    "model",
    [
        Ridge(),
        make_pipeline(StandardScaler(), Ridge()),
        GridSearchCV(make_pipeline(StandardScaler(), Ridge()), {}, cv=2),
        preset("lasso", "regression"),
    ],
)
def test_sample_weights_stay_with_their_rows(model, score):
    is_trusted = np.random.default_rng(0).random(60) < 0.6
    predictor = SplitConformal(model, score=score).fit(
        X, np.where(is_trusted, 5, 9), sample_weight=is_trusted
    )
    assert ends(predictor.predict(X[:3], 0.5)).mean(axis=1) == pytest.approx([5] * 3, abs=1e-3)


def test_a_fit_parameter_with_a_value_for_each_row_is_split_with_the_rows():
    search = GridSearchCV(Ridge(), {}, cv=GroupKFold(2))
    found = SplitConformal(search).fit(X, Y, fit_params={"groups": list(range(60))}).predict(X[:2])
    assert found == SplitConformal(Ridge()).fit(X, Y).predict(X[:2])


MASK = np.array([[False, False, True], [True, True, False]])


@pytest.mark.parametrize("mask", [MASK, MASK.astype(int), MASK[:, :, None], MASK.tolist()])
def test_a_mask_needs_its_classes(mask):
    with pytest.raises(ComaError, match="it gave a mask"):
        FunctionPredictor(lambda cases, alpha: mask, "classification").predict(X[:2])
    named = FunctionPredictor(lambda cases, alpha: mask, "classification", classes=["a", "b", "c"])
    assert named.predict(X[:2]) == [Labels(["c"]), Labels(["a", "b"])]


def test_a_tables_columns_say_what_they_are():
    mask, limits = pd.DataFrame(MASK, columns=[5, 6, 7]), pd.DataFrame({"upper": [2], "lower": [1]})
    assert FunctionPredictor(lambda *_: mask, "classification").predict(X[:2]) == [
        Labels([7]),
        Labels([5, 6]),
    ]
    assert FunctionPredictor(lambda *_: limits, "regression").predict(X[:1])[0].pieces == ((1, 2),)


@pytest.mark.parametrize("answer", [np.array([[0.2, 0.8]]), [{"a": 0.2, "b": 0.8}]])
def test_probabilities_are_not_labels(answer):
    with pytest.raises(ComaError, match="a value for each label"):
        FunctionPredictor(lambda *_: answer, "classification").predict(X[:1])


LINE = Ridge().fit(*blobs(100, 1))


@pytest.mark.parametrize("count", [8, 9, 10, 18, 19, 20, 21])
@pytest.mark.parametrize(
    "make",
    [
        lambda x, y: CrepesPredictor(WrapRegressor(LINE).calibrate(x, y)),
        lambda x, y: CrepesPredictor(WrapRegressor(LINE).calibrate(x, y, cps=True)),
        lambda x, y: CrepesPredictor(WrapRegressor(LINE).calibrate(X, Y, mc=lambda z: np.isin(z[:, 0], x))),
        lambda x, y: CrepesPredictor(
            WrapRegressor(LINE).calibrate(X, Y, cps=True, mc=lambda z: np.isin(z[:, 0], x))
        ),
        lambda x, y: MapiePredictor(
            SplitConformalRegressor(LINE, conformity_score=AbsoluteConformityScore(sym=False)).conformalize(
                x, y
            )
        ),
    ],
)
def test_a_library_warns_exactly_when_its_set_is_unbounded(make, count):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        (found,) = make(X[:count], Y[:count]).predict(X[:1])
    assert (found.size == math.inf) == any(each.category is CalibrationWarning for each in caught)


@pytest.mark.parametrize("cps", [False, True])
def test_a_bin_without_rows_gives_everything_and_not_zero(cps):
    predictor = CrepesPredictor(WrapRegressor(LINE).calibrate(X, Y, cps=cps, mc=lambda x: x[:, 0] > 50))
    with pytest.warns(CalibrationWarning, match="a bin that has no calibration scores"):
        usual, far = predictor.predict([[1, 1], [60, 60]])
    assert (usual.size < 3, far.size) == (True, math.inf)


def test_a_class_without_calibration_rows():
    model, (x, y), (cases, outcomes) = logistic(3), blobs(200, 1), blobs(100, 2)
    by_class = CrepesPredictor(WrapClassifier(model).calibrate(x[y > 0], y[y > 0], class_cond=True))
    with pytest.warns(CalibrationWarning, match="0 in class 0"):
        assert all(0 in each for each in by_class.predict(cases))
    mapie = MapiePredictor(SplitConformalClassifier(model).conformalize(x[y > 0], y[y > 0]))
    assert coverage(mapie.predict(cases), outcomes) > 0.8


FAULTY = """
from sklearn.linear_model import Ridge

class Odd(Exception): ...

class Untrainable(Ridge):
    def fit(self, x, y): raise Odd("no licence\\nsecond line")

class Unrefittable(Ridge):
    def fit(self, x, y):
        if len(y) > 15: raise Odd("no licence\\nsecond line")
        return super().fit(x, y)

def sets(cases, alpha): raise Odd("no licence\\nsecond line")
"""


@pytest.mark.parametrize(
    "model", [["Untrainable"], ["sets,linear"], ["Unrefittable", "--refit-every", 20]], ids=str
)
def test_whatever_a_model_raises_is_one_line(model, tmp_path):
    (file := tmp_path / f"faulty_{model[0][:4]}.py").write_text(FAULTY)
    pd.DataFrame(X).assign(y=Y + 0.5 * X[:, 0]).to_csv(tmp_path / "d.csv", index=False)
    model = [f"{file}:{model[0]}", *model[1:]]
    said = coma("simulate", tmp_path / "d.csv", "--target", "y", "--batch", 10, "--models", *model)
    assert "Odd: no licence" in said.err
    assert "Traceback" not in said.err
    assert "second line" not in said.err


def test_make_predictor_passes_on_weights():
    weighted = make_predictor("linear", "regression", X, np.where(Y, 5, 9), sample_weight=Y)
    assert ends(weighted.predict(X[:1])).mean() == pytest.approx(5)


def test_a_predict_that_gives_numbered_labels_needs_no_task():
    class Grades:
        def predict(self, x):
            return x[:, 0].astype(int)

    grades = [1, 2, 3] * 10
    conformal = SplitConformal(Grades()).calibrate([[grade] for grade in grades], grades)
    assert conformal.predict([[2]]) == [Labels([2])]


def test_lists_and_series_are_read_for_what_they_are():
    def ask(value):
        return FunctionPredictor(lambda cases, alpha: [value], "classification").predict([[0]])[0]

    assert ask(pd.Series({"flu": False, "cold": True})) == Labels(["cold"])
    with pytest.warns(ComaWarning, match="for a mask, give classes"):
        assert ask([True, False]) == Labels([True, False])
    with pytest.raises(ComaError, match="a value for each label"):
        ask([0.2, 0.8])
    turned = FunctionPredictor(lambda cases, alpha: pd.DataFrame({"y_hi": [3], "y_lo": [1]}), "regression")
    assert turned.predict([[0]])[0].pieces == ((1, 3),)
