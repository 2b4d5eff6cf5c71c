"""A release is drawn once and kept, and whatever would void it is refused."""

import json
import logging
import sys
from dataclasses import replace
from uuid import uuid4

import numpy as np
import pytest
from sklearn.linear_model import Ridge

from flwr_coma import CalibrationWarning, ComaWarning, InputError, StateError
from flwr_coma.client import NodeConfig, PrivateConformal, Site, StoredSite, make_predictor
from flwr_coma.client.config import SiteConfig
from flwr_coma.client.from_config import case_table, open_site, own_rows
from flwr_coma.client.private.ledger import Ledger
from flwr_coma.client.state.inspection import stored_ledger
from flwr_coma.core.run_settings import Settings
from flwr_coma.core.spelling import own_label
from flwr_coma.host.toml_file import read_config_file
from flwr_coma.proto.codec import encode_welcome
from support.command import coma
from support.models import table
from support.paths import FIXTURES
from support.site_queries import ask, query

(X, Y), CASES = table(1200, 0), table(30, 1)
PUBLIC = {"private-linear": "ranges = {a = [-4, 4], b = [0, 1]}", "tree": ""}
ONE, TWO = (f"epsilon = 1\nbounds = [-20, 20]\ntotal-epsilon = {total}" for total in (1, 2))
USED_OPENLY = "does not protect a row that another of the site's models has used without noise"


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
    write(folder, privacy=TWO)
    assert "a start will spend epsilon 1" in coma("check", config, "--insecure").out
    assert len(ledger(config)) == 1
    with caplog.at_level(logging.INFO):
        start(config, accept_changes=True)
    one, other = stored_ledger(folder / "state/north").releases
    assert sum(a != b for a, b in zip(one.histogram, other.histogram, strict=True)) > 50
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


def test_a_check_spends_and_writes_nothing(folder):
    said = coma("check", write(folder, privacy="epsilon = 50\nbounds = [-20, 20]"), "--insecure").out
    assert "a start will spend epsilon 50" in said
    assert "promises next to nothing" in said
    assert not (folder / "state").exists()


@pytest.mark.parametrize("loss", ["an older backup", "no database"])
def test_a_later_release_is_not_forgotten(folder, loss):
    start(config := write(folder, "private-linear", TWO))
    coma("backup", config, "north.zip")
    X.assign(y=Y)[1:].to_csv("rows.csv", index=False)
    second = start(config, accept_changes=True)
    if loss == "an older backup":
        assert coma("restore", config, "north.zip").code == 0
    else:
        assert [path.unlink() for path in folder.glob("state/north/site.sqlite*")]
    assert len(ledger(config)) == 2
    X.assign(y=Y)[2:].to_csv("rows.csv", index=False)
    assert "total-epsilon = 3" in coma("check", config, "--insecure").out
    with pytest.raises(InputError, match="total-epsilon = 3"):
        start(config, accept_changes=True)
    X.assign(y=Y).to_csv("rows.csv", index=False)
    with open_site(read_config_file(SiteConfig, config), config, False) as site:
        assert "at 2 with the site's other releases, protects every row of the site." in site.guarantee
    X.assign(y=Y)[1:].to_csv("rows.csv", index=False)
    assert start(config, accept_changes=True) == second


def test_a_damaged_ledger_file_is_made_again_from_the_database(folder):
    first = start(config := write(folder))
    (file := folder / "state/north/privacy.ledger").write_bytes((content := file.read_bytes())[:-1])
    with pytest.raises(StateError, match=r"privacy\.ledger is damaged: move it away"):
        start(config)
    file.unlink()
    assert (start(config), file.read_bytes()) == (first, content)


@pytest.mark.parametrize("privacy", ["", ONE])
def test_the_site_does_not_claim_rows_that_an_earlier_model_used(folder, privacy, caplog):
    start(write(folder, privacy=privacy))
    with caplog.at_level(logging.INFO):
        start(write(folder, "private-linear", TWO), accept_changes=True)
    assert f"every row of the site; it {USED_OPENLY}" in caplog.text


def test_giving_up_privacy_is_announced(folder, caplog):
    start(write(folder))
    assert "would give up" in coma("check", write(folder, privacy=""), "--insecure").out
    start(write(folder, privacy=""), accept_changes=True)
    assert "its rows are no longer protected" in caplog.text


def test_a_row_that_has_calibrated_never_trains(folder):
    trained = []

    class Spy(Ridge):
        def fit(self, x, y):
            trained.append(set(y.tolist()))
            return super().fit(x, y)

    predictor = PrivateConformal(Spy(), encode=True, epsilon=1, total_epsilon=2, bounds=(-20, 20))
    with_gap = X.assign(flag=[1.0] * 1199 + [None])  # as a file's truths are read once one is missing
    predictor.fit(X.assign(flag=True)[:1000], Y[:1000]).fit(with_gap[100:][::-1], Y[100:][::-1])
    both = set(Y[100:1000].tolist())
    assert trained[0] & both == trained[1] & both
    assert 350 < len(trained[0] & both) < 550


