"""A release is drawn once and kept, and whatever would void it is refused."""

import json
import logging
import sys
from uuid import uuid4

import numpy as np
import pytest
from sklearn.linear_model import Ridge

from flwr_coma import InputError, StateError
from flwr_coma.client import NodeConfig, PrivateConformal, Site, StoredSite, make_predictor
from flwr_coma.client.config import SiteConfig
from flwr_coma.client.from_config import open_site
from flwr_coma.client.private.ledger import Ledger
from flwr_coma.core.run_settings import Settings
from flwr_coma.host.toml_file import read_config_file
from support.command import coma
from support.models import table
from support.paths import FIXTURES
from support.site_queries import ask, query

(X, Y), CASES = table(1200, 0), table(30, 1)
PUBLIC = {"private-linear": "ranges = {a = [-4, 4], b = [0, 1]}", "tree": ""}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    X.assign(y=Y).to_csv("rows.csv", index=False)
    return tmp_path


def write(folder, model="tree", privacy="epsilon = 1\nbounds = [-20, 20]", data=""):
    (config := folder / "north.toml").write_text(
        'name = "north"\ncoordinator = "localhost:1"\ntask = "regression"\n'
        f'[data]\nfile = "rows.csv"\ntarget = "y"\n{data}\n[model]\nname = "{model}"\n'
        f"[privacy]\n{privacy}\n{PUBLIC[model]}"
    )
    return config


def answers(site):
    """What it answers in a new run at several levels."""
    with site:
        cases, levels = CASES[0][:2], (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8)
        run = {"run": uuid4().hex, "settings": Settings(mode="centralized")}
        sets = [ask(site, query([f"a{n}", f"b{n}"], cases, level=n, **run)).sets for n in levels]
    assert all(sets)
    return sets


def start(config, accept_changes=False):
    return answers(open_site(read_config_file(SiteConfig, config), config, accept_changes))


def ledger(config):
    return [json.loads(line) for line in coma("site", config, "--ledger").out.splitlines()]


def lose_caches(folder):
    assert [path.unlink() for path in folder.rglob("*.cache")]


@pytest.mark.parametrize("model", PUBLIC)
def test_a_restart_a_new_run_and_a_lost_cache_never_draw_again(folder, model, caplog):
    first = start(config := write(folder, model))
    with caplog.at_level(logging.INFO):
        assert start(config) == first
    whose = (
        "every row of the site" if model == "private-linear" else "the 50% of the site's rows that calibrate"
    )
    assert f"Differential privacy at epsilon 1 protects {whose}" in caplog.text
    lose_caches(folder)
    assert start(config) == first
    assert [release["epsilon"] for release in ledger(config)] == [1]


def test_a_new_fit_must_be_allowed_and_is_added_to_the_ledger(folder, caplog):
    first = start(config := write(folder))
    X.assign(y=Y)[1:].to_csv("rows.csv", index=False)
    with pytest.raises(StateError, match="accept-changes"):
        start(config)
    with pytest.raises(InputError, match=r"has spent epsilon 1, .* total-epsilon = 2"):
        start(config, accept_changes=True)
    assert "total-epsilon = 2" in coma("check", config, "--insecure").out
    write(folder, privacy="epsilon = 1\nbounds = [-20, 20]\ntotal-epsilon = 2")
    with caplog.at_level(logging.INFO):
        assert start(config, accept_changes=True) != first
    assert "at epsilon 1, and at 2 with the site's other releases" in caplog.text
    X.assign(y=Y).to_csv("rows.csv", index=False)
    assert start(config, accept_changes=True) == first
    assert len(ledger(config)) == 2


def test_the_ledger_outlasts_a_time_without_privacy_and_a_backup(folder):
    first = start(config := write(folder))
    start(write(folder, privacy=""), accept_changes=True)
    assert coma("backup", config, "north.zip").code == 0
    (folder / "state").rename(folder / "old")
    assert coma("restore", config, "north.zip").code == 0
    assert start(write(folder), accept_changes=True) == first


def test_a_row_that_has_calibrated_never_trains(folder):
    trained = []

    class Spy(Ridge):
        def fit(self, x, y):
            trained.append(set(y.tolist()))
            return super().fit(x, y)

    predictor = PrivateConformal(Spy(), epsilon=1, total_epsilon=2, bounds=(-20, 20))
    predictor.fit(X[:1000], Y[:1000]).fit(X[100:][::-1], Y[100:][::-1])
    both = set(Y[100:1000].tolist())
    assert trained[0] & both == trained[1] & both
    assert 350 < len(trained[0] & both) < 550


def test_a_model_that_comes_out_otherwise_is_not_given_the_old_calibration(folder):
    penalties = iter([1, 1e4])

    def build():
        return Site("north", PrivateConformal(Ridge(next(penalties)), epsilon=1, bounds=(-20, 20)).fit(X, Y))

    StoredSite("state", build).close()
    lose_caches(folder)
    with pytest.raises(InputError, match="total-epsilon = 2"):
        answers(StoredSite("state", build))


def test_a_release_that_the_folder_cannot_keep_is_refused():
    site = Site("north", make_predictor("linear", "regression", X, Y, epsilon=1, bounds=(-20, 20)))
    with pytest.raises(InputError, match="must be fitted within build"):
        StoredSite("state", lambda: site)


