"""Which outcomes the live service takes, and in what form it stores them."""

import json
import math
import shutil
import zlib

import pytest

from flwr_coma import InputError, Intervals
from support.command import coma
from support.live import label_site, set_keys, sql, started
from support.paths import FIXTURES


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not strict JSON"))


def snapshot(live):
    return strict(zlib.decompress(sql(live.state, "SELECT state FROM snapshot")[0][0]))


def stored_outcomes(live):
    bodies = sql(live.state, "SELECT body FROM events WHERE kind = 'outcome'")
    return [repr(strict(body)["outcome"]) for (body,) in bodies]


def test_a_refused_outcome_reaches_neither_a_site_nor_the_journal(federation):
    live = federation("p", "--policy", "paper", "--bounds", "0,inf", share_outcomes="true")
    live.serve()
    client, puppet = live.client(), live.puppet("p")
    live.wait_for("p")
    queries = puppet.serve()
    assert client.predict([[0]] * 2, ids=["x", "y"])[0].set == Intervals([(0, 1)])
    below, truth, sound = client.observe_each([("x", -0.5), ("x", True), ("y", 0)])
    assert (type(below), type(truth), sound) == (InputError, InputError, True)
    assert str(below) == "case 'x': the outcome -0.5 is outside the bounds 0,inf"
    client.predict([[0]], ids=["z"])
    assert [outcome.case_id for query in queries for outcome in query.outcomes] == ["y"]
    assert stored_outcomes(live) == ["0.0"]
    assert client.observe("x", 0.5)


def test_bounds_are_stored_as_strict_json_and_are_fixed_for_the_run(federation, tmp_path):
    live = federation("a", "--bounds", "0,inf")
    client, _ = started(live)
    client.predict([[0]])
    assert client.status().bounds == (0, math.inf)
    assert coma("status", live.application, "--json").json["bounds"] == [0, None]
    assert coma("report", live.config, "--out", tmp_path / "report").code == 0
    live.coordinator.close()
    start, *_ = [strict(body) for (body,) in sql(live.state, "SELECT body FROM events")]
    assert start["settings"]["bounds"] == snapshot(live)["aggregator"]["options"]["bounds"] == [0, None]
    set_keys(live.config, bounds="[0, 10]")
    assert "changes bounds from 0,inf to 0,10" in coma("serve", live.config).err
    set_keys(live.config, bounds='"0,inf"')
    live.serve()
    assert live.coordinator.cases == 1


def test_a_label_is_stored_as_the_sites_spell_it(federation, monkeypatch):
    monkeypatch.setattr("flwr_coma.server.live.journal.Journal.snapshot_is_due", True)
    live = federation("a", "--task", "classification", "--policy", "paper")
    live.serve()
    live.dial(label_site("a", [0, 1]))
    live.wait_for("a")
    client = live.client()
    client.predict([[0]] * 2, ids=["x", "y"])
    assert client.observe_each({"x": "1", "y": "0.0"}) == [True, True]
    assert client.observe_each([("x", "1"), ("x", 1), ("y", "0")]) == [False] * 3
    assert stored_outcomes(live) == ["1", "0"]
    summary = client.status().summary
    assert (summary.coverage, list(summary.classes)) == (1, ["0", "1"])


def test_a_released_journal_with_true_for_a_number_goes_on_and_is_marked_as_newer(federation, tmp_path):
    live = federation("a,b", "--policy", "paper", "--mode", "decentralized", quorum=1)
    shutil.copytree(FIXTURES / "coordinator-v1", live.state)
    body = '{"outcome":true}'
    checksum = zlib.crc32(f"outcome\n9\n{body}".encode())
    sql(
        live.state,
        f"INSERT INTO events VALUES (NULL, 0, 'outcome', '9', 'application', '{body}', {checksum})",
    )
    assert coma("report", live.config, "--out", tmp_path / "report", "--json").json["outcomes"] == 9
    assert snapshot(live)["aggregator"]["version"] == 1
    live.serve()
    assert snapshot(live)["aggregator"]["version"] > 1
    assert live.client().observe("9", 1) is False
    assert live.client().status().summary.outcomes == 9
