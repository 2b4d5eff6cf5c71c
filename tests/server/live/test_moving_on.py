"""A live run that moves on to new settings."""

import json
import random
import shutil
from contextlib import ExitStack
from dataclasses import replace

import pandas as pd
import pytest

from flwr_coma import Aggregator
from flwr_coma.client import StoredSite
from flwr_coma.core.cases import Cases
from flwr_coma.core.errors import InputError, ProtocolError, StateError, UnknownCaseError
from flwr_coma.core.sets import Labels, interval
from flwr_coma.server.live.durable_run import DurableRun, Vote
from flwr_coma.server.live.forgetting import Forgetting
from flwr_coma.server.live.history import History
from flwr_coma.server.live.journal import Journal
from flwr_coma.strategies.modes import strategy_for
from support.command import coma
from support.erasing import found_in
from support.gateway import Caller
from support.live import Federation, set_keys, sql
from support.site_queries import zero_site
from support.waiting import eventually

SETS = {"a": interval(-1, 1), "b": interval(-2, 2), "c": interval(-1.5, 1.5)}


class Bench(ExitStack):
    """A durable run with no network. Each start follows a crash: no last snapshot is taken."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder

    def start(self, accept=True, mode="iid", **settings):
        self.close()
        self.journal = Journal(self.folder)
        self.enter_context(self.journal.database)
        strategy = strategy_for(mode, **{"policy": "robust"} | settings)
        self.run = DurableRun(strategy, self.journal, accept_changes=accept)
        return self.run.strategy

    def predict(self, *ids, sets=SETS, **groups):
        return self.run.merge([Vote("app", Cases([case], keys=["k"]), groups, sets) for case in ids])

    def observe(self, outcomes):
        return self.run.observe([("app", case, y) for case, y in outcomes.items()])

    def parts(self):
        with History(self.folder) as history:
            return [part.summary for part in history.parts()]


@pytest.fixture
def bench(tmp_path):
    with Bench(tmp_path / "state") as bench:
        yield bench


def ids(prefix, count):
    return [f"{prefix}{number}" for number in range(count)]


def test_each_case_is_scored_against_its_own_set_and_target(bench):
    bench.start(alpha=0.5, policy="paper")
    first = bench.predict("x", "y", "z")
    bench.start(alpha=0.1, policy="paper")
    bench.predict("w", sets={"a": interval(0, 10)})
    assert bench.observe({"x": 0.0, "y": 3.5, "w": 11.0}) == [True] * 3
    bench.start(alpha=0.1, policy="paper", accept=False)
    old, new = bench.parts()
    ((_, upper),), size = first[1].set.pieces, first[0].set.size + first[1].set.size
    assert (old.alpha, old.rounds, old.coverage, old.pending) == (0.5, 3, 0.5, 1)
    assert old.interval_score == pytest.approx((size + 2 / 0.5 * (3.5 - upper)) / 2)
    assert (new.alpha, new.rounds, new.coverage, new.pending, new.interval_score) == (0.1, 1, 0, 0, 30)
    assert bench.run.earlier_answer(Cases(["x"], keys=["k"]), 0, {}) == replace(first[0], repeated=True)
    assert bench.observe({"x": 0.0}) == [False]


@pytest.mark.parametrize(("old", "new"), [("robust", "blend"), ("blend", "paper"), ("blend", "blend")])
def test_the_new_policy_runs_as_a_fresh_one_would_whatever_the_old_cases_do(bench, old, new):
    bench.start(policy=old, alpha=0.2)
    bench.predict(*ids("old", 300), ward="A")
    bench.start(policy=new, alpha=0.1)
    fresh, draw = Aggregator(policy=new, alpha=0.1), random.Random(0)
    for number in range(150):
        assert bench.predict(f"new{number}")[0].set == fresh.predict(SETS, f"new{number}").set
        outcomes = {f"new{number}": draw.gauss(0, 1)} | dict.fromkeys(ids("old", 300)[number::150], 4.0)
        assert bench.observe(outcomes) == [True] * 3
        fresh.observe(f"new{number}", outcomes[f"new{number}"])
        if number == 70:
            bench.start(policy=new, alpha=0.1, accept=False)
    assert bench.parts()[1] == fresh.summary()
    assert bench.parts()[0].groups["ward"]["A"].coverage == 0


def test_a_change_that_leaves_the_merge_alone_keeps_the_policy_and_the_figures(bench):
    twin, draw = Aggregator(policy="blend"), random.Random(1)
    for step, settings in enumerate([{}, {"share_outcomes": True}, {"mode": "decentralized"}, {}]):
        strategy = bench.start(policy="blend", **settings)
        for case in ids(f"{step - 1}-", 30) if step else ():
            assert bench.observe({case: (y := draw.gauss(0, 1))}) == [twin.observe(case, y)]
        for case in ids(f"{step}-", 30):
            assert bench.predict(case)[0].set == twin.predict(SETS, case).set
    assert bench.parts() == [twin.summary()] and len(bench.run.moves) == 3
    strategy.outbox.acknowledge({"a": 0})
    assert [sent.case_id for sent in strategy.outbox.due("a", 999)] == ids("0-", 30) + ids("1-", 30)


def test_an_outcome_may_lie_within_its_own_bounds_or_the_new_ones(bench):
    bench.start(bounds="-5,5")
    bench.predict("low", "high", "wild")
    bench.start(bounds="0,100")
    bench.predict("new")
    *taken, wild, new = bench.observe({"low": -4.0, "high": 50.0, "wild": 101.0, "new": -4.0})
    assert taken == [True, True] and isinstance(wild, InputError) and isinstance(new, InputError)
    bench.start(bounds="0,100", accept=False)
    assert bench.observe({"low": -4.0}) == [False]


def test_labels_keep_their_spelling_when_a_run_turns_to_classes(bench):
    bench.start(task="classification")
    bench.predict("x", sets={"a": Labels([1, 2])})
    bench.start(task="classification", policy="blend", by_class=True)
    assert bench.observe({"x": "1"}) == [True]
    assert bench.parts()[0].classes["1"].coverage == 1


def test_the_task_is_refused_and_other_changes_are_named(bench):
    bench.start()
    bench.predict("x")
    with pytest.raises(StateError, match="task from regression to classification, and a run keeps its task"):
        bench.start(task="classification")
    with pytest.raises(StateError) as refusal:
        bench.start(accept=False, alpha=0.05, policy="blend", bounds="0,inf")
    for words in ("alpha from 0.1 to 0.05", "robust to blend", "from none to 0,inf", "--accept-changes"):
        assert words in str(refusal.value)
    assert "A site that has alpha in its own file" in str(refusal.value)
    bench.start(accept=False, max_pending=5)
    assert bench.run.moves == []


def test_a_move_that_fails_at_its_commit_leaves_the_old_run(bench):
    bench.start()
    bench.predict("x")
    bench.close()
    has_event = "EXISTS (SELECT 1 FROM events WHERE kind = 'settings')"
    fail = "BEGIN SELECT RAISE(ABORT, 'no room'); END"
    sql(bench.folder, f"CREATE TRIGGER full BEFORE INSERT ON snapshot WHEN {has_event} {fail}")
    with pytest.raises(StateError, match="no room"):
        bench.start(policy="blend")
    bench.start(accept=False)
    assert sql(bench.folder, f"SELECT {has_event}") == [(0,)] and bench.observe({"x": 0.0}) == [True]


def test_cases_expire_and_are_erased_from_their_own_period(bench):
    bench.start()
    bench.predict("a0", "a1")
    bench.predict("secret-id", ward="secret-ward")
    bench.start(alpha=0.2)
    bench.start(alpha=0.3)  # a period with no case leaves none
    bench.predict("b0", "b1")
    bench.start(policy="blend", max_pending=5)
    bench.predict("c0")
    assert Forgetting(bench.run, bench.journal, None).erase("app", ["secret-id", "b1"]) == [True, True]
    assert found_in(bench.folder, "secret-[a-z]+") == set()
    expired, *results = bench.observe({"a0": 0.0, "a1": 0.0, "b0": 0.0})
    assert isinstance(expired, UnknownCaseError) and results == [True, True]
    figures = [(part.alpha, part.outcomes, part.pending, part.expired) for part in bench.parts()]
    assert figures == [(0.1, 1, 0, 2), (0.3, 1, 0, 1), (0.1, 0, 1, 0)]


def test_retention_drops_old_cases_and_keeps_the_change(bench):
    bench.start()
    bench.predict(*ids("old", 700))
    bench.start(policy="blend")
    bench.predict("new")
    bench.journal.database.execute("UPDATE events SET time = time - 1000 WHERE case_id LIKE 'old%'")
    forgetting = Forgetting(bench.run, bench.journal, 100)
    forgetting._clock._patience = 0
    eventually(lambda: forgetting.tidy([]) or bench.run.strategy.aggregator.pending == 1)
    with History(bench.folder) as history:
        assert [(part.erased, part.summary.expired) for part in history.parts()] == [(700, 700), (0, 0)]
    assert len(sql(bench.folder, "SELECT * FROM events WHERE kind = 'settings'")) == 1


def move_on(live, **keys):
    live.coordinator.close()
    set_keys(live.config, **keys)
    live.serve(accept_changes=True)


def test_a_federation_moves_on_twice_while_one_site_is_away_and_one_pins_alpha(tmp_path):
    def site(name, alpha):
        def build():
            return type(built := zero_site())(name, built.predictor)

        return live.enter_context(StoredSite(tmp_path / f"{name}-state", build, alpha=alpha))

    with Federation(
        tmp_path / "f", "a,b,c", "--policy", "robust", "--mode", "decentralized", quorum=1
    ) as live:
        live.serve()
        a, b, c = site("a", "any"), site("b", "any"), site("c", 0.1)
        _, away, pinned = map(live.dial, (a, b, c))
        live.wait_for("abc")
        client = live.client()
        first = client.predict([[0]] * 3, ids=["x", "y", "z"])
        away.leave()
        client.observe("x", 1.0)

        move_on(live, alpha=0.2, policy='"blend"')
        assert "has alpha 0.1, and the run has 0.2: change or remove" in str(pinned.exception(60))
        assert isinstance(pinned.exception(), ProtocolError)
        live.wait_for("a")
        assert "has alpha 0.1" in client.status().sites["c"].problem
        assert client.predict([[0]], ids=["x"]) == [replace(first[0], repeated=True)]
        client.predict([[0]], ids=["w"])
        client.observe("y", 100.0)

        move_on(live, alpha=0.3)
        c.close()
        c = site("c", 0.3)
        live.dial(b), live.dial(c)
        live.wait_for("abc")
        client.predict([[0]], ids=["v"])
        eventually(lambda: not any(each.backlog for each in client.status().sites.values()))
        waiting = [{case for case, *_ in each.export_state()["pending"]} - {"v"} for each in (a, b, c)]
        assert waiting == [{"z", "w"}, {"z"}, {"z"}]

        status = client.status()
        assert (status.summary.alpha, status.summary.rounds, status.summary.pending) == (0.3, 1, 3)
        assert [(each.cases, each.before.alpha, each.before.coverage) for each in status.changes] == [
            (3, 0.1, 0.5),
            (4, 0.2, None),
        ]
        shown = coma("status", live.application).out
        assert "after 3 cases, the run changed alpha from 0.1 to 0.2; policy from robust to blend." in shown
        assert "For cases 1 to 3 (robust, target 90%): coverage 50.0% of 2 outcomes" in shown
        gateway = Caller(live)
        assert gateway.call("/v1/status").json["changes"][1]["changed"] == {"alpha": [0.2, 0.3]}
        assert "leave out the first 4 cases" in gateway.call("/live.html").text

        assert coma("backup", live.config, tmp_path / "copy").code == 0
        live.coordinator.close()
        shutil.rmtree(live.state)
        assert coma("restore", live.config, tmp_path / "copy").code == 0
        live.serve()
        live.wait_for("abc")
        assert client.status().changes == status.changes and client.observe("z", 0.0)


def test_a_report_has_a_folder_for_each_period(bench, tmp_path, monkeypatch):
    monkeypatch.setattr("flwr_coma.report.page._image", lambda *_: "")  # the plots have their own tests
    bench.start(alpha=0.5)
    bench.predict("x", "y")
    bench.start(policy="blend")
    bench.predict("z")
    bench.observe({"y": 0.0})
    printed = coma("report", bench.folder, "--out", out := tmp_path / "out", "--json").json
    assert (printed["rounds"], printed["pending"], printed["changes"][0]["before"]["coverage"]) == (1, 1, 1)
    for folder, cases, policy in ((out / "period-1", ["x", "y"], "robust"), (out, ["z"], "blend")):
        assert list(pd.read_csv(folder / "rounds.csv").case_id) == cases
        assert json.loads((folder / "run.json").read_text())["settings"]["policy"] == policy
        assert "the run changed alpha from 0.5 to 0.1" in (folder / "report.html").read_text()
    assert "The target is 50%" in (out / "period-1" / "report.html").read_text()
