"""A model gets its input in the form that it was trained on."""

from datetime import date, time, timedelta

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from mapie.regression import SplitConformalRegressor
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.ensemble import VotingRegressor
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler

from flwr_coma import ComaWarning, InputError, Labels
from flwr_coma.client import MapiePredictor, SplitConformal, make_predictor
from support.boosters import as_read, stays
from support.models import coverage, ends

(TRAINING, TARGET), (X, Y), (CASES, OUTCOMES) = (stays(200, seed) for seed in range(3))
NUMBERS = ["blood pressure", "age"]


@pytest.fixture
def by_name(monkeypatch):
    def make(model, *arguments, **options):
        monkeypatch.setattr(np, "the_model", model, raising=False)
        return make_predictor("numpy.the_model", *arguments, **options)

    return make


def centres(predictor, cases):
    return ends(predictor.predict(cases)).mean(axis=1)


@pytest.mark.parametrize("prepend", [True, False])
def test_statsmodels_gets_its_columns_by_name_and_its_constant(prepend):
    fit = sm.OLS(TARGET, sm.add_constant(TRAINING[NUMBERS], prepend=prepend)).fit()
    expected = fit.predict(sm.add_constant(CASES[NUMBERS], prepend=prepend))
    assert centres(SplitConformal(fit).calibrate(as_read(X), Y), CASES[:1]) == pytest.approx(expected[:1])


def test_a_formula_gets_the_columns_that_it_names():
    rows = TRAINING.assign(stay=TARGET, log=1, unused=2)
    fit = smf.ols("stay ~ Q('blood pressure') + np.log(age) + ward + C(floor)", rows).fit()
    predictor = SplitConformal(fit).calibrate(as_read(X), Y)
    assert centres(predictor, as_read(CASES)) == pytest.approx(fit.predict(CASES))


@pytest.mark.parametrize(
    ("fit", "labels"),
    [
        (
            lambda rows: smf.logit("y ~ age + Q('blood pressure') + code", rows).fit_regularized(alpha=1),
            [0, 1],
        ),
        (lambda rows: smf.glm("y ~ code", rows, family=sm.families.Binomial()).fit(), ["short", "long"]),
        (lambda rows: smf.mnlogit("y ~ code", rows).fit(maxiter=5), [0, 1, 2]),
    ],
)
def test_statsmodels_classifiers_give_labels(fit, labels):
    (x, y), (cases, outcomes) = (
        (x.assign(code=x["ward"].cat.codes), y) for x, y in (stays(400, n, labels) for n in (0, 1))
    )
    sets = SplitConformal(fit(x.assign(y=y))).calibrate(cases[:200], outcomes[:200]).predict(cases[200:], 0.3)
    assert coverage(sets, outcomes[200:]) > 0.6
    assert np.mean([each.size for each in sets]) < 1.1


WRAPPERS = [
    lambda model: GridSearchCV(model, {}, cv=2),
    lambda model: TransformedTargetRegressor(GridSearchCV(model, {}, cv=2), transformer=StandardScaler()),
    lambda model: VotingRegressor([("one", model)]),
]


@pytest.mark.parametrize("wrap", WRAPPERS)
def test_a_wrapped_pipeline_gets_the_table(wrap, by_name):
    inner = make_pipeline(make_column_transformer((OneHotEncoder(), ["ward", "floor"])), Ridge())
    expected = centres(by_name(inner, "regression", as_read(X), Y), as_read(CASES))
    assert centres(by_name(wrap(inner), "regression", as_read(X), Y), as_read(CASES)) == pytest.approx(
        expected
    )


def test_a_wrapped_pipeline_that_takes_only_numbers_is_still_given_numbers(by_name):
    model = GridSearchCV(make_pipeline(StandardScaler(), Ridge()), {}, cv=2)
    assert by_name(model, "regression", as_read(X), Y).predict(as_read(CASES))[0].size < 2


@pytest.mark.parametrize("spell", [str, " {} ".format])
def test_a_category_is_spelled_as_the_encoder_knows_it(spell):
    def spelled(x):
        return x.assign(floor=[spell(floor) for floor in x["floor"]])

    encoder = make_pipeline(SimpleImputer(strategy="most_frequent"), OneHotEncoder(handle_unknown="ignore"))
    model = make_pipeline(make_column_transformer((encoder, ["floor"])), Ridge()).fit(
        spelled(TRAINING), TARGET
    )
    found = centres(SplitConformal(model).calibrate(as_read(X), Y), as_read(CASES))
    assert found == pytest.approx(model.predict(spelled(CASES)))
    with pytest.warns(ComaWarning, match="knows 'floor' as .* none of these"):
        SplitConformal(model).calibrate(X.assign(floor=1), Y)


@pytest.mark.parametrize("fitted", [True, False])
@pytest.mark.parametrize("wrap", [lambda model: model, lambda model: CalibratedClassifierCV(model, cv=2)])
def test_a_vectorizer_gets_the_lone_text_column(fitted, wrap, by_name):
    notes, labels = ["fever and chills", "runny nose"] * 20, ["flu", "cold"] * 20
    model = wrap(make_pipeline(TfidfVectorizer(), LogisticRegression()))
    model, table = model.fit(notes, labels) if fitted else model, pd.DataFrame({"bed": 1, "note": notes})
    with pytest.raises(InputError, match="one column of text, and there are 2"):
        by_name(model, "classification", table, labels)
    for rows, options in ((table[["note"]], {}), (table, {"columns": "note"})):
        predictor = by_name(model, "classification", rows, labels, **options)
        assert predictor.predict([*table[:1].to_dict("records"), {"note": None}])[0] == Labels(["flu"])