def test_a_node_config_keeps_its_release_too(folder):
    given = {"name": "north", "state": "state", "data": "rows.csv", "model": "private-linear", "epsilon": 1}
    node = NodeConfig.read(given | {"bounds": "-20,20", "ranges": "a=-4,4; b=0,1"})
    first = answers(node.site(lambda _: (X, Y)))
    lose_caches(folder)
    assert answers(node.site(lambda _: (X, Y))) == first


def test_no_seed_reaches_the_noise():
    def scores():
        np.random.seed(0)
        fitted = PrivateConformal(Ridge().fit(*CASES), epsilon=1, bounds=(-20, 20), seed=0).calibrate(X, Y)
        return fitted.calibration.scores

    assert scores() != scores()


def test_the_first_version_of_the_ledger_gives_its_release_again():
    stored = json.loads((FIXTURES / "privacy-ledger-v1.json").read_text())
    rows = [{"a": n % 7, "b": "xy"[n % 2]} for n in range(900)], [n % 7 + n % 5 / 4 for n in range(900)]
    public = {"ranges": {"a": (0, 6)}, "categories": {"b": ["x", "y"]}}
    with (kept := Ledger(stored["ledger"])).in_use():
        site = make_predictor("private-linear", "regression", *rows, epsilon=1, bounds=(0, 9), **public)
    assert kept.export_state() == stored["ledger"]
    assert site.predict(rows[0][3])[0].pieces[0] == pytest.approx(stored["set"])


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("linear", {"window": 100}, "window cannot be used with epsilon"),
        ("linear", {"refit_every": 100}, "each refit would spend more"),
        ("linear", {"shuffle": False}, "shuffle cannot"),
        ("linear", {"units": Y}, "a unit has several"),
        ("linear", {"fit_params": {"sample_weight": Y}}, "fit_params cannot"),
        ("linear", {"bounds": None}, "bounds must be two finite numbers"),
        ("linear", {"bounds": "0,inf"}, "bounds must be two finite numbers"),
        ("linear", {"epsilon": 0}, "epsilon must be"),
        ("linear", {"epsilon": float("nan")}, "epsilon must be"),
        ("linear", {"epsilon": 1e-300}, "from 0.001"),
        ("linear", {"epsilon": None}, "give epsilon too"),
        ("linear", {"total_epsilon": 0.5}, "at least epsilon"),
        ("linear", {"ranges": "a=0,1"}, "ranges does not apply"),
        ("river.linear_model.LinearRegression", {}, "makes its own sets"),
        ("math.hypot", {}, "makes its own sets"),
        ("private-linear", {}, "learns nothing of 'a', 'b' from the rows"),
        ("private-linear", {"ranges": "a=0,1;b=1,0"}, "the range of 'b': the lower"),
        ("private-linear", {"ranges": "a=0,1;a=0,2"}, "each column once"),
        ("private-linear", {"ranges": "a=0,1", "categories": "a=x,y"}, "both a range and categories"),
        ("private-linear", {"categories": "a=x,X"}, "each value once"),
        ("private-linear", {"labels": "a,b"}, "labels for classification, and only then"),
        ("private-linear", {"score": "normalized"}, "must be one of residual"),
        ("private-linear", {"encode": True}, "encode does not apply"),
    ],
)
def test_what_would_void_it_is_refused(model, options, message):
    with pytest.raises(InputError, match=message):
        make_predictor(model, "regression", X, Y, **{"epsilon": 1, "bounds": (-20, 20)} | options)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"data": "lags = 1"}, "lags cannot be used with epsilon"),
        ({"data": '[cases]\nfile = "./rows.csv"\nkey = "a"'}, "a set shows its case"),
        ({"privacy": "bounds = [0, 1]"}, "'privacy.bounds' needs 'privacy.epsilon'"),
    ],
)
def test_a_sites_file_that_would_void_it_is_refused(folder, settings, message):
    with pytest.raises(InputError, match=message):
        start(write(folder, **settings))


def test_without_opendp_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "opendp.prelude", None)
    monkeypatch.setitem(sys.modules, "opendp", None)
    with pytest.raises(InputError, match=r"flwr-coma\[privacy\]"):
        make_predictor("linear", "regression", X, Y, epsilon=1.234, bounds=(-20, 20))


FLAGS = "rows.csv --target y --epsilon 8 --bounds=-20,20 --models private-linear,linear"
FLAGS += " --ranges a=-4,4 --ranges b=0,1 --rounds 400"


@pytest.mark.parametrize("mode", ["iid", "decentralized", "centralized"])
def test_simulate_in_every_mode(mode):
    said = coma("simulate", *FLAGS.split(), "--mode", mode, "--json")
    assert all(site["coverage"] > 0.78 for site in said.json["sites"].values())
    assert "Differential privacy at epsilon 8" in said.err
    assert "lags cannot" in coma("simulate", *FLAGS.split(), "--lags", 1).err


def test_compare():
    methods = coma("compare", *FLAGS.split(), "--rounds", 60, "--jobs", 1, "--json").json["methods"]
    assert {"pooled", "ensemble"} <= methods.keys()
