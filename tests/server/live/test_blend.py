"""The blend policy in the live service."""

import json
import random

import pytest
from sklearn.linear_model import LogisticRegression

from flwr_coma import Aggregator
from flwr_coma.client import Site, SplitConformal
from flwr_coma.core.prediction import Prediction
from support.live import crash_image, fixed_site, sql
from support.sites import linear_data, three_sites
from support.waiting import eventually

TASKS = {"regression": ["--bounds", "-20,inf"], "classification": ["--by-class"]}


def classes(y):
    return (y > -1) + (y > 2).astype(int)


def sites_for(task):
    if task == "regression":
        return three_sites()
    data = {name: linear_data(200, seed) for seed, name in enumerate(("linear", "tree", "knn"))}
    return [Site(n, SplitConformal(LogisticRegression()).fit(x, classes(y))) for n, (x, y) in data.items()]


def without_a_break(live, **options):
    """The summary of an aggregator that gets the journal's sets and outcomes, and must merge alike."""
    aggregator = Aggregator(policy="blend", **options)
    for kind, case_id, text in sql(live.state, "SELECT kind, case_id, body FROM events"):
        if kind == "prediction":
            issued = Prediction.from_dict(json.loads(text))
            assert aggregator.predict(issued.sets, case_id, groups=issued.groups) == issued
        elif kind == "outcome":
            aggregator.observe(case_id, json.loads(text)["outcome"])
    return aggregator.summary()


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize("mode", ["iid", "decentralized", "centralized"])
def test_a_crash_changes_nothing_with_late_outcomes_and_an_absent_site(
    federation, tmp_path, monkeypatch, mode, task
):
    monkeypatch.setattr("flwr_coma.server.live.journal.LEAST_TAIL_BYTES", 30_000)
    live, sites = federation("linear,tree,knn", "--mode", mode, "--task", task, *TASKS[task]), sites_for(task)
    features, outcomes = linear_data(300, 9)
    outcomes, rng, waiting = outcomes if task == "regression" else classes(outcomes), random.Random(0), []

    def serve(cases, names):
        live.wait_for(names)
        client = live.client()
        for start in cases[::20]:
            ids, rows = range(start, start + 20), features[start : start + 20]
            answers = client.predict(rows, ids=ids, groups={"side": rows[:, 0] > 1})
            assert {tuple(answer.voters) for answer in answers} == {tuple(names)}
            waiting.extend(ids)
            rng.shuffle(waiting)
            due, waiting[30:] = waiting[30:], []
            assert client.observe_each({case: outcomes[case] for case in due}) == [True] * len(due)
        return client.status().summary

    live.serve()
    *_, knn = map(live.dial, sites)
    serve(range(100), ["knn", "linear", "tree"])
    knn.leave()
    serve(range(100, 180), ["linear", "tree"])
    monkeypatch.setattr("flwr_coma.server.live.journal.LEAST_TAIL_BYTES", 10**9)  # leave some to replay
    before = serve(range(180, 200), ["linear", "tree"])
    live.state = crash_image(live, tmp_path / "image")
    live.coordinator.close()
    assert 100 < sql(live.state, "SELECT after FROM snapshot")[0][0] < before.rounds + before.outcomes
    live.serve()
    assert live.client().status().summary == before
    live.dial(sites[-1])
    after = serve(range(200, 300), ["knn", "linear", "tree"])
    options = {"bounds": "-20,inf"} if task == "regression" else {"by_class": True}
    assert after == without_a_break(live, **options)
    assert (after.policy, after.outcomes, after.pending) == ("blend", 270, 30)
    assert after.coverage > 0.85


@pytest.mark.slow
def test_warnings_reach_the_log_and_a_restart_does_not_repeat_them(federation):
    live = federation("a")
    coordinator = live.start("coordinator")
    live.dial(fixed_site("a"))
    live.wait_for("a")
    client, rng = live.client(), random.Random(0)
    client.predict([[0]] * 201, ids=[*range(200), "typo"])
    client.observe_each({case: rng.gauss(0, 0.6) for case in range(200)} | {"typo": 99999})
    assert eventually(lambda: live.log("coordinator").count("warning: case ***: the outcome *** is far")) == 1
    coordinator.kill()
    coordinator.wait()
    live.start("coordinator")
    eventually(lambda: "201 cases so far" in live.log("coordinator"))
    assert live.log("coordinator").count("is far outside") == 1
