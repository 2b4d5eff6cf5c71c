"""Waiting cases and outcomes that are due live in the database, and act as they do in memory."""

import json
import random
import subprocess
import sys
import zlib

import pytest

from flwr_coma import Intervals, StateError, UnknownCaseError
from flwr_coma.core.cases import Cases, Rows
from flwr_coma.host.checkpoints import background_checkpoints
from flwr_coma.server.live.durable_run import DurableRun, Vote
from flwr_coma.server.live.history import History
from flwr_coma.server.live.journal import Journal
from flwr_coma.strategies.modes import strategy_for
from support.live import set_keys, sql, started
from support.paths import FIXTURES
from support.waiting import eventually

pytestmark = pytest.mark.filterwarnings("ignore::flwr_coma.ComaWarning")


def strategy(**options):
    return strategy_for("iid", **{"policy": "blend", "share_outcomes": True, "min_sites": 0} | options)


def vote(case_id, sites="ab", x=0.0):
    sets = {site: Intervals([(x - radius, x + radius)]) for radius, site in enumerate(sites, start=1)}
    return Vote("", Cases([case_id], Rows(("x",), [[x]])), {}, sets)


@pytest.mark.parametrize("limit", [25, 1000])
def test_it_agrees_with_memory_through_snapshots_and_crashes(tmp_path, limit):
    rng, twin, journal, ids = random.Random(limit), strategy(max_pending=limit), Journal(tmp_path), []
    with journal.database:
        run = DurableRun(strategy(max_pending=limit), journal)
        for step in range(600):
            if not ids or rng.random() < 0.6:
                new = vote(
                    f"case {step}", "abc" if step == 0 else rng.choice(["abc", "ab", "a"]), rng.random()
                )
                ids.append(new.case.ids[0])
                assert run.merge([new])[0].set == twin.merge(new.case, [new.sets])[0].set
            else:
                case_id, outcome = ids.pop(rng.randrange(len(ids))), rng.gauss(0, 1)
                (result,) = run.observe([("", case_id, outcome)])
                if case_id in twin.aggregator.ledger.cases:
                    assert result is twin.observe(case_id, outcome) is True
                else:
                    assert "has expired" in str(result)
            if rng.random() < 0.05:
                run.snapshot()
            if rng.random() < 0.05:
                run.restore()
        assert run.strategy.aggregator.summary() == twin.aggregator.summary()
        assert (twin.aggregator.summary().expired > 0) == (limit == 25)
        for site in "abc":
            due = run.strategy.outbox.due(site, 1000)
            assert [outcome.sequence for outcome in due] == list(range(1, twin.outbox.last + 1))
            assert run.strategy.outbox.backlog(site) == len(due)
            if limit == 1000:
                assert [outcome._replace(case_number=0) for outcome in due] == twin.outbox.due(site, 1000)
    with History(tmp_path) as history:
        assert history.strategy.aggregator.summary() == twin.aggregator.summary()


def test_the_snapshot_names_no_case_and_does_not_grow_with_them(tmp_path):
    journal, sizes = Journal(tmp_path), []
    with journal.database:
        run = DurableRun(strategy(policy="paper"), journal)
        for count in (100, 2500):
            run.merge([vote(f"case {count} {n}", "a" if n else "ab") for n in range(count)])
            run.observe([("", f"case {count} {n}", 0.5) for n in range(count * 9 // 10)])
            run.snapshot()
            text = zlib.decompress(sql(tmp_path, "SELECT state FROM snapshot")[0][0])
            assert b"case " not in text
            sizes.append(len(text))
        assert (json.loads(text)["waiting"], run.strategy.outbox.backlog("b")) == (260, 2340)
    assert sizes[1] < 1.5 * sizes[0]


def test_a_changed_memo_is_noticed(tmp_path):
    journal = Journal(tmp_path)
    with journal.database:
        run = DurableRun(strategy(), journal)
        run.merge([vote("x")])
        run.snapshot()
        sql(tmp_path, "UPDATE waiting SET note = '[7,null]'")
        with pytest.raises(StateError, match="does not match its checksum"):
            run.observe([("", "x", 0)])


def test_the_limit_may_change_within_a_run_and_expiry_is_logged(federation, caplog):
    live = federation("a")
    client, _ = started(live)
    assert live.coordinator.run.strategy.aggregator.options.max_pending == 10_000_000
    client.predict([[0]] * 10, ids=list("0123456789"))
    live.coordinator.close()
    set_keys(live.config, max_pending=3)
    live.serve()
    live.wait_for("a")
    client = live.client()
    assert client.status().summary.pending == 10
    for _ in range(12):
        client.predict([[0]])
    summary = client.status().summary
    assert (summary.pending, summary.expired) == (3, 19)
    with pytest.raises(UnknownCaseError, match="expired"):
        client.observe("9", 0)
    assert 0 < caplog.text.count("more than max-pending = 3 cases wait") < 12


def test_a_kill_during_the_migration_leaves_version_1(tmp_path):
    (tmp_path / "coordinator.db").write_bytes((FIXTURES / "coordinator-v1/coordinator.db").read_bytes())
    before = sql(tmp_path, "SELECT * FROM events"), sql(tmp_path, "SELECT * FROM snapshot")
    dying = """
import os, pathlib, sys
from flwr_coma.server.live import journal
migrate = journal.from_version_1
journal.from_version_1 = lambda *arguments: (migrate(*arguments), os._exit(9))
journal.Journal(pathlib.Path(sys.argv[1]))
"""
    assert subprocess.run([sys.executable, "-c", dying, tmp_path]).returncode == 9
    assert sql(tmp_path, "SELECT version FROM format") == [(1,)]
    assert (sql(tmp_path, "SELECT * FROM events"), sql(tmp_path, "SELECT * FROM snapshot")) == before


def test_the_log_is_folded_into_the_file_without_the_writer(tmp_path):
    journal = Journal(tmp_path)
    with journal.database, background_checkpoints(journal.database):
        size = journal.database.path.stat().st_size
        DurableRun(strategy(), journal).merge([vote(str(n)) for n in range(100)])
        eventually(lambda: journal.database.path.stat().st_size > size)
