import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.svm import LinearSVC
from sklearn.tree import DecisionTreeClassifier

from flwr_coma import CalibrationWarning, InputError, Intervals, Labels
from flwr_coma.client import SplitConformal
from support.sites import linear_data, with_scores


def coverage(sets, outcomes):
    return np.mean([outcome in issued for issued, outcome in zip(sets, outcomes, strict=True)])


@pytest.mark.parametrize(("count", "alpha", "radius"), [(9, 0.1, 9), (19, 0.1, 18), (99, 0.45, 55)])
def test_the_radius_is_the_conformal_rank(count, alpha, radius):
    assert with_scores(range(1, count + 1)).predict([[0]], alpha) == [Intervals([(-radius, radius)])]


@pytest.mark.parametrize("count", [8, 1, 0])
def test_too_few_scores_give_everything_and_a_warning(count):
    with pytest.warns(CalibrationWarning, match="9 are needed"):
        assert with_scores(range(1, count + 1)).predict([[0]]) == [Intervals.everything()]


@pytest.mark.parametrize("score", ["lac", "aps"])
def test_a_model_that_is_sure_and_right_gives_one_label(score):
    x, y = [[0], [1], [2]] * 10, ["a", "b", "c"] * 10
    conformal = SplitConformal(DecisionTreeClassifier().fit(x, y), score=score).calibrate(x, y)
    assert conformal.predict([[1]]) == [Labels(["b"])]


@pytest.mark.parametrize("score", ["lac", "aps"])
def test_a_probability_equal_to_the_thresholds_is_in(score):
    model = DummyClassifier().fit([[0]] * 10, ["a"] * 6 + ["b"] * 3 + ["c"])
    conformal = SplitConformal(model, score=score).calibrate([[0]] * 9, ["b"] * 9)
    assert conformal.predict([[0]]) == [Labels(["a", "b"])]


@pytest.mark.parametrize("pair", [(10, 20), ("cat", "dog"), (True, False), (0.5, 1.5), ("a", 1)])
@pytest.mark.parametrize("model", [LogisticRegression(), LinearSVC()])
def test_the_same_labels_come_back(pair, model):
    sets = SplitConformal(model).fit([[-1], [1]] * 20, list(pair) * 20).predict([[-2], [2]])
    assert [[(type(label), label) for label in s.labels] for s in sets] == [[(type(p), p)] for p in pair]


@pytest.mark.parametrize(
    ("model", "score", "adapts"),
    [
        (LinearRegression(), "residual", False),
        (KNeighborsRegressor(30), "normalized", True),
        (GradientBoostingRegressor(n_estimators=30), "quantile", True),
    ],
)
def test_each_regression_score_covers_and_two_follow_the_noise(model, score, adapts):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 1, (4000, 1))
    y = x[:, 0] * rng.normal(size=4000)
    conformal = SplitConformal(model, score=score).fit(x[:2000], y[:2000])
    assert coverage(conformal.predict(x[2000:]), y[2000:]) == pytest.approx(0.9, abs=0.03)
    calm, noisy = conformal.predict([[0.1], [0.9]])
    assert (noisy.size > 2 * calm.size) == adapts


def test_a_series_index_is_ignored():
    x, y = linear_data(60, 0)
    index = np.random.default_rng(0).permutation(60)
    indexed = SplitConformal(LinearRegression()).fit(pd.DataFrame(x, index=index), pd.Series(y, index=index))
    plain = SplitConformal(LinearRegression()).fit(x, y)
    pieces = [[s.pieces for s in conformal.predict(x[:3])] for conformal in (indexed, plain)]
    np.testing.assert_allclose(*pieces)


@pytest.mark.parametrize("fitted", [True, False])
def test_columns_go_by_name(fitted):
    x, y = linear_data(60, 0)
    frame = pd.DataFrame(x, columns=["age", "dose"])
    if fitted:
        conformal = SplitConformal(LinearRegression().fit(frame, y)).calibrate(frame[["dose", "age"]], y)
    else:
        conformal = SplitConformal(LinearRegression()).fit(frame, y)
    assert conformal.predict(frame[["dose", "age"]].assign(extra=1)) == conformal.predict(frame)
    with pytest.raises(InputError, match="no column 'dose'"):
        conformal.predict(frame[["age"]])


def test_a_pipeline_can_take_bare_texts():
    texts, moods = ["good day", "bad day"] * 20, ["up", "down"] * 20
    conformal = SplitConformal(make_pipeline(CountVectorizer(), LogisticRegression())).fit(texts, moods)
    assert conformal.predict(["good good"]) == [Labels(["up"])]


def test_fit_leaves_the_users_model_alone():
    model = LinearRegression()
    SplitConformal(model).fit(*linear_data(40, 0))
    assert not hasattr(model, "coef_")


@pytest.mark.parametrize(
    ("act", "cause"),
    [
        (lambda: SplitConformal(LinearRegression), "not a scikit-learn estimator"),
        (lambda: SplitConformal(LinearRegression(), score="aps"), "score for regression"),
        (lambda: SplitConformal(LinearRegression()).predict([[0]]), "call fit"),
        (lambda: SplitConformal(LinearRegression()).calibrate([[0]], [0]), "not fitted"),
        (lambda: SplitConformal(DummyRegressor()).fit([[0], [1]], [0]), "2 rows and 1 outcomes"),
        (lambda: SplitConformal(DummyRegressor()).fit([[0], [1]], [0, np.nan]), "finite number"),
        (
            lambda: SplitConformal(LinearRegression(), score="quantile").fit([[0]], [0]),
            "does not fit quantiles",
        ),
    ],
)
def test_misuse_names_its_cause(act, cause):
    with pytest.raises(InputError, match=cause):
        act()


def test_columns_match_in_any_letter_case_unless_that_is_ambiguous():
    x, y = linear_data(40, 0)
    conformal = SplitConformal(LinearRegression()).fit(pd.DataFrame(x, columns=["Age", "bmi"]), y)
    assert conformal.predict({"BMI": 2.0, "age ": 1.0}) == conformal.predict({"Age": 1.0, "bmi": 2.0})
    with pytest.raises(InputError, match="no column 'Age'"):
        conformal.predict({"age": 1.0, "AGE": 3.0, "bmi": 2.0})