def ridge(penalty, **privacy):
    return Site("north", PrivateConformal(Ridge(penalty), epsilon=1, bounds=(-20, 20), **privacy).fit(X, Y))


def test_a_lost_model_that_comes_out_otherwise_spends_only_when_asked(folder):
    StoredSite("state", lambda: ridge(1)).close()
    lose_caches(folder)
    with pytest.raises(StateError, match="needs another release"):
        StoredSite("state", lambda: ridge(1e4, total_epsilon=9))
    with pytest.raises(InputError, match="total-epsilon = 2"):
        StoredSite("state", lambda: ridge(1e4), accept_changes=True)
    assert len(stored_ledger(folder / "state").releases) == 1
    for _ in range(2):
        answers(StoredSite("state", lambda: ridge(1e4, total_epsilon=9), accept_changes=True))
    assert len(stored_ledger(folder / "state").releases) == 2


def test_a_private_model_never_takes_over_a_runs_exact_scores(folder):
    answers(StoredSite("state", lambda: Site("north", make_predictor("linear", "regression", X, Y))))
    lose_caches(folder)
    with pytest.raises(StateError, match="without differential privacy, and build gives one with"):
        StoredSite("state", lambda: ridge(1))


def test_a_release_that_the_folder_cannot_keep_is_refused():
    site = ridge(1)
    with pytest.raises(InputError, match="must be fitted within build"):
        StoredSite("state", lambda: site)
    StoredSite("state", lambda: ridge(1)).close()
    with pytest.raises(InputError, match="must be fitted within build"):
        StoredSite("state", lambda: site, built_from={"rows": "others"}, accept_changes=True)


def test_a_node_config_keeps_its_release_too(folder, caplog):
    given = {"name": "north", "state": "state", "data": "rows.csv", "model": "private-linear", "epsilon": 1}
    node = NodeConfig.read(given | {"bounds": "-20,20", "ranges": "a=-4,4; b=0,1"})
    first = answers(node.site(lambda _: (X, Y)))
    lose_caches(folder)
    assert answers(node.site(lambda _: (X, Y))) == first
    with node.site(lambda _: (X, Y)) as site:
        site.respond(encode_welcome())
    assert [each.message for each in caplog.records if each.name == "flwr"] == [site.guarantee]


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
        ("linear", {"bounds": (0, 1e-320)}, "bounds must be two finite numbers"),
        ("linear", {"epsilon": 0}, "epsilon must be"),
        ("linear", {"epsilon": float("nan")}, "epsilon must be"),
        ("linear", {"epsilon": 1e-300}, "from 0.001"),
        ("linear", {"epsilon": None}, "give epsilon too"),
        ("linear", {"total_epsilon": 0.5}, "at least epsilon"),
        ("linear", {"ranges": "a=0,1"}, "ranges does not apply"),
        ("river.linear_model.LinearRegression", {}, "makes its own sets"),
        ("math.hypot", {}, "makes its own sets"),
        ("private-linear", {}, "learns nothing of 'a', 'b' from the rows"),
        ("private-linear", {"ranges": "a=0,1;b=1,0"}, "the range of 'b' must be .* the lower first"),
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
        ({"data": '[cases]\nfile = "state/../rows.csv"\nkey = "a"'}, "a set shows its case"),
        ({"privacy": "epsilon = 0"}, "'privacy.epsilon' must be"),
        ({"privacy": "epsilon = 2\ntotal-epsilon = 1"}, "'privacy.total-epsilon' is at least epsilon, 2,"),
        ({"privacy": "bounds = [0, 1]"}, "'privacy.bounds' needs 'privacy.epsilon'"),
    ],
)
def test_a_sites_file_that_would_void_it_is_refused(folder, settings, message):
    (folder / "state").mkdir()
    with pytest.raises(InputError, match=message):
        start(write(folder, **settings))


def test_one_odd_cell_cannot_change_how_a_private_model_reads_the_others(folder):
    weights = [f"{a:.1f} kg" for a in X["a"]]
    X.assign(a=weights, y=Y).to_csv("rows.csv", index=False)
    start(config := write(folder, "private-linear", TWO))
    X.assign(a=[*weights[1:], "heavy"], y=Y).to_csv("rows.csv", index=False)
    with pytest.raises(InputError, match="'a' has a range, and holds more than numbers"):
        start(config, accept_changes=True)


