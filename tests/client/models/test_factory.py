"""Models by name, by import path and from files."""

import subprocess
import sys

import joblib
import numpy as np
import pandas as pd
import pytest
import skops.io
from crepes import WrapRegressor
from mapie.regression import SplitConformalRegressor
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder
from sklearn.svm import SVR

from flwr_coma.client import SplitConformal, make_predictor
from flwr_coma.client.models.specs import model_label, parse_model, split_models
from flwr_coma.core.errors import ComaWarning, InputError
from support.command import coma
from support.models import ends, table, ward

ROWS, CASES = table(80, 0), table(5, 1)[0]
LINE = Ridge().fit(*table(50, 2))
OWN_MODELS = """
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

pipeline = make_pipeline(Ridge())
number = 3

def band(cases, alpha, radius=1):
    return [(2 * a - radius, 2 * a + radius) for a in cases["a"]]

def build():
    return Ridge()
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "own_models.py").write_text(OWN_MODELS)
    skops.io.dump(LINE, tmp_path / "line.skops")
    yield tmp_path
    sys.modules.pop("own_models", None)


def sets(model, **options):
    return make_predictor(model, "regression", *ROWS, **options).predict(CASES)


@pytest.mark.parametrize(
    ("spec", "name", "parameters", "label"),
    [
        (" knn ", "knn", {}, "knn"),
        ("a.B()", "a.B", {}, "B"),
        ("a.B(x=(1, 2), y=-1e-3, z=None)", "a.B", {"x": (1, 2), "y": -0.001, "z": None}, "B"),
        ("a:B(x='), (', y=poly, z=false)", "a:B", {"x": "), (", "y": "poly", "z": False}, "B"),
        ("old/ward (2).skops", "old/ward (2).skops", {}, "ward-2"),
        ("ann's.joblib", "ann's.joblib", {}, "ann-s"),
        ("v(1)/m.skops(trusted=['a.B', 'c.D'])", "v(1)/m.skops", {"trusted": ["a.B", "c.D"]}, "m"),
        ("v (1)/models.py:band", "v (1)/models.py:band", {}, "band"),
    ],
)
def test_reading_a_spec(spec, name, parameters, label):
    assert parse_model(spec) == (name, parameters)
    assert model_label(spec) == label
    assert split_models(f"{spec},linear, {spec}") == [spec.strip(), "linear", spec.strip()]


@pytest.mark.parametrize("text", ["", "linear,", "a,,b", "a.B(x=1", "a.B)"])
def test_a_broken_list_is_refused(text):
    with pytest.raises(InputError):
        split_models(text)


def test_parameters_are_not_evaluated(folder):
    with pytest.raises(InputError, match="the parameter C must be a number"):
        sets("sklearn.svm.SVR(C=open('made', 'w'))")
    assert not (folder / "made").exists()


def test_parameters_reach_the_estimator():
    expected = SplitConformal(SVR(C=10, kernel="linear"), encode=True).fit(*ROWS).predict(CASES)
    assert (
        sets("sklearn.svm.SVR(C=10)", parameters={"kernel": "linear"}) == expected != sets("sklearn.svm.SVR")
    )
    assert sets("svm(C=10)") != sets("svm")


@pytest.mark.parametrize("module", ["own_models.", "own_models:", "own_models.py:"])
def test_the_users_own_module(module):
    assert [found.size for found in sets(f"{module}band(radius=4)")] == pytest.approx([8] * 5)
    assert sets(f"{module}pipeline") == SplitConformal(Ridge()).fit(*ROWS).predict(CASES)


def test_a_file_named_like_an_installed_module_is_not_mistaken_for_it(folder):
    (folder / "json.py").write_text("def loads(cases, alpha): ...")
    with pytest.raises(InputError, match="rename"):
        sets("json.py:loads")


def test_a_saved_model_is_calibrated_on_every_row_and_not_trained():
    predictor = make_predictor("line.skops", "regression", *ROWS)
    assert ends(predictor.predict(CASES)).mean(axis=1) == pytest.approx(LINE.predict(CASES))
    assert len(predictor.calibration.scores) == 80


def test_a_pickle_works_with_a_warning():
    joblib.dump(LINE, "line.joblib")
    with pytest.warns(ComaWarning, match="can run any code"):
        assert sets("line.joblib") == sets("line.skops")


def test_unknown_types_in_a_skops_file_must_be_named():
    mapie = SplitConformalRegressor(LINE).conformalize(*ROWS)
    skops.io.dump(mapie, "mapie.skops")
    for spec in ("mapie.skops(trusted=['mapie.Other'])", "mapie.skops"):
        with pytest.raises(InputError, match="does not trust") as refusal:
            sets(spec)
    suggested = str(refusal.value).partition("name the model as ")[2]
    found = make_predictor(suggested, "regression").predict(CASES)
    assert ends(found) == pytest.approx(mapie.predict_interval(CASES)[1][:, :, 0])


@pytest.mark.filterwarnings("ignore:.*is a pickle")
def test_a_saved_crepes_predictor_is_used_as_it_is():
    crepes = WrapRegressor(LINE).calibrate(*table(40, 3))
    joblib.dump(crepes, "crepes.pkl")
    assert ends(sets("crepes.pkl")) == pytest.approx(crepes.predict_int(CASES, confidence=0.9))
    with pytest.raises(InputError, match="window does not apply"):
        sets("crepes.pkl", window=9)


def month_and_grade(frame):
    return np.column_stack([frame["admitted"].dt.month, frame["grade"].cat.codes])


@pytest.mark.filterwarnings("ignore:.*is a pickle")
def test_a_saved_pipeline_gets_its_dates_and_categories_back_one_case_at_a_time():
    columns = make_column_transformer(
        (OneHotEncoder(), ["unit"]),
        (FunctionTransformer(month_and_grade), ["admitted", "grade"]),
        (SimpleImputer(), ["dose"]),
    )
    pipeline = make_pipeline(columns, Ridge()).fit(*ward(100, 0))
    joblib.dump(pipeline, "ward.joblib")
    predictor = make_predictor("ward.joblib", "regression", *ward(50, 1))
    x, _ = ward(15, 2)
    singly = [predictor.predict(x[i : i + 1])[0] for i in range(15)]
    assert ends(singly).mean(axis=1) == pytest.approx(pipeline.predict(x))


@pytest.mark.filterwarnings("ignore:.*is a pickle")
@pytest.mark.parametrize("wrapped", [False, True])
def test_a_model_that_took_dates_as_text_is_refused_at_once(wrapped):
    x, y = ward(40, 0)
    as_text = x.assign(admitted=x["admitted"].dt.strftime("%d/%m/%Y"))
    columns = make_column_transformer((OneHotEncoder(), ["admitted"]))
    model = make_pipeline(columns, Ridge()).fit(as_text, y)
    joblib.dump(WrapRegressor(model).calibrate(as_text, y) if wrapped else model, "text.joblib")
    with pytest.raises(InputError, match="given 'admitted' as dates"):
        make_predictor("text.joblib", "regression", x, y)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("forrest", {}, "did you mean forest"),
        ("knn(k=3)", {}, "no parameter k: it has .*n_neighbors"),
        ("knn(3)", {}, "name each parameter once"),
        ("knn(p=1, p=2)", {}, "name each parameter once"),
        ("knn(p=1)", {"parameters": {"p": 2}}, "given twice"),
        ("knn(p='far')", {}, "knn cannot be trained.*'p' parameter"),
        ("svm", {"score": "quantile"}, "for the quantile score must be one of"),
        ("linear", {"quantiles": (0.1, 0.9)}, "only to the quantile score"),
        ("linear", {"windw": 3}, "windw does not apply"),
        ("sklearn.svm.SVQ", {}, "cannot import"),
        ("absent.Model", {}, "No module named 'absent'"),
        ("sklearn.svm.SVR(c=1)", {}, "cannot build"),
        ("sklearn.svm.SVC", {}, "a model for classification, and the task is regression"),
        ("sklearn.preprocessing.StandardScaler", {}, "not a model"),
        ("own_models.py", {}, "own_models.py:NAME"),
        ("absent.py:band", {}, "no Python file"),
        ("own_models.number", {}, "of type int"),
        ("own_models.build", {}, r"cannot be called with \(cases, alpha\)"),
        ("own_models.band(width=2)", {}, "width"),
        ("own_models.band", {"score": "residual"}, "score does not apply"),
        ("own_models.pipeline(memory=None)", {}, "already built"),
        ("river.linear_model.LinearRegression", {"refit_every": 5}, "refit_every does not apply"),
        ("river.linear_model.LinearRegression", {"score": "normalized"}, "must be one of residual"),
        ("absent.skops", {}, "no model file"),
        ("line.skops(alpha=2)", {}, "alpha cannot be set"),
        ("line.skops", {"calibration_share": 0.3}, "calibration_share does not apply"),
    ],
)
def test_mistakes_are_named(model, options, message):
    with pytest.raises(InputError, match=message):
        sets(model, **options)


@pytest.mark.filterwarnings("ignore:.*is a pickle")
@pytest.mark.parametrize("name", ["broken.skops", "broken.joblib"])
@pytest.mark.parametrize("length", [0, 100])
def test_a_damaged_file_is_named(folder, name, length):
    (folder / name).write_bytes((folder / "line.skops").read_bytes()[:length])
    with pytest.raises(InputError, match=f"cannot open the model in '{name}'"):
        sets(name)


def test_a_model_that_trains_needs_rows():
    with pytest.raises(InputError, match="needs the site's rows"):
        make_predictor("linear", "regression")


def test_every_kind_in_one_command():
    x, y = table(600, 0)
    pd.DataFrame(x).assign(y=y).to_csv("data.csv", index=False)
    models = (
        "knn,sklearn.svm.SVR(C=10,gamma=0.1),line.skops,own_models.py:band,river.tree.HoeffdingTreeRegressor"
    )
    summary = coma("simulate", "data.csv", "--target", "y", "--models", models, "--rounds", 30, "--json").json
    assert set(summary["sites"]) == {"knn", "SVR", "line", "band", "HoeffdingTreeRegressor"}
    assert all(site["coverage"] > 0.6 for site in summary["sites"].values())


def test_the_optional_libraries_are_not_imported():
    check = (
        "import sys, flwr_coma.client; assert not {'mapie', 'crepes', 'river', 'skops'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0
