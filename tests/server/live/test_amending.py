"""Corrections at a live coordinator: in its journal, and through the service."""

import csv
import json
import random
import shutil
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from flwr_coma import ConflictError, Intervals, Labels, UnknownCaseError
from flwr_coma.client import Site, StoredSite
from flwr_coma.core.cases import Cases
from flwr_coma.server.live.durable_run import DurableRun, Vote
from flwr_coma.server.live.forgetting import Forgetting
from flwr_coma.server.live.history import History
from flwr_coma.server.live.journal import Journal
from flwr_coma.strategies.modes import strategy_for
from support.amending import assert_same_figures, made_cases, rescored
from support.command import coma
from support.erasing import found_in
from support.live import crash_image, set_keys, sql
from support.paths import FIXTURES
from support.sites import with_scores

pytestmark = pytest.mark.filterwarnings("ignore::flwr_coma.ComaWarning")


@contextmanager
def running(folder, mode="iid", **options):
    """It ends as a kill does, with no last snapshot."""
    journal = Journal(folder)
    with journal.database:
        strategy = strategy_for(mode, min_sites=0, **{"share_outcomes": True} | options)
        yield DurableRun(strategy, journal, accept_changes=True), journal


def predict(run, case_id, sets, groups=None):
    sets = {site: Labels(own) if isinstance(own, set) else Intervals([own]) for site, own in sets.items()}
    run.merge([Vote("", Cases([case_id], keys=[""]), groups or {}, sets)])


def amend(run, *pairs):
    return run.observe([("", *pair) for pair in pairs], amend=True)


def retold(folder):
    """The stored run's summary, and the predictions and outcomes that a report gets."""
    issued, outcomes = [], []
    with History(folder) as history:
        history.retell(
            SimpleNamespace(predicted=issued.append, observed=lambda p, y: outcomes.append((p.case_id, y)))
        )
        return history.strategy.aggregator.summary(), issued, outcomes


@pytest.mark.parametrize(("policy", "task"), [("blend", "regression"), ("robust", "classification")])
def test_the_figures_are_those_of_the_right_outcomes_across_snapshots_and_crashes(tmp_path, policy, task):
    cases, draw, outcomes = made_cases(task, 90), random.Random(2), {}
    for _ in range(3):
        with running(tmp_path, policy=policy, task=task) as (run, _):
            for step in range(30):
                sets, groups, values = next(cases)
                predict(run, case_id := str(len(outcomes)), sets, groups)
                outcomes[case_id] = values(absurd=0.3)
                assert run.observe([("", case_id, outcomes[case_id])], amend=step % 2) == [True]
                old = draw.choice(list(outcomes)[:: 1 + 5 * (step % 2)])
                given = [outcomes[old], values(absurd=0.5), outcomes[old], right := values(), right]
                results = amend(run, *((old, y) for y in given))
                assert results == [y != before for before, y in zip([outcomes[old], *given], given)]  # noqa: B905
                outcomes[old] = right
                if step == 20:
                    run.snapshot()
            live = run.strategy.aggregator.summary()
        stored, issued, told = retold(tmp_path)
        assert (stored, told) == (live, list(outcomes.items()))
        assert_same_figures(live, rescored(issued, outcomes))


def test_a_retry_is_judged_by_the_last_value_and_a_site_that_lags_gets_only_that(tmp_path):
    with running(tmp_path, max_pending=1) as (run, _):
        for case_id in ("expired", "x"):
            predict(run, case_id, {"a": (0, 1)})
        assert amend(run, ("x", 35), ("x", 4), ("x", 3.5)) == [True] * 3
    with running(tmp_path, max_pending=1) as (run, _):
        same, old = run.observe([("", "x", 3.5), ("", "x", 35)])
        assert (same, type(old)) == (False, ConflictError)
        assert "outcome 3.5, not 35.0: to correct it, send it with --amend" in str(old)
        again, expired, unknown = amend(run, ("x", 3.5), ("expired", 1), ("y", 1))
        assert (again, "has expired" in str(expired), "never predicted" in str(unknown)) == (False, 1, 1)
        due = run.strategy.outbox.due("a", 9)
        assert [(each.value, each.amends) for each in due] == [(3.5, False), (3.5, True), (3.5, True)]