@pytest.mark.parametrize("odd", [[], ["maybe"]])
def test_one_odd_label_cannot_change_which_other_rows_count(folder, odd):
    outcomes = ["true", "false", "-", "NA", *odd]
    X[: len(outcomes)].assign(y=outcomes).to_csv("rows.csv", index=False)
    config = write(folder, "private-linear", "epsilon = 1\nlabels = [false, true]")
    settings = replace(read_config_file(SiteConfig, config), task="classification")
    rows = own_rows(settings, settings.data, config)
    assert [own_label(y, [False, True]) for y in rows.outcomes] == [True, False, *odd]
    assert rows.features["b"][:2].tolist() == pytest.approx(X["b"][:2].tolist())


def test_categories_are_read_as_they_are_written(folder):
    """Among numbers, "none" would be a gap."""
    X.assign(floor=["1", "none"] * 600, y=[0, 10] * 600).to_csv("rows.csv", index=False)
    config = write(
        folder, "private-linear", 'epsilon = 100\nbounds = [0, 10]\ncategories = {floor = ["none"]}'
    )
    with open_site(read_config_file(SiteConfig, config), config, False) as site:
        (found,) = ask(site, query(["a"], X[:1].assign(floor="none"))).sets
    assert np.mean(found.pieces) == pytest.approx(10, abs=1)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        ({"ranges": "age=0,1"}, "most values of 'age' are not numbers within its range"),
        ({"categories": "ward=night"}, "no value of 'ward' is one of its categories"),
        ({"labels": "no,yess"}, "some outcomes are none of the labels"),
    ],
)
def test_a_slip_in_the_settings_is_pointed_out(slip, message):
    public = {"ranges": "age=0,99", "categories": "ward=day", "labels": "no,yes"} | slip
    rows = [{"age": 50, "ward": "day"}] * 2, ["no", "yes"]
    with pytest.warns(ComaWarning, match=message) as caught:
        make_predictor("private-linear", "classification", *rows, epsilon=1, **public)
    assert len(caught) == 1


def test_a_site_with_too_few_rows_says_so_when_it_starts(folder):
    X.assign(y=Y)[:100].to_csv("rows.csv", index=False)
    config = write(folder)
    with pytest.warns(CalibrationWarning, match="379 are needed .* about 758 rows in all"):
        open_site(read_config_file(SiteConfig, config), config, False).close()


def test_without_opendp_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "opendp.prelude", None)
    monkeypatch.setitem(sys.modules, "opendp", None)
    with pytest.raises(InputError, match=r"needs OpenDP: .*\[privacy\]"):
        make_predictor("linear", "regression", X, Y, epsilon=1.234, bounds=(-20, 20))


FLAGS = "rows.csv --target y --epsilon 8 --bounds=-20,20 --models private-linear,linear"
FLAGS += " --ranges a=-4,4 --ranges b=0,1 --rounds 400"


@pytest.mark.parametrize("mode", ["iid", "decentralized", "centralized"])
def test_simulate_in_every_mode(mode):
    said = coma("simulate", *FLAGS.split(), "--mode", mode, "--json")
    assert said.json["coverage"] > 0.83
    assert "Differential privacy at epsilon 8" in said.err
    assert "lags cannot" in coma("simulate", *FLAGS.split(), "--lags", 1).err


def test_compare_pools_the_rows_for_every_model():
    flags = FLAGS.replace("a=-4,4", "a=-400,400").split()  # which ruins the private model
    said = coma("compare", *flags, "--rounds", 60, "--jobs", 1)
    assert "the best model given every site's rows (linear)" in " ".join(said.out.split())
    assert "ignored" not in said.err
    said = coma("simulate", *FLAGS.replace("private-linear,", "").split(), "--rounds", 1)
    assert "no site has the model private-linear" in said.err


@pytest.mark.parametrize("last", ["5 mg", "other"])
def test_no_protected_row_changes_how_a_private_model_gets_its_table_of_cases(folder, last):
    (folder / "rows.csv").write_text(f"dose,y\n5 mg,1\n10 mg,2\n{last},3\n")
    (folder / "cases.csv").write_text("id,dose\np1,5 mg\np2,10 mg\n")
    privacy = ONE + '\ncategories = {dose = ["5 mg", "10 mg"]}'
    config = write(folder, "private-linear", privacy, data='[cases]\nfile = "cases.csv"\nkey = "id"')
    assert case_table(read_config_file(SiteConfig, config), config)("p2") == {"dose": "10 mg"}


def test_a_site_that_has_not_started_has_spent_nothing(folder):
    finished = coma("site", write(folder), "--ledger")
    assert (finished.code, finished.out) == (0, "")
    assert "has no state yet" in finished.err
