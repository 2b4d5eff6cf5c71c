"""XGBoost, LightGBM and CatBoost, against the real libraries."""

import json

import joblib
import numpy as np
import pandas as pd
import pytest
from crepes import WrapClassifier, WrapRegressor
from mapie.classification import SplitConformalClassifier
from mapie.regression import SplitConformalRegressor
from sklearn.compose import make_column_transformer
from sklearn.ensemble import VotingRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from flwr_coma import ComaWarning, InputError
from flwr_coma.client import CrepesPredictor, MapiePredictor, SplitConformal, load_model, make_predictor
from support.boosters import LIBRARIES, SUFFIXES, WARDS, as_read, booster, save, stays
from support.command import coma
from support.models import coverage, ends

pytestmark = pytest.mark.filterwarnings("ignore:.*is a pickle")
each_library = pytest.mark.parametrize("library", LIBRARIES)
TRAINING, (X, Y), (CASES, OUTCOMES) = (stays(300, seed) for seed in range(3))
NUMBERS = ["blood pressure", "age"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def centres(predictor, cases):
    return ends(predictor.predict(cases)).mean(axis=1)


def assert_follows(predictor, model, cases=CASES):
    """Also for rows that are all of one category, and come without their types."""
    expected = model.predict(cases)
    assert centres(predictor, as_read(cases)) == pytest.approx(expected, abs=1e-4)
    assert centres(predictor, as_read(cases)[:1].to_dict("records")) == pytest.approx(expected[:1], abs=1e-4)


@pytest.mark.parametrize(
    ("library", "file"),
    [
        *((name, f"m{end}") for name in LIBRARIES for end in (SUFFIXES[name], ".joblib")),
        ("xgboost", "m.json"),
    ],
)
def test_a_saved_model_gets_its_own_names_order_and_categories(library, file):
    model = booster(library).fit(*TRAINING)
    (joblib.dump if file == "m.joblib" else save)(model, file)
    some = X["ward"] != "icu"
    assert_follows(make_predictor(file, "regression", as_read(X[some]), Y[some]), model)


def test_catboosts_json_is_not_taken_for_xgboosts():
    model = booster("catboost", categorical=False).fit(TRAINING[0][NUMBERS], TRAINING[1])
    model.save_model("m.json", format="json")
    found = centres(make_predictor("m.json", "regression", as_read(X), Y), CASES)
    assert found == pytest.approx(model.predict(CASES[NUMBERS]))


@each_library
@pytest.mark.parametrize("wrap", [make_pipeline, lambda model: GridSearchCV(model, {}, cv=2)])
def test_a_wrapper_does_not_hide_the_form(library, wrap):
    inner = booster(library, **({"cat_features": ("ward", "floor")} if library == "catboost" else {}))
    model = wrap(inner).fit(*TRAINING)
    assert_follows(SplitConformal(model).calibrate(as_read(X), Y), model)


@each_library
@pytest.mark.parametrize("example", [None, as_read(X)])
def test_inside_mapie_and_crepes(library, example):
    model = booster(library).fit(*TRAINING)
    if library != "catboost":  # MAPIE itself refuses one with categories
        mapie = SplitConformalRegressor(model).conformalize(X, Y)
        assert_follows(MapiePredictor(mapie, example=example), model)
    assert_follows(CrepesPredictor(WrapRegressor(model).calibrate(X, Y), example=example), model)


@each_library
def test_a_new_or_missing_category_gets_a_set(library):
    predictor = SplitConformal(booster(library).fit(*TRAINING)).calibrate(as_read(X), Y)
    case = as_read(CASES).iloc[0].to_dict()
    odd = [case | {"ward": "new"}, case | {"ward": None, "floor": None, "age": None}, case]
    assert predictor.predict(odd)[2] == predictor.predict(case | {"floor": str(case["floor"])})[0]


def test_lightgbm_with_an_ordered_category():
    x = TRAINING[0].assign(ward=TRAINING[0]["ward"].cat.as_ordered())
    model = booster("lightgbm").fit(x, TRAINING[1])
    assert_follows(make_predictor(save(model, "m.txt"), "regression", as_read(X), Y), model)


@pytest.mark.parametrize("library", ["xgboost", "lightgbm"])
def test_categories_that_the_model_does_not_hold_are_asked_for(library):
    x = TRAINING[0].assign(floor=TRAINING[0]["floor"].cat.as_ordered())
    model = booster(library).fit(x, TRAINING[1])
    file = save(model, "m.json" if library == "xgboost" else "m.txt")
    if library == "xgboost":  # as it was saved before 3.1
        with open(file) as opened:  # noqa: PTH123
            saved = json.load(opened)
        saved["learner"]["gradient_booster"]["model"].pop("cats", None)
        pd.Series(saved).to_json(file, double_precision=15)
    with pytest.raises(InputError, match=r"categories=\{'ward': \[\.\.\.\]\}"):
        make_predictor(file, "regression", as_read(X), Y)
    stated = f"{file}(categories={{'ward': {WARDS}, 'floor': [7, 5]}})"
    assert_follows(make_predictor(stated, "regression", as_read(X), Y), model)


@each_library
def test_a_model_that_was_trained_on_an_array_is_told_its_columns(library):
    model = booster(library, categorical=False).fit(TRAINING[0][NUMBERS].to_numpy(), TRAINING[1])
    file = save(model, f"m{SUFFIXES[library]}")
    with pytest.raises(InputError, match="takes 2 features and does not know their names"):
        make_predictor(file, "regression", X, Y)
    with pytest.warns(ComaWarning, match=r"in this order: \['age', 'blood pressure'\]"):
        make_predictor(file, "regression", X[NUMBERS[::-1]], Y)
    predictor = make_predictor(f"{file}(columns={NUMBERS})", "regression", as_read(X), Y)
    assert centres(predictor, CASES) == pytest.approx(model.predict(CASES[NUMBERS].to_numpy()), abs=1e-4)


@each_library
@pytest.mark.parametrize("labels", [["flu", "cold", "none"], [3, 1, 2], [0, 2, 5], [True, False], [0.5, "a"]])
def test_any_labels_train(library, labels):
    (x, y), (cases, outcomes) = stays(400, 0, labels), stays(200, 1, labels)
    sets = SplitConformal(booster(library, "classification")).fit(as_read(x), y).predict(as_read(cases))
    assert coverage(sets, outcomes) > 0.8
    assert np.mean([each.size for each in sets]) < 1.2
    assert {(type(label), label) for each in sets for label in each.labels} == {(type(v), v) for v in labels}


@pytest.mark.parametrize(
    ("library", "objective"), [("xgboost", "multi:softprob"), ("lightgbm", "multiclass")]
)
@pytest.mark.parametrize("given", [{}, {"num_class": 3}])
def test_a_site_may_lack_a_class_that_the_objective_expects(library, objective, given):
    x, y = stays(400, 0, [0, 2])
    model = booster(library, "classification", objective=objective, **given)
    assert coverage(SplitConformal(model).fit(x[:300], y[:300]).predict(x[300:]), y[300:]) > 0.8


@each_library
@pytest.mark.parametrize("labels", [["no", "yes"], ["cold", "flu", "none"]])
def test_a_saved_classifier_is_told_what_its_numbers_mean(library, labels):
    numbers = range(len(labels))
    model = booster(library, "classification").fit(*stays(300, 0, numbers))
    file = save(model, f"m{SUFFIXES[library]}")
    (x, y), counted = stays(300, 1, labels), stays(300, 1, numbers)[1]
    expected = SplitConformal(model).calibrate(x, counted).predict(CASES)
    assert make_predictor(file, "classification", as_read(x), counted).predict(CASES) == expected
    with pytest.raises(InputError, match=r"classes=\[\.\.\.\]"):
        make_predictor(file, "classification", x, y)
    with pytest.raises(InputError, match="for classification, and the task is regression"):
        make_predictor(file, "regression", x, counted)
    named = make_predictor(f"{file}(classes={labels})", "classification", as_read(x), y).predict(CASES)
    assert [each.labels for each in named] == [{labels[n] for n in each.labels} for each in expected]


def test_labels_that_were_shifted_for_xgboost_are_not_taken_at_face_value():
    model = booster("xgboost", "classification").fit(*stays(300, 0, [0, 1, 2]))
    with pytest.raises(InputError, match=r"the outcomes have \[3\]"):
        SplitConformal(model).calibrate(*stays(300, 1, [1, 2, 3]))


@pytest.mark.parametrize(("objective", "count"), [("multi:softmax", 3), ("binary:logitraw", 2)])
def test_xgboost_objectives_that_give_no_probabilities(objective, count):
    model = booster("xgboost", "classification", objective=objective).fit(*stays(300, 0, range(count)))
    predictor = SplitConformal(model.get_booster()).calibrate(*stays(300, 1, range(count)))
    cases, outcomes = stays(200, 2, range(count))
    assert coverage(sets := predictor.predict(cases), outcomes) > 0.8
    assert np.mean([each.size for each in sets]) < 1.1


def test_a_saved_xgboost_estimator_keeps_its_best_iteration():
    model = booster("xgboost", n_estimators=40, learning_rate=1, early_stopping_rounds=5)
    model.fit(*TRAINING, eval_set=[(X, Y)], verbose=False)
    assert model.best_iteration + 1 < model.get_booster().num_boosted_rounds()
    assert_follows(make_predictor(save(model, "m.ubj"), "regression", X, Y), model)


def fan(count, seed):
    rng = np.random.default_rng(seed)
    x = pd.DataFrame({"dose": rng.uniform(size=count)})
    return x, x["dose"] * rng.normal(size=count)


def assert_widens(predictor):
    assert coverage(predictor.predict(fan(500, 2)[0]), fan(500, 2)[1]) == pytest.approx(0.9, abs=0.06)
    calm, noisy = predictor.predict([{"dose": 0.1}, {"dose": 0.9}])
    assert noisy.size > 1.5 * calm.size


@each_library
@pytest.mark.parametrize("score", ["quantile", "normalized"])
def test_sets_that_follow_the_noise(library, score):
    assert_widens(SplitConformal(booster(library, categorical=False), score=score).fit(*fan(2000, 0)))


@pytest.mark.parametrize(
    ("library", "parameters"),
    [
        ("xgboost", {"objective": "reg:quantileerror", "quantile_alpha": [0.05, 0.5, 0.95]}),
        ("catboost", {"loss_function": "MultiQuantile:alpha=0.05,0.5,0.95"}),
    ],
)
def test_a_model_of_several_quantiles_gives_its_outer_ones(library, parameters):
    model = booster(library, categorical=False, **parameters).fit(*fan(1000, 0))
    file, cases = save(model, f"m{SUFFIXES[library]}"), fan(5, 3)[0]
    assert_widens(make_predictor(file, "regression", *fan(1000, 1)))
    around_median = make_predictor(file, "regression", *fan(100, 1), score="residual")
    assert centres(around_median, cases) == pytest.approx(model.predict(cases)[:, 1], abs=1e-6)


def test_catboosts_variance_is_not_a_second_target():
    model = booster("catboost", loss_function="RMSEWithUncertainty").fit(*TRAINING)
    assert centres(SplitConformal(model).calibrate(X, Y), CASES) == pytest.approx(model.predict(CASES)[:, 0])


@each_library
@pytest.mark.parametrize("encode", [False, True])
def test_rows_for_stopping_early_are_prepared_like_the_others(library, encode):
    (x, y), (cases, outcomes) = stays(300, 0, ["b", "a", "c"]), stays(100, 1, ["b", "a", "c"])
    model = booster(library, "classification", categorical=not encode, early_stopping_rounds=3)
    arguments = {"eval_set": [(as_read(cases), outcomes)]}
    predictor = SplitConformal(model, encode=encode).fit(x, y, fit_params=arguments)
    assert coverage(predictor.predict(cases), outcomes) > 0.8


@each_library
@pytest.mark.parametrize("kept", [0.3, 0.95])
def test_a_file_that_is_cut_short_is_named(library, kept, tmp_path):
    file = tmp_path / save(booster(library).fit(*TRAINING), f"m{SUFFIXES[library]}")
    file.write_bytes(file.read_bytes()[: int(kept * file.stat().st_size)])
    with pytest.raises(InputError, match="cannot open the model in") as caught:
        load_model(file)
    assert "\n" not in str(caught.value)


def test_a_pickle_is_not_opened_under_a_boosters_ending():
    joblib.dump({}, "m.json")
    with pytest.raises(InputError, match="is not what save_model"):
        load_model("m.json")


def test_they_train_quietly_from_the_command_line(tmp_path):
    as_read(X).assign(day=pd.date_range("2024-01-01", periods=len(X)), stay=Y).to_csv("d.csv", index=False)
    models = (
        "catboost.CatBoostRegressor(iterations=30,learning_rate=0.3,cat_features=['ward']),"
        "lightgbm.LGBMRegressor(n_estimators=30,min_child_samples=3,n_jobs=1),"
        "xgboost.XGBRegressor(n_estimators=20,n_jobs=1,enable_categorical=True)"
    )
    summary = coma("simulate", "d.csv", "--target", "stay", "--models", models, "--batch", 50, "--json").json
    assert all(site["mean_size"] < 9 for site in summary["sites"].values())
    assert [path.name for path in tmp_path.iterdir()] == ["d.csv"]


@each_library
def test_a_clock_time_beside_categories_is_a_number(library):
    minutes = np.random.default_rng(0).permutation(1440)[:400]
    x = stays(400, 0)[0].assign(at=[f"{m // 60}:{m % 60:02}" for m in minutes])
    (found,) = SplitConformal(booster(library)).fit(x[:399], minutes[:399]).predict(x[399:])
    assert found.size < 300


@pytest.mark.parametrize("library", ["xgboost", "lightgbm"])
@pytest.mark.parametrize("way", ["remainder", "named", "vote"])
def test_categories_that_pass_by_another_step(library, way):
    scaled, model = (StandardScaler(), NUMBERS), booster(library)
    if way == "vote":
        model = VotingRegressor(
            [("a", make_pipeline(make_column_transformer(scaled), Ridge())), ("b", model)]
        )
    else:
        kept = [("passthrough", ["floor", "ward"])] * (way == "named")
        first = make_column_transformer(scaled, *kept, remainder="passthrough")
        model = make_pipeline(first.set_output(transform="pandas"), model)
    assert_follows(SplitConformal(model.fit(*TRAINING)).calibrate(as_read(X), Y), model)


def test_catboost_codes_that_were_text_with_a_fraction():
    training, cases = (x.assign(floor=x["floor"].astype(float).astype(str)) for x in (TRAINING[0], CASES))
    model = booster("catboost").fit(training, TRAINING[1])
    found = centres(SplitConformal(model).calibrate(as_read(X), Y), as_read(CASES))
    assert found == pytest.approx(model.predict(cases))


@pytest.mark.filterwarnings("error::flwr_coma.ComaWarning")
def test_classes_in_the_wrong_order_are_noticed():
    model = booster("xgboost", "classification").fit(*stays(300, 0, [0, 1, 2]))
    x, y = stays(150, 1, ["low", "mid", "high"])
    SplitConformal(model, classes=["low", "mid", "high"]).calibrate(x, y)
    with pytest.warns(ComaWarning, match=r"right in \d% of the rows, and with others in 9\d%"):
        SplitConformal(model, classes=["high", "low", "mid"]).calibrate(x, y)


@pytest.mark.parametrize("library", ["mapie", "crepes"])
def test_a_library_model_of_numbered_classes_is_told_their_labels(library):
    model = booster("xgboost", "classification").fit(*stays(300, 0, [0, 1]))
    (x, codes), (cases, labels) = stays(150, 1, [0, 1]), stays(150, 2, ["no", "yes"])
    if library == "mapie":
        joblib.dump(SplitConformalClassifier(model).conformalize(x, codes), "m.joblib")
    else:
        joblib.dump(WrapClassifier(model).calibrate(x, np.array(codes)), "m.joblib")
    with pytest.raises(InputError, match=r"classes are \[0, 1\], and the outcomes have \['no', 'yes'\]"):
        make_predictor("m.joblib", "classification", cases, labels)
    predictor = make_predictor("m.joblib(classes=['no', 'yes'])", "classification", cases, labels)
    assert coverage(predictor.predict(cases), labels) > 0.8


@pytest.mark.parametrize(("library", "saved"), [("xgboost", False), ("xgboost", True), ("catboost", False)])
def test_several_targets_are_not_classes(library, saved):
    x, y = TRAINING
    loss = {"loss_function": "MultiLogloss"} if library == "catboost" else {}
    model = booster(library, "classification", **loss).fit(x, np.c_[y > 2, y > 6].astype(int))
    with pytest.raises(InputError, match="has 2 targets"):
        SplitConformal(load_model(save(model, "m.json")) if saved else model).calibrate(X, Y > 2)
