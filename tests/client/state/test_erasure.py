"""Erased and expired cases leave every file. Each case's id, key, features and outcome are searched for."""

import random
from datetime import timedelta

import pandas as pd
import pytest

from flwr_coma.client import (
    Budget,
    OnlineConformal,
    Site,
    StoredSite,
    make_predictor,
    read_audit,
)
from flwr_coma.client.state.database import open_database
from flwr_coma.core.cases import Cases, as_rows
from flwr_coma.core.errors import InputError
from flwr_coma.proto.messages import Failure
from flwr_coma.tables import Preparation, load_datasets
from support.machine import DAY, HOUR, YEAR, Machine
from support.site_canaries import erasing, features, found, name, outcome, rows
from support.site_queries import ask, query, sql, zero_site
from support.waiting import eventually

OWN = rows(range(5000, 5040)), [outcome(case) for case in range(5000, 5040)]
MODELS = {
    "fixed": lambda: make_predictor("linear", "regression", *OWN),
    "refitted": lambda: make_predictor("knn", "regression", *OWN, refit_every=25),
    "windowed": lambda: make_predictor(
        "linear", "regression", *OWN, refit_every=25, refit_window=70, window=30
    ),
    "online": lambda: make_predictor("river.linear_model.LinearRegression", "regression", *OWN),
    "neighbours": lambda: OnlineConformal(Remembering()),
}


class Remembering:
    def __init__(self):
        self.seen = []

    def predict_one(self, x):
        return len(self.seen)

    def learn_one(self, x, y):
        self.seen.append((x, y))


def opened(folder, model="fixed", **options):
    return StoredSite(folder, lambda: Site("ward", MODELS[model]()), **options)


def serve(site, cases, *, batch=10, by_key=False, **options):
    """Every third case keeps waiting, and the site missed every seventh."""
    cases = list(cases)
    for start in range(0, len(cases), batch):
        part = cases[start : start + batch]
        asked = [case for case in part if case % 7]
        given = {"keys": [f"key-{case:06}" for case in asked]} if by_key else {"features": rows(asked)}
        assert not ask(site, query([name(case) for case in asked], **given, **options)).failure
        missed = {case: Cases([name(case)], as_rows(rows([case]))) for case in part if not case % 7}
        outcomes = [(case + 1, name(case), outcome(case), missed.get(case)) for case in part if case % 3]
        ask(site, query(outcomes=outcomes, **options))


def seen(cases):
    return {case for case in cases if case % 7 or case % 3}


def tidied(site):
    for _ in range(2):  # one round may have been under way
        while site._step():
            pass


@pytest.mark.parametrize("by_key", [False, True])
@pytest.mark.parametrize("model", MODELS)
def test_a_case_leaves_every_file_and_the_others_stay(tmp_path, model, by_key):
    gone, table = {1, 3, 14, 52, 88, 89}, {f"key-{case:06}": features(case) for case in range(200)}
    with opened(tmp_path, model, table=table) as site:
        serve(site, range(90), by_key=by_key)
        audit, before = list(read_audit(tmp_path)), site.export_state()
        assert found(tmp_path) >= gone
        assert ask(site, erasing(gone)).erased == len(gone)
        assert found(tmp_path) == seen(range(90)) - gone
        after = site.export_state()
    names = set(map(name, gone))
    assert list(read_audit(tmp_path)) == [record for record in audit if record.case_id not in names]
    assert after["pending"] == [case for case in before["pending"] if case[0] not in names]
    assert after["tracker"] == before["tracker"]
    if model == "online":
        assert after["predictor"] == before["predictor"]
    if model == "refitted":
        assert len(after["predictor"]["history"]) == len(before["predictor"]["history"]) - 5
    with opened(tmp_path, model, table=table) as site:
        assert site.export_state() == after
        serve(site, range(90, 130), by_key=by_key)
    assert found(tmp_path) == seen(range(130)) - gone


@pytest.mark.parametrize("engine", ["LazySearch", "SWINN"])
def test_a_river_window_gives_a_case_up(tmp_path, engine, caplog):
    from river import neighbors

    def build():
        model = neighbors.KNNRegressor(engine=getattr(neighbors, engine)())
        return Site("ward", OnlineConformal(model, encode=True).fit(*OWN))

    with StoredSite(tmp_path, build) as site:
        serve(site, range(4980, 5000))
        ask(site, erasing([4998]))
        assert "starts again" not in caplog.text
        ask(site, erasing([4999]))
        assert "holds a case that must go" in caplog.text
        assert not found(tmp_path) & {4998, 4999}