def test_a_library_model_without_names_keeps_the_order_of_its_example():
    line = Ridge().fit(TRAINING[NUMBERS].to_numpy(), TARGET)
    mapie, expected = SplitConformalRegressor(line).conformalize(X[NUMBERS].to_numpy(), Y), CASES[NUMBERS]
    with pytest.warns(ComaWarning, match="does not know its columns' names"):
        MapiePredictor(mapie).predict(expected)
    with pytest.warns(ComaWarning, match="does not know its columns' names"):
        by_example = MapiePredictor(mapie, example=expected)
    for predictor in (by_example, MapiePredictor(mapie, columns=NUMBERS)):
        assert centres(predictor, as_read(CASES)) == pytest.approx(line.predict(expected.to_numpy()))


LINE = Ridge().fit(TRAINING[NUMBERS], TARGET)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (LINE, {"columns": NUMBERS[::-1]}, "knows its columns"),
        (LINE, {"columns": ["age"]}, "takes 2 columns, and columns names 1"),
        (LINE, {"columns": ["age", "age"]}, "each name once"),
        (LINE, {"categories": {"wart": [1]}}, "'wart', which is not a column"),
        (LINE, {"categories": ["ward"]}, "categories is written as"),
        (LINE, {"classes": [0, 1]}, "this model is for regression"),
        ((LINE, Ridge().fit(TRAINING[NUMBERS[::-1]], TARGET)), {"score": "quantile"}, "the same order"),
        (sm.OLS(TARGET, TRAINING[NUMBERS]), {}, "what its fit"),
    ],
)
def test_a_form_that_cannot_be_right_is_refused(model, options, message):
    with pytest.raises(InputError, match=message):
        SplitConformal(model, **options).calibrate(X, Y)


@pytest.mark.parametrize("value", [time(13, 30), date(2024, 2, 29), timedelta(days=1, seconds=5)])
def test_pythons_own_times_come_back_as_they_were(value):
    def compare(frame):
        return (frame[["at"]] == value).astype(float)

    x = pd.DataFrame({"at": pd.Series([value, None] * 10, dtype=object)})
    model = make_pipeline(FunctionTransformer(compare), Ridge()).fit(x, [9, 0] * 10)
    assert centres(SplitConformal(model).calibrate(x, [9, 0] * 10), x[:2]) == pytest.approx(
        model.predict(x[:2])
    )


@pytest.mark.parametrize(
    ("fit", "labels"),
    [
        (lambda x: smf.glm("y ~ age + code", x, family=sm.families.Binomial()).fit(), [False, True]),
        (lambda x: sm.MNLogit(x["y"], sm.add_constant(x[["age", "code"]])).fit(disp=0), ["no", "yes"]),
        (lambda x: sm.MNLogit(x["y"], sm.add_constant(x[["age", "code"]])).fit(disp=0), [1, 2]),
    ],
)
@pytest.mark.filterwarnings("ignore:Maximum Likelihood")
def test_statsmodels_labels_keep_their_type(fit, labels):
    x, y = stays(400, 0, labels)
    x = x.assign(code=x["ward"].cat.codes)
    sets = SplitConformal(fit(x[:200].assign(y=y[:200]))).calibrate(x[200:], y[200:]).predict(x[200:], 0.3)
    assert coverage(sets, y[200:]) >= 0.7


def test_a_word_of_a_quoted_name_is_not_a_column():
    model = smf.ols("blood ~ Q('blood pressure') + age", X.assign(blood=Y)).fit()
    assert centres(SplitConformal(model).calibrate(X, Y), CASES) == pytest.approx(model.predict(CASES))


class ByPosition:
    def predict(self, x):
        return np.asarray(x) @ [1.0, 2.0]


class ByName:
    def predict(self, x):
        return x["age"] + 2 * x["blood pressure"]


@pytest.mark.filterwarnings("error::flwr_coma.ComaWarning")
def test_a_model_that_ignores_the_names_of_its_table_is_asked_for_its_order():
    x = X[["blood pressure", "age"]]
    SplitConformal(ByName()).calibrate(x, Y)
    SplitConformal(ByPosition(), columns=["age", "blood pressure"]).calibrate(x, Y)
    with pytest.warns(ComaWarning, match=r"in this order: \['blood pressure', 'age'\]"):
        SplitConformal(ByPosition()).calibrate(x, Y)


@pytest.mark.parametrize("theirs", [["0", "1", "2"], [1, 2, 3]])
def test_labels_that_are_respelled_or_shifted_are_named(theirs):
    (x, y), (rows, labels) = stays(100, 0, [0, 1, 2]), stays(40, 1, theirs)
    model = LogisticRegression().fit(x[["blood pressure"]], y)
    with pytest.warns(ComaWarning, match=r"classes are \[0, 1, 2\], and the outcomes have"):
        SplitConformal(model).calibrate(rows, labels)