def test_a_case_of_an_earlier_period_is_scored_against_its_own_target(tmp_path):
    with running(tmp_path, alpha=0.5) as (run, _):
        predict(run, "x", {"a": (0, 1)})
        amend(run, ("x", 1e300))
    with running(tmp_path, policy="paper", bounds=(0, 1)) as (run, _):
        predict(run, "y", {"a": (0, 1)})
        assert amend(run, ("x", 2), ("y", 1)) == [True, True]
    with History(tmp_path) as history:
        figures = [(part.summary.coverage, part.summary.interval_score) for part in history.parts()]
    assert figures == [(0, 1 + 2 / 0.5), (1, 1)]


def test_the_log_says_who_corrected(tmp_path, caplog):
    with running(tmp_path) as (run, _), caplog.at_level("INFO", "flwr_coma"):
        predict(run, "a", {"north": (0, 1)})
        run.observe([("", "a", 0.5)])
        run.observe([("", "a", 0.6), ("lab", "a", 0.7)], amend=True)
    assert caplog.messages[-2:] == ["a caller in plain text corrected 1 outcome", "'lab' corrected 1 outcome"]


def test_every_outcome_of_a_version_1_journal_can_be_corrected(tmp_path):
    folder = shutil.copytree(FIXTURES / "coordinator-v1", tmp_path / "state")
    _, issued, before = retold(folder)
    right = {case_id: 3.0 * (y in Intervals([(-1, 1)])) for case_id, y in before}
    with running(folder, "decentralized", policy="paper") as (run, _):
        assert not run.moves
        assert amend(run, *((case_id, 1e300) for case_id in right), *right.items()) == [True] * 16
    summary, _, told = retold(folder)
    assert dict(told) == right
    assert_same_figures(summary, rescored(issued, right))


@pytest.mark.parametrize("by_age", [False, True])
@pytest.mark.parametrize("values", [(0.987654321, 0.123456789), ("987654321-a", "123456789-b")])
def test_erasure_and_retention_remove_both_values(tmp_path, monkeypatch, values, by_age):
    is_label = isinstance(values[0], str)
    options = {"task": "classification", "by_class": True} if is_label else {}
    with running(tmp_path, policy="blend", **options) as (run, journal):
        predict(run, "x", {"a": {"flu"} if is_label else (0, 1)})
        amend(run, ("x", values[0]), ("x", values[1]))
        run.snapshot()
        assert len(found_in(tmp_path, "987654321|123456789")) == 2
        if by_age:
            monkeypatch.setattr("flwr_coma.server.live.forgetting.CONFIRM_SECONDS", 0)
            Forgetting(run, journal, 1e-6).tidy([])
        else:
            Forgetting(run, journal, None).erase("", ["x"])
        assert not found_in(tmp_path, "987654321|123456789")
        assert isinstance(amend(run, ("x", values[0]))[0], UnknownCaseError)


