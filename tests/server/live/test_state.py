"""The coordinator's journal: restarts, snapshots, and everything that can go wrong with its file."""

import json
import shutil

import pytest

from flwr_coma import Intervals, StateError
from flwr_coma.server.live import durable_run
from flwr_coma.server.live.history import History
from flwr_coma.server.live.replay import replay
from support.command import coma
from support.live import crash_image, set_keys, sql, started
from support.paths import FIXTURES
from support.waiting import eventually

FIXTURE = FIXTURES / "coordinator-v1"


def test_a_restart_goes_on_from_the_same_state_and_may_change_the_quorum(federation):
    live = federation("a,b", "--mode", "centralized", quorum=1)
    client, _ = started(live, "ab")
    first = client.predict([[0]] * 3, ids=list("xyz"))
    client.observe("x", 9)
    before = client.status().summary
    live.coordinator.close()
    set_keys(live.config, quorum=2)
    live.serve()
    client = live.client()
    assert (client.status().summary, client.status().quorum) == (before, 2)
    assert client.predict([[0]], ids=["y"])[0].set == first[1].set
    assert client.observe_each({"x": 9, "y": 0}) == [False, True]


def test_what_a_restart_replays_does_not_grow_with_history(federation, tmp_path, monkeypatch):
    monkeypatch.setattr("flwr_coma.server.live.journal.LEAST_TAIL_BYTES", 20_000)
    live, replayed = federation("a"), []
    client, _ = started(live)
    monkeypatch.setattr(
        "flwr_coma.server.live.history.replay",
        lambda strategy, events: replay(strategy, replayed.append(list(events)) or replayed[-1]),
    )
    for stage in range(8):
        for _ in range(7):
            client.observe_each({answer.case_id: 0 for answer in client.predict([[0]] * 20)})
        summary = client.status().summary
        with History(crash_image(live, tmp_path / str(stage))) as history:
            assert history.strategy.aggregator.summary() == summary
    assert summary.outcomes == 1120
    assert 0 < max(map(len, replayed)) < 200


def test_changed_settings_are_refused_once_there_is_a_case(federation):
    live = federation("a")
    live.serve()
    live.coordinator.close()
    set_keys(live.config, alpha=0.2)
    client, _ = started(live)
    client.predict([[0]])
    live.coordinator.close()
    set_keys(live.config, alpha=0.3)
    refused = coma("serve", live.config)
    assert refused.code == 2
    assert "coordinator.db: [run] changes alpha from 0.2 to 0.3. Put that back" in refused.err
    assert "--accept-changes" in refused.err
    set_keys(live.config, alpha=0.2)
    live.serve()
    assert live.coordinator.cases == 1


def test_a_second_coordinator_on_the_same_state_is_refused(federation):
    live = federation("a")
    client, _ = started(live)
    second = coma("serve", live.config, "--listen", "127.0.0.1:0")
    assert second.code == 2
    assert "in use by another process" in second.err
    assert client.predict([[0]])


def test_a_full_disk_acknowledges_nothing_and_tells_no_site(federation):
    live = federation("p", "--policy", "paper", share_outcomes="true")
    live.serve()
    client, puppet = live.client(), live.puppet("p")
    database = live.coordinator.run._journal.database
    live.wait_for("p")
    queries = puppet.serve()

    def predict(ids):
        """Returns the sequence numbers of all the outcomes that the site has been sent."""
        client.predict([[0]] * len(ids), ids=ids)
        return [outcome.sequence for query in queries for outcome in query.outcomes]

    def allow_pages(count):
        client.status()  # the worker is idle after this
        database.execute(f"PRAGMA max_page_count = {count}")  # SQLite then fails as on a full disk

    predict(ids := [f"{number:0100}" for number in range(200)])
    before = client.status().summary
    for attempt in (
        lambda: client.observe_each(dict.fromkeys(ids, 0)),
        lambda: predict([f"+{i}" for i in ids]),
    ):
        allow_pages(1)
        with pytest.raises(StateError, match="the disk is full"):
            attempt()
        assert (client.status().summary, client.status().sites["p"].backlog) == (before, 0)
        allow_pages(10**6)
        eventually(lambda: client.status().ready)
    assert not predict(["next"])
    assert client.observe_each(dict.fromkeys(ids, 0)) == [True] * 200
    assert predict(["last"]) == list(range(1, 201))