@pytest.mark.parametrize("change", ["lags", "table", "pipeline"])
def test_a_window_gives_up_a_case_that_it_learned_in_another_form(tmp_path, change):
    from river import neighbors, preprocessing

    pd.DataFrame({"x": OWN[0].x, "y": OWN[1]}).to_csv(tmp_path / "own.csv", index=False)
    lags = int(change == "lags")
    (data,) = load_datasets([tmp_path / "own.csv"], Preparation("y", "regression", lags=lags))
    model, table = neighbors.KNNRegressor(), {"p": {"x": 2.5}, "q": {"x": 3.5}}
    model = preprocessing.StandardScaler() | model if change == "pipeline" else model

    def build():
        return Site("ward", OnlineConformal(model).fit(data.features, data.outcomes))

    with StoredSite(tmp_path / "state", build, lags=data.lags, table=table) as site:
        ask(site, query(["learned", "waiting"], keys=["p", "q"]))
        ask(site, query(outcomes=[(1, "learned", 5.5, None)]))
        if change == "table":
            table["p"]["x"] = 0.0
        for case, learned in (("waiting", 1), ("learned", 0)):
            ask(site, erasing([case]))
            assert site.export_state()["predictor"]["learned"] == learned


def test_no_stray_copy_is_left_among_thousands(tmp_path, monkeypatch):
    machine, rng = Machine(monkeypatch), random.Random(0)
    with opened(tmp_path, retention=timedelta(hours=7.5), max_pending=600) as site:
        for start in range(0, 3000, 250):
            serve(site, range(start, start + 250), batch=rng.choice([8, 20, 50]))
            machine.wait(60)
            tidied(site)
            machine.wait(HOUR - 60)
        tidied(site)
        left = sorted(found(tmp_path))
        assert 1000 <= left[0] <= 1250
        rng.shuffle(left)
        while len(left) > 100:
            ask(site, erasing([left.pop() for _ in range(100)]))
        assert found(tmp_path) == set(left)


def test_it_reaches_runs_that_are_set_aside_or_retired(tmp_path):
    for seed, runs in enumerate((["retired"], ["earlier", "current"])):
        with opened(tmp_path, "refitted", built_from={"seed": seed}, accept_changes=True) as site:
            for run in runs:
                serve(site, range(40), run=run)
    with opened(tmp_path, "refitted", built_from={"seed": 1}) as site:
        ask(site, erasing([3, 38], run="current"))
        assert found(tmp_path) == seen(range(40)) - {3, 38}
        ask(site, query(run="earlier"))
        assert (site.export_state()["applied"], len(site.export_state()["pending"])) == (39, 11)


def test_the_budget_stays_spent_and_nothing_of_the_request_is_kept(tmp_path):
    with opened(tmp_path, budget=Budget(2)) as site:
        ask(site, first := query([name(1), name(2)], rows([1, 2])))
        for _ in range(2):
            assert ask(site, request := erasing([1, 99])).erased == 2
        assert not any(request[-32:] in file.read_bytes() for file in tmp_path.iterdir())
        assert ask(site, first).failure == Failure.BUDGET


def test_it_is_acknowledged_only_once_no_reader_keeps_an_old_copy(tmp_path):
    with opened(tmp_path) as site, open_database(tmp_path, read_only=True) as reader:
        serve(site, range(10))
        with reader.transaction():
            reader.execute("SELECT * FROM audit")
            assert ask(site, erasing([1])).erased == 0
        assert ask(site, erasing([1])).erased == 1
        assert 1 not in found(tmp_path)


def test_it_reads_only_the_entries_about_the_case(tmp_path):
    with opened(tmp_path) as site:
        steps = []
        for start, end in ((0, 10), (10, 400)):
            serve(site, range(start, end), batch=5)
            ask(site, erasing([start + 2]))  # which folds the changes into a snapshot
            steps.append(ticks := [])
            site._store.database._connection.set_progress_handler(lambda ticks=ticks: ticks.append(1), 1)
            ask(site, erasing([start + 1]))
            site._store.database._connection.set_progress_handler(None, 1)
    assert len(steps[1]) < 1.5 * len(steps[0])


def test_a_site_in_memory_forgets_too():
    site = Site("ward", MODELS["refitted"]())
    serve(site, range(30))
    assert ask(site, erasing([1, 3])).erased == 2
    state = repr(site.export_state())
    assert [case for case in (1, 2, 3, 6) if features(case)["note"] in state] == [2, 6]


