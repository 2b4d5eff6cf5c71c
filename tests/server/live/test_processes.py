"""Real `coma serve` and `coma site` processes, killed, frozen and lied to."""

import csv
import io
import itertools
import math
import random
import signal
import threading
import time
from contextlib import suppress

import pytest

from flwr_coma import QuorumError
from flwr_coma.client.config import SiteConfig
from flwr_coma.client.from_config import open_site
from flwr_coma.host.toml_file import read_config_file
from flwr_coma.proto import federation_pb2 as pb
from flwr_coma.server.live.history import History
from support.command import coma
from support.live import set_keys
from support.sites import linear_data
from support.waiting import eventually, in_thread

CASES, KILLS = 2000, 20


def prepared(federation, names, **keys):
    live = federation(",".join(names), "--mode", "decentralized", **keys)
    for seed, name in enumerate(names):
        live.write_data(name, *linear_data(80 + 40 * seed, seed))
        path = live.folder / name / "site.toml"
        set_keys(path, window=100)
        # A linear model's last bit depends on how many cases a round has, and a tree's does not.
        path.write_text(path.read_text().replace('name = "linear"', 'name = "tree"'))
    return live


def stored_site(live, name):
    path = live.folder / name / "site.toml"
    return open_site(read_config_file(SiteConfig, path), path, False)


def workload():
    """Batches of cases, and outcomes that come late and out of order. One more case delivers the last."""
    rng, (features, outcomes), waiting, start = random.Random(1), linear_data(CASES, 99), [], 0
    while start < CASES - 1:
        batch = range(start, start := min(start + rng.randint(1, 15), CASES - 1))
        yield "predict", {str(n): dict(zip("uv", features[n], strict=True)) for n in batch}
        waiting += batch
        rng.shuffle(waiting)
        keep = rng.randint(0, 10) if start < CASES - 1 else 0
        if due := waiting[keep:]:
            yield "observe", {str(n): outcomes[n] * (1 + n / CASES) for n in due}
            del waiting[keep:]
    yield "predict", {"last": {"u": 0, "v": 0}}


def perform(client, verb, content):
    if verb == "observe":
        return client.observe_each(content)
    return client.predict(list(content.values()), ids=list(content))


def issued(results):
    return [(answer.case_id, answer.set, answer.voters) for answer in results if not isinstance(answer, bool)]


def final_state(live):
    with History(live.state) as history:
        states = {"coordinator": history.strategy.aggregator.export_state()}
    for name in "abc":
        with stored_site(live, name) as site:
            states[name] = site.export_state() | {"run_id": None, "applied": None}  # it leaps at a restart
    return states


@pytest.mark.slow
def test_twenty_kills_lose_nothing_and_repeat_nothing(federation):
    steps = list(workload())
    with prepared(federation, "abc", quorum=3, folder="calm") as calm:
        calm.serve()
        for name in "abc":
            calm.dial(calm.enter_context(stored_site(calm, name)))
        calm.wait_for("abc")
        client, started = calm.client(), time.monotonic()
        expected = [issued(perform(client, *step)) for step in steps]
        step_seconds = (time.monotonic() - started) / len(steps)

    live, rng = prepared(federation, "abc", quorum=3), random.Random(2)
    victims = ["coordinator", "a", "coordinator", "b", "coordinator", "c"] * KILLS
    plan = dict(zip(sorted(rng.sample(range(len(steps)), KILLS)), victims, strict=False))
    processes = {name: live.start(name, forked=True) for name in ("coordinator", *"abc")}
    live.wait_for("abc")
    client, deaths = live.client(), []

    def kill_and_restart(name):
        processes[name].kill()
        deaths.append(processes[name].wait())
        processes[name] = live.start(name, forked=True)

    def attempt(step):
        with suppress(ConnectionError, QuorumError):
            return perform(client, *step)

    for number, step in enumerate(steps):
        if number in plan:  # at a seeded point within the call, or just after it
            killer = threading.Timer(rng.uniform(0, 1.5 * step_seconds), kill_and_restart, [plan[number]])
            killer.start()
        results = attempt(step)
        if number in plan:
            killer.join()
            live.wait_for("abc")
        elif results is not None and step[0] == "observe":
            assert results == [True] * len(results)
        results = results or eventually(lambda step=step: attempt(step))
        assert issued(results) == expected[number]

    assert deaths == [-signal.SIGKILL] * KILLS
    for step, answers in zip(steps, expected, strict=True):  # everything acknowledged is still there
        again = perform(client, *step)
        assert issued(again) == answers
        assert all(result is False or result.repeated for result in again)
    summary = client.status().summary
    assert (summary.rounds, summary.outcomes) == (CASES, CASES - 1)
    live.close()
    states = final_state(live)
    assert [states[name]["pending"][0][0] for name in "abc"] == ["last"] * 3
    assert states == final_state(calm)