def test_the_command_corrects_status_the_report_and_a_site_even_after_a_restore(federation, tmp_path):
    live = federation("a", "--policy", "paper", share_outcomes="true")
    live.serve()
    site = StoredSite(tmp_path / "a", lambda: Site("a", with_scores([1] * 9, window=20)))
    dialling = live.dial(live.enter_context(site))
    live.wait_for("a")
    client = live.client()

    def has_learned(*scores):
        client.predict([[0]])  # outcomes ride on the next query
        assert site.export_state()["predictor"]["scores"][9:] == list(scores)

    client.predict([[0]] * 2, ids=["x", "y"])
    backup = crash_image(live, tmp_path / "backup")
    client.observe_each({"x": 1e300, "y": 0.25})
    has_learned(1e300, 0.25)
    (file := tmp_path / "corrections.csv").write_text("case_id,y\nx,0.5\ny,0.25\nx,0.75\n")
    assert "nothing was sent" in coma("observe", live.application, file, "--amend").err
    file.write_text("case_id,y\nx,0.5\ny,0.25\n")
    assert "--amend" in coma("observe", live.application, file).err
    told = coma("observe", live.application, file, "--amend")
    assert (told.code, told.out[:21], "cannot be unlearned" in told.err) == (0, "1 applied, 1 repeated", True)
    has_learned(0.5, 0.25)
    ((caller, body),) = sql(live.state, "SELECT caller, body FROM events WHERE kind = 'amendment'")
    assert (caller, json.loads(body)) == ("application", {"outcome": 0.5, "replaces": 1e300})
    status = client.status()
    assert (status.summary.coverage, status.summary.interval_score, status.sites["a"].notices) == (1, 2, ())
    assert coma("report", live.config, "--out", tmp_path / "out", "--json").json == status.summary.to_dict()
    rows = csv.DictReader((tmp_path / "out/rounds.csv").read_text().splitlines())
    assert [(row["y"], row["covered"]) for row in rows if row["y"]] == [("0.5", "1"), ("0.25", "1")]

    dialling.leave()
    live.coordinator.close()
    shutil.rmtree(live.state)
    backup.rename(live.state)
    set_keys(live.config, amend="[]")
    live.serve()
    live.dial(site)
    live.wait_for("a")
    client = live.client()
    with pytest.raises(PermissionError, match="'application' may not amend"):
        client.observe("x", 0.5, amend=True)
    assert client.observe_each({"x": 0.75, "y": 0.25}) == [True, True]
    has_learned(0.75, 0.25)
    assert "lost at least 3 outcomes" in client.status().sites["a"].notices[0]


def test_a_restored_site_is_sent_the_correction_again(federation, tmp_path):
    live = federation("a", share_outcomes="true")
    live.serve()
    client, folder = live.client(), tmp_path / "a"

    def scores_after(step):
        with StoredSite(folder, lambda: Site("a", with_scores([1] * 9, window=20))) as site:
            dialling = live.dial(site)
            live.wait_for("a")
            step()
            client.predict([[0]])
            dialling.leave()
            live.wait_for("a", "disconnected")
            return site.export_state()["predictor"]["scores"][9:]

    assert scores_after(lambda: client.observe(client.predict([[0]], ids=["x"])[0].case_id, 35)) == [35]
    backup = shutil.copytree(folder, tmp_path / "backup")
    assert scores_after(lambda: client.observe("x", 3.5, amend=True)) == [3.5]
    folder = backup
    assert scores_after(lambda: None) == [3.5]
    assert "sending 1 outcome again" in client.status().sites["a"].notices[0]


@pytest.mark.parametrize("flags", [[], ["--amend"]])
def test_the_command_allows_a_case_the_bounds_that_it_was_issued_under(federation, tmp_path, flags):
    live = federation("a", "--bounds", "0,100")
    live.serve()
    live.dial(Site("a", with_scores([1] * 9)))
    live.wait_for("a")
    live.client().predict([[0]] * 3, ids=["waits", "wrong", "far"])
    live.client().observe("wrong", 5)
    live.coordinator.close()
    set_keys(live.config, bounds="[0, 10]")
    live.serve(accept_changes=True)
    live.wait_for("a")
    live.client().predict([[0]], ids=["new"])
    (file := tmp_path / "outcomes.csv").write_text("case_id,y\nwaits,50\nwrong,50\nfar,101\nnew,50\n")
    told = coma("observe", live.application, file, *flags)
    applied, refused = (2, 0) if flags else (1, 1)
    assert told.out == f"{applied} applied, 0 repeated, 0 blank, 2 out of bounds, {refused} refused\n"
    assert "the first is 101.0, for case 'far'" in told.err