def test_a_fault_halfway_through_a_batch_leaves_no_trace(federation, monkeypatch):
    client, _ = started(federation("a"))
    client.predict([[0]])  # which shows that the site can take two cases at once
    digests = iter(["first"])
    with monkeypatch.context() as patch:
        patch.setattr(durable_run, "digest", lambda case, groups: next(digests))
        with pytest.raises(Exception, match="its log has the details"):
            client.predict([[0]] * 2, ids=["x", "y"])
    assert client.status().summary.rounds == 1
    assert [answer.repeated for answer in client.predict([[0]] * 2, ids=["x", "y"])] == [False, False]


def test_features_are_stored_only_for_a_site_that_will_need_them(federation, tmp_path):
    live = federation("a,b", quorum=1, share_outcomes="true")
    client, (_, second) = started(live, "ab")
    client.predict([[1234.5]], ids=["seen"])
    second.leave()
    live.wait_for("b", "disconnected")
    client.predict([[6789.5]], ids=["missed"])
    client.observe("missed", 0.5)
    live.state = crash_image(live, tmp_path / "image")
    live.coordinator.close()
    stored = (live.state / "coordinator.db").read_bytes()
    assert (b"1234.5" in stored, b"6789.5" in stored) == (False, True)
    live.serve()
    query = live.puppet("b").query()
    assert [(o.case_id, o.value.number, *o.missed.columns[0].numbers) for o in query.outcomes] == [
        ("missed", 0.5, 6789.5)
    ]


def test_the_audit_trail_says_who_asked_and_what_was_issued(federation):
    live = federation("a", "--policy", "paper")
    client, _ = started(live)
    client.observe(client.predict([[0]], ids=["'); DROP TABLE events; --"])[0].case_id, 0.5)
    start, access, asked, told = sql(live.state, "SELECT kind, case_id, caller, body FROM events")
    assert (start[0], access[0], json.loads(access[3])["sites"]) == ("start", "access", ["a"])
    assert asked[:3] == ("prediction", "'); DROP TABLE events; --", "application")
    assert json.loads(asked[3])["sets"] == {"a": {"intervals": [[-1, 1]]}}
    assert (told[0], json.loads(told[3])) == ("outcome", {"outcome": 0.5, "places": [1, 1]})


@pytest.fixture
def stored(federation):
    """A federation whose state is the fixture: five cases in a snapshot, and five more after it."""
    live = federation("a,b", "--policy", "paper", "--mode", "decentralized", quorum=1)
    shutil.copytree(FIXTURE, live.state)
    return live


def test_version_1_of_the_state_opens(stored):
    stored.serve()
    client = stored.client()
    summary = client.status().summary
    assert (summary.rounds, summary.outcomes, summary.coverage, list(summary.sites)) == (
        10,
        8,
        0.75,
        ["a", "b"],
    )
    assert client.predict({"u": 0}, ids=["0"])[0].set == Intervals([(-1, 1)])
    assert client.observe_each({"0": 5, "9": 0}) == [False, True]


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        ("UPDATE format SET version = 3", "has version 3, and this release reads version 2: upgrade"),
        (
            "UPDATE events SET body = replace(body, '1', '2') WHERE case_id = '7'",
            "does not match its checksum",
        ),
        ("DELETE FROM events WHERE case_id = '7'", "is missing"),
        ("UPDATE snapshot SET state = substr(state, 1, 200)", "its snapshot cannot be read"),
        ("DELETE FROM snapshot", "its snapshot cannot be read"),
        ("DROP TABLE events", "is damaged"),
        (lambda data: data[: len(data) // 2], "is damaged"),
        (lambda data: b"", "is damaged"),
        (lambda data: data[::-1], "is damaged"),
    ],
)
def test_a_damaged_or_newer_file_is_a_clear_error(stored, harm, message):
    if isinstance(harm, str):
        sql(stored.state, harm)
    else:
        (stored.state / "coordinator.db").write_bytes(harm((FIXTURE / "coordinator.db").read_bytes()))
    for command in (["serve", stored.config], ["report", stored.folder, "--out", stored.folder / "report"]):
        refused = coma(*command)
        assert (refused.code, refused.err.count("\n")) == (2, 1)
        assert message in refused.err


def test_the_report_of_a_running_coordinator_and_then_of_its_folder(stored, tmp_path):
    stored.serve()
    client, out = stored.client(), tmp_path / "report"
    client.observe("9", 0)
    summary = coma("report", stored.config, "--out", out, "--json").json
    assert summary == client.status().summary.to_dict()
    assert len((out / "rounds.csv").read_text().splitlines()) == 1 + 10
    (out / "report.html").unlink()
    assert coma("report", out, "--json").json == summary
    assert "<html" in (out / "report.html").read_text()
    assert "holds no run" in coma("report", tmp_path).err