def garbage(round_):
    def reply(*sets):
        return pb.SiteFrame(reply={"round": round_, "sets": sets}).SerializeToString()

    return [
        b"\xff" * 40,
        b"",
        reply({"intervals": {"ends": [math.nan, 1]}}),
        reply({"intervals": {"ends": range(130)}}),
        reply({"labels": {"labels": [{"text": "cat"}]}}),
        reply(*[{"intervals": {"ends": [0, 1]}}] * 2),
    ]


def test_a_frozen_site_and_one_that_sends_garbage_cost_only_their_votes(federation):
    live = prepared(federation, "abg", quorum=1, deadline=3)
    coordinator = live.start("coordinator")
    _, frozen = (live.start(name, forked=True) for name in "ab")
    live.wait_for("ab")
    client, liar, numbers = live.client(), live.puppet("g"), itertools.count()
    live.wait_for("g")

    def voters(kind):
        call = in_thread(client.predict, {"u": 0, "v": 0}, ids=[next(numbers)])
        liar.send(garbage(liar.query().round)[kind])
        (answer,) = call.result(60)
        client.observe(answer.case_id, 0)
        return "".join(answer.voters)

    assert [voters(kind) for kind in range(6)] == ["ab"] * 6
    assert client.status().sites["g"].problem == "it sent 2 sets for 1 cases"
    frozen.send_signal(signal.SIGSTOP)
    assert [voters(0) for _ in range(4)] == ["a"] * 4
    assert (client.status().sites["b"].state, client.status().sites["b"].backlog) == ("late", 5)
    frozen.send_signal(signal.SIGCONT)
    live.wait_for("b")
    assert voters(0) == "ab"
    assert client.status().sites["b"].backlog == 1
    # It was asked about only the first case that it missed, so the others cost no wait.
    audit = coma("site", live.folder / "b" / "site.toml", "--audit").out
    assert [f'"case_id": "{number}"' in audit for number in range(6, 11)] == [True, False, False, False, True]

    frozen.send_signal(signal.SIGSTOP)
    coordinator.terminate()
    assert coordinator.wait(60) == 0
    assert "Traceback" not in live.log("coordinator")


@pytest.mark.filterwarnings("ignore::flwr_coma.ComaWarning")
@pytest.mark.slow
def test_the_four_heart_disease_hospitals(federation, shared, tmp_path):
    """Each trains on two thirds of its patients. Hungary knows two of the five labels."""
    hospitals = ["cleveland", "hungarian", "switzerland", "va"]
    live = federation(",".join(hospitals), "--task", "classification", "--target", "last", quorum=4)
    held_out = []
    for name in hospitals:
        rows = (shared / "data" / f"processed.{name}.data").read_text().split()
        random.Random(0).shuffle(rows)
        held_out += rows[: len(rows) // 3]
        (live.folder / name / "data.csv").write_text("\n".join(rows[len(rows) // 3 :]))
        set_keys(live.folder / name / "site.toml", na_values='["c5=0"]')
        live.start(name, forked=True)
    live.start("coordinator", forked=True)
    random.Random(0).shuffle(held_out)
    assert coma("status", live.application, "--wait", 120).code == 0

    hits, file = [], tmp_path / "patients.csv"
    for start in range(0, len(held_out), 25):
        rows = held_out[start : start + 25]
        file.write_text("\n".join(f"{row},{start + number}" for number, row in enumerate(rows)))
        asked = coma("predict", live.application, file, "--id", "last", "--drop", 14, "--na-values", "c5=0")
        assert asked.code == 0, asked.err
        for row, answer in zip(rows, csv.DictReader(io.StringIO(asked.out)), strict=True):
            assert answer["voters"].split("|") == hospitals
            hits.append(answer["labels"] == "*" or row[-1] in answer["labels"].split("|"))
        told = coma("observe", live.application, file, "--id", "last", "--target", 14, "--json")
        assert told.json["applied"] == len(rows)
    summary = coma("status", live.application, "--json").json["summary"]
    print(coma("status", live.application).out)
    assert summary["outcomes"] == len(held_out) == 306
    assert summary["coverage"] == pytest.approx(sum(hits) / len(hits))
    assert summary["coverage"] > 0.85
    assert summary["mean_size"] < 4.5
    assert summary["unbounded_share"] < 0.2