@pytest.mark.parametrize("model", ["fixed", "windowed", "neighbours"])
def test_old_cases_expire_and_a_jump_of_the_clock_takes_none(tmp_path, monkeypatch, caplog, model):
    machine, options = Machine(monkeypatch), {"retention": timedelta(days=30)}
    with opened(tmp_path, model, **options) as site:
        for start, error in ((0, 0), (20, -YEAR)):
            with machine.wrong_by(error):
                serve(site, range(start, start + 20))
            machine.wait(60)
            tidied(site)
            machine.wait(14 * DAY)
        with machine.wrong_by(YEAR):
            tidied(site)
    for is_rebooted in (False, True):
        if is_rebooted:
            machine.reboot(off_for=60)
        with machine.wrong_by(YEAR), opened(tmp_path, model, **options) as site:
            tidied(site)
    assert found(tmp_path) == seen(range(40))
    with opened(tmp_path, model, **options) as site:
        machine.wait(3 * DAY)
        serve(site, range(40, 80))  # which brings a refit
        tidied(site)
        assert found(tmp_path) >= seen(range(20, 80))
        assert not found(tmp_path, but=["model-*"] if model == "windowed" else []) & set(range(20))
        assert min(record.case_id for record in read_audit(tmp_path)) == name(20)
        assert "drops 6 waiting cases that had no outcome" in caplog.text


def test_disk_use_levels_off(tmp_path, monkeypatch):
    machine, pages = Machine(monkeypatch), []
    with opened(tmp_path, retention=timedelta(days=2.5)) as site:
        for day in range(22):
            serve(site, range(day * 300, day * 300 + 300), batch=50)
            machine.wait(60)
            tidied(site)
            machine.wait(DAY)
            pages += sql(tmp_path, "PRAGMA page_count")[0]
    # Snapshots are taken in idle moments, so the day on which the file stops growing varies from run to run.
    assert pages[0] * 1.5 < pages[13] and pages[-1] < 1.1 * pages[13]


def test_an_idle_site_expires_cases_by_itself(tmp_path):
    with opened(tmp_path, retention=timedelta(seconds=0.05)) as site:
        serve(site, range(5))
        eventually(lambda: not list(read_audit(tmp_path)) and not site._store.is_log_stale)
    assert not found(tmp_path)


def test_a_site_that_lives_for_one_message_expires_cases_as_it_closes(tmp_path, monkeypatch):
    machine = Machine(monkeypatch)
    for case in range(1, 6):
        with opened(tmp_path, retention=timedelta(days=1.5)) as site:
            ask(site, query([name(case)], rows([case])))
        machine.wait(DAY)
    assert found(tmp_path) == {4, 5}


@pytest.mark.parametrize("retention", [30, timedelta(0), "1 day"])
def test_a_retention_that_is_no_stretch_of_time_is_refused(tmp_path, retention):
    with pytest.raises(InputError, match="timedelta above 0"):
        StoredSite(tmp_path, zero_site, retention=retention)


def test_an_outcome_leaves_the_lags(tmp_path):
    pd.DataFrame({"x": OWN[0].x, "y": OWN[1]}).to_csv(tmp_path / "own.csv", index=False)
    (data,) = load_datasets([tmp_path / "own.csv"], Preparation("y", "regression", lags=2))

    def build():
        return Site("ward", make_predictor("linear", "regression", data.features, data.outcomes))

    with StoredSite(tmp_path / "state", build, lags=data.lags) as site:
        serve(site, range(10))
        assert name(8) in repr(site.export_state()["lags"])
        ask(site, erasing([8]))
        assert found(tmp_path / "state") == seen(range(10)) - {8}


@pytest.mark.parametrize("left", [1, 20])
@pytest.mark.parametrize("event", ["erasure", "lost cache"])
def test_a_fit_that_has_outlived_its_rows_is_made_anew(tmp_path, monkeypatch, event, left):
    def build():
        return Site("ward", make_predictor("knn", "regression", *OWN, refit_every=40, refit_window=40))

    def learn(cases):
        ask(site, query([name(case) for case in cases], rows(cases)))
        ask(site, query(outcomes=[(case + 1, name(case), outcome(case)) for case in cases]))

    machine = Machine(monkeypatch)
    with StoredSite(tmp_path, build, retention=timedelta(days=3)) as site:
        for cases in (range(40 - left), range(40 - left, 40)):
            learn(cases)
            ask(site, query(["next"], rows([4000])))
            machine.wait(60)
            tidied(site)
            machine.wait(2 * DAY)
        tidied(site)
        assert found(tmp_path, but=["site.sqlite*"]) & set(range(10))
        before = site.export_state()["predictor"]
        if event == "erasure":
            ask(site, erasing([0]))
    for cache in tmp_path.glob("model-*") if event == "lost cache" else ():
        cache.unlink()
    with StoredSite(tmp_path, build) as site:
        assert site.export_state()["predictor"]["scores"] != before["scores"]
        assert not ask(site, query(["last"], rows([4001]))).failure
    # A set's end can be an earlier case's outcome, so the fits are searched and not the issued sets.
    assert not found(tmp_path, but=["site.sqlite"]) & set(range(40 - left))
