"""The application service, with the coordinator and its sites on threads."""

import math
import subprocess
import sys

import grpc
import pandas as pd
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LinearRegression

from flwr_coma import (
    ConflictError,
    InputError,
    Intervals,
    Labels,
    ProtocolError,
    QuorumError,
    UnknownCaseError,
)
from flwr_coma.client import Site, SplitConformal
from flwr_coma.core.cases import Cases, Rows
from flwr_coma.proto import federation_pb2 as pb
from flwr_coma.proto import service_pb2, service_pb2_grpc
from flwr_coma.proto.service_messages import Request
from flwr_coma.server import CoordinatorClient
from flwr_coma.server.live.calls import Call, CallQueue
from flwr_coma.simulations.runtimes.simulate import open_grid
from flwr_coma.strategies import DecentralizedComa
from support.live import fixed_site
from support.sites import linear_data, three_sites
from support.waiting import eventually, in_thread

PAPER = ("--policy", "paper")


def running(federation, *sites, flags=PAPER, **keys):
    live = federation(",".join(site.name for site in sites), *flags, **keys)
    live.serve()
    for site in sites:
        live.dial(site)
    live.wait_for([site.name for site in sites])
    return live.client()


def with_puppet(federation, names="p", *flags, **keys):
    live = federation(names, *PAPER, *flags, **keys)
    live.serve()
    puppet = live.puppet("p")
    live.wait_for("p")
    return live, live.client(), puppet


def doubler(name, **options):
    """Predicts twice the column u, give or take 1."""
    frame = pd.DataFrame({"u": range(9)})
    model = LinearRegression().fit(frame, 2 * frame["u"])
    return Site(name, SplitConformal(model).calibrate(frame, 2 * frame["u"] + 1), **options)


def centre(answer):
    return round(sum(answer.set.pieces[0]) / 2, 6)


def test_the_service_gives_what_the_strategy_gives_in_process(federation):
    client = running(federation, *three_sites(window=50), flags=("--mode", "decentralized"), quorum=3)
    strategy = DecentralizedComa(policy="blend")
    with open_grid(three_sites(window=50), "local") as grid:
        for number, (row, outcome) in enumerate(zip(*linear_data(40, 9), strict=True), start=1):
            (answer,), (expected,) = client.predict([row], ids=[number]), strategy.predict(grid, [row])
            assert (answer.case_id, answer.set, answer.voters) == (
                str(number),
                expected.set,
                expected.weights,
            )
            assert (
                client.observe(answer.case_id, outcome) is strategy.observe(expected.case_id, outcome) is True
            )
    assert answer.guarantee == strategy.aggregator.guarantee
    assert client.status().summary == strategy.aggregator.summary()


def test_a_retry_gets_the_first_answer_however_old(federation, monkeypatch):
    monkeypatch.setattr("flwr_coma.core.ledger.REMEMBERED_OUTCOMES", 2)
    client = running(federation, doubler("a"), max_pending=3)
    (first,) = client.predict({"u": 4, "note": "x"}, ids=["old"])
    client.observe("old", 8)
    for later in client.predict([{"u": 1}] * 3):
        client.observe(later.case_id, 2)
    (again,) = client.predict({"note": "x", "u": 4.0, "gap": None}, ids=["old"])
    assert (again.set, again.voters, first.repeated, again.repeated) == (first.set, first.voters, False, True)
    assert client.observe("old", 8.0) is False
    with pytest.raises(ConflictError, match="other features"):
        client.predict({"u": 5, "note": "x"}, ids=["old"])
    with pytest.raises(ConflictError, match=r"already has the outcome 8"):
        client.observe("old", 9)
    assert (client.status().summary.rounds, client.status().summary.outcomes) == (4, 4)


def test_an_empty_call_can_wait_beside_another():
    queue = CallQueue(9)
    for ids in (["x"], []):
        request = Request(Cases(ids, Rows((), [[0]] * len(ids))), [{}] * len(ids))
        queue.put(Call("Predict", "", request, 1, print, bool))
    assert [len(call.content) for _ in range(2) for call in queue.take(0)] == [1, 0]


def test_each_outcome_stands_or_falls_alone(federation):
    client = running(federation, fixed_site("a"), max_pending=3)
    client.predict([[0]] * 4, ids=list("wxyz"))
    results = client.observe_each([("w", 0), ("x", 0), ("x", 0), ("x", 1), ("y", "high"), ("q", 0), ("z", 5)])
    kinds = [result if isinstance(result, bool) else type(result) for result in results]
    assert kinds == [UnknownCaseError, True, False, ConflictError, InputError, UnknownCaseError, True]
    assert "expired" in str(results[0])
    assert "never predicted" in str(results[5])
    with pytest.raises(InputError, match="case 'y'"):
        client.observe("y", math.nan)
    summary = client.status().summary
    assert (summary.outcomes, summary.coverage, summary.pending, summary.expired) == (2, 0.5, 1, 1)


def test_concurrent_callers_share_a_round_and_a_bad_one_fails_alone(federation):
    live, client, puppet = with_puppet(federation, "p,a", quorum=2)
    live.dial(doubler("a"))
    live.wait_for("a")
    coordinator_is_busy = in_thread(client.predict, {"u": 0}, ids=["first"])
    held = puppet.query()
    cases = {
        "one": {"u": 1},
        "two": {"u": 2},
        "bad": {"u": "high"},
        "wide": {"u": 3, "v": 0},
        "other": {"v": 0},
    }
    calls = {name: in_thread(client.predict, row, ids=[name]) for name, row in cases.items()}
    twin = in_thread(client.predict, {"u": 1}, ids=["one"])
    eventually(lambda: len(live.coordinator._queue) == 6)
    puppet.answer(held)
    rounds = []
    for _ in range(3):
        puppet.answer(query := puppet.query(), (-99, 99))
        rounds.append(sorted(query.cases.ids))
    assert sorted(rounds) == [["bad", "one", "two"], ["other"], ["wide"]]
    answers = {name: calls[name].result(60)[0] for name in ("one", "two", "wide")}
    assert {
        name: 2 * row["u"] in answers[name] for name, row in cases.items() if name in answers
    } == dict.fromkeys(answers, True)
    for name in ("bad", "other"):
        with pytest.raises(
            QuorumError, match=f"case '{name}': 1 of the sites answered, and the quorum is 2; 'a'"
        ):
            calls[name].result(60)
    assert {twin.result(60)[0].repeated, answers["one"].repeated} == {True, False}
    assert coordinator_is_busy.result(60)
    assert client.status().summary.rounds == 4


def test_many_callers_each_get_their_own_answers(federation):
    client = running(federation, doubler("a"))

    def caller(base):
        for value in range(base, base + 20):
            (answer,) = client.predict({"u": value})
            assert centre(answer) == 2 * value
            assert client.observe(answer.case_id, 2 * value)

    for call in [in_thread(caller, 100 * number) for number in range(8)]:
        call.result(120)
    summary = client.status().summary
    assert (summary.rounds, summary.outcomes, summary.coverage) == (160, 160, 1)


def test_cases_can_be_keys_that_only_some_sites_know(federation):
    tables = {"a": {"k1": {"u": 1}, "k2": {"u": 2}}, "b": {"k2": {"u": 2}}}
    client = running(federation, *(doubler(name, table=table) for name, table in tables.items()), quorum=1)
    one, two, nobody = client.predict_each(keys=["k1", "k2", "k3"], ids=["1", "2", "3"])
    assert [(centre(answer), list(answer.voters)) for answer in (one, two)] == [(2, ["a"]), (4, ["a", "b"])]
    assert isinstance(nobody, QuorumError)
    assert not client.predict(keys=["k1"], ids=["3"])[0].repeated  # the refusal left the id free


@pytest.mark.parametrize("shared", [True, False])
def test_sites_see_outcomes_only_if_they_are_shared(federation, shared):
    _, client, puppet = with_puppet(federation, share_outcomes=str(shared).lower())
    seen = []
    for case_id in "xy":
        call = in_thread(client.predict, [[0]], ids=[case_id])
        puppet.answer(query := puppet.query())
        call.result(60)
        client.observe(case_id, 0.25)
        seen += [(outcome.case_id, outcome.value.number) for outcome in query.outcomes]
    assert seen == ([("x", 0.25)] if shared else [])


@pytest.mark.parametrize("labels", [(10, 20, 30), ("cat", "dog", "=cow"), (True, False, False)], ids=str)
def test_sites_may_know_different_labels(federation, labels):
    def site(name, known):
        outcomes = list(known) * 10
        model = DummyClassifier().fit([[0]] * 20, outcomes)
        return Site(name, SplitConformal(model).calibrate([[0]] * 20, outcomes))

    sites = site("a", labels[:2]), site("b", labels[1:])
    client = running(federation, *sites, flags=(*PAPER, "--task", "classification"))
    (answer,) = client.predict([[0]])
    assert answer.set == Labels([labels[1]])
    assert list(map(type, answer.set.labels)) == [type(labels[1])]
    client.observe(answer.case_id, labels[0])
    assert {name: own.coverage for name, own in client.status().summary.sites.items()} == {"a": 1, "b": 0}


def test_without_a_quorum_no_site_is_asked_and_nothing_changes(federation):
    live, client, puppet = with_puppet(federation, "p,a", quorum=2)
    with pytest.raises(
        QuorumError, match="1 of the sites can be asked, and the quorum is 2; 'a': not connected"
    ):
        client.predict([[0]], ids=["early"])
    assert (client.status().ready, client.status().summary.rounds) == (False, 0)
    live.dial(fixed_site("a"))
    live.wait_for("a")
    call = in_thread(client.predict, [[0]], ids=["late"])
    puppet.answer(query := puppet.query())
    assert list(query.cases.ids) == [call.result(60)[0].case_id] == ["late"]


def test_a_site_that_never_replies_is_dropped_and_can_come_back(federation):
    live, client, puppet = with_puppet(federation, deadline=0.2, drop_after=0.4)
    with pytest.raises(QuorumError, match="'p': "):
        client.predict([[0]])
    assert puppet.ending() == (grpc.StatusCode.DEADLINE_EXCEEDED, "dropped after 0.4 s without a reply")
    live.wait_for("p", "disconnected")
    assert "without a reply" in client.status().sites["p"].problem
    live.puppet("p")
    live.wait_for("p")


def test_a_site_that_floods_the_coordinator_is_dropped(federation):
    _, _, puppet = with_puppet(federation)
    for _ in range(20):
        puppet.send(b"noise")
    assert puppet.ending()[0] == grpc.StatusCode.RESOURCE_EXHAUSTED


def test_settings_that_disagree_are_refused_with_the_reason(federation):
    live = federation("a")
    live.serve()
    with pytest.raises(ProtocolError, match=r"site 'a' has alpha 0\.2, and the run has 0\.1"):
        live.dial(fixed_site("a", alpha=0.2)).result(60)
    assert "alpha 0.2" in live.client().status().sites["a"].problem
    for hello, reason in [
        ({"task": pb.TASK_CLASSIFICATION}, "does classification"),
        ({"version": 2}, "version 2"),
    ]:
        code, details = live.puppet("a", **hello).ending()
        assert code == grpc.StatusCode.FAILED_PRECONDITION
        assert reason in details


def test_a_refused_newcomer_does_not_displace_the_site(federation):
    live, client, _ = with_puppet(federation)
    assert live.puppet("p", alpha=0.3).ending()[0] == grpc.StatusCode.FAILED_PRECONDITION
    assert client.status().sites["p"].state == "connected"


def test_a_full_queue_refuses_at_once_and_an_abandoned_call_is_not_served(federation):
    live, client, puppet = with_puppet(federation, max_queue=2)
    first = in_thread(client.predict, [[0]], ids=["first"])
    held = puppet.query()
    with pytest.raises(TimeoutError):
        live.client(timeout=2).predict([[0]], ids=["abandoned"])
    eventually(lambda: all(call.is_abandoned() for call in live.coordinator._queue._calls))
    waiting = [in_thread(client.predict, [[0]], ids=[case_id]) for case_id in "xy"]
    eventually(lambda: [call.is_abandoned() for call in live.coordinator._queue._calls] == [False, False])
    with pytest.raises(ConnectionError, match="busy, with 2 calls waiting"):
        client.predict([[0]], ids=["refused"])
    puppet.answer(held)
    puppet.answer(query := puppet.query())
    assert sorted(query.cases.ids) == ["x", "y"]
    assert all(call.result(60) for call in (first, *waiting))


def test_the_limits_on_a_call(federation):
    live = federation("a", *PAPER)
    live.serve()
    live.dial(doubler("a"))
    live.wait_for("a")
    stub, client = service_pb2_grpc.CoordinatorStub(live.channel("application")), live.client()
    names = list(map(str, range(1001)))
    too_much = {
        "1,001 cases, and the limit is 1,000": {"ids": names, "keys": names},
        "the limit is 4,194,304": {"ids": names[:5], "keys": ["k" * 900_000] * 5},
        "case '1' takes": {"ids": names[:2], "keys": ["k", "k" * 2**20]},
        "given twice": {"ids": ["1", "1"], "keys": ["k", "k"]},
    }
    for reason, cases in too_much.items():
        with pytest.raises(grpc.RpcError, match=reason) as refusal:
            stub.Predict(service_pb2.PredictRequest(cases=cases))
        assert refusal.value.code() == grpc.StatusCode.INVALID_ARGUMENT
    # The client splits by count and by size.
    answers = client.predict(pd.DataFrame({"u": range(1100), "note": "n" * 5000}))
    assert list(map(centre, answers)) == list(range(0, 2200, 2))
    assert client.observe_each({answer.case_id: 0 for answer in answers}) == [True] * 1100
    assert client.predict([]) == client.observe_each({}) == []


@pytest.mark.parametrize("policy", ["paper", "robust", "blend"])
def test_extreme_sets_are_served_stored_and_reported(federation, policy):
    live = federation("p,q", "--policy", policy)
    live.serve()
    client, puppets = live.client(), [live.puppet(name) for name in "pq"]
    live.wait_for("pq")
    combs = [[end for n in range(64) for end in (n + shift, n + shift + 0.8)] for shift in (0, 0.5)]
    extremes = [[-1e308, 7e307], [-1e308, 1e308], [-math.inf, 0], [], [5e-324, 1e-323], [1e308, 1.7e308]]
    for number, sent in enumerate([combs, *([a, b] for a in extremes for b in extremes)]):
        call = in_thread(client.predict, [[0]], ids=[number])
        for puppet, ends in zip(puppets, sent, strict=True):
            puppet.answer(puppet.query(), ends)
        (answer,) = call.result(60)
        assert number or policy != "paper" or len(answer.set.pieces) == 127
        assert sum(answer.voters.values()) == pytest.approx(1)
        client.observe(answer.case_id, 1.0)
    before = client.status().summary
    live.coordinator.close()
    live.serve()
    assert live.client().status().summary == before


def test_health_checks_follow_the_quorum(federation):
    live = federation("a")
    live.serve()
    stub, states = health_pb2_grpc.HealthStub(live.channel("a")), health_pb2.HealthCheckResponse

    def health(service="flwr_coma.v1.Coordinator"):
        return stub.Check(health_pb2.HealthCheckRequest(service=service)).status

    assert (health(""), health()) == (states.SERVING, states.NOT_SERVING)
    site = live.dial(fixed_site("a"))
    eventually(lambda: health() == states.SERVING)
    site.leave()
    eventually(lambda: health() == states.NOT_SERVING)


def test_closing_finishes_the_round_in_hand_and_refuses_the_rest(federation):
    live, client, puppet = with_puppet(federation)
    served = in_thread(client.predict, [[0]])
    held = puppet.query()
    waiting = in_thread(client.predict, [[0]])
    eventually(lambda: len(live.coordinator._queue))
    closing = in_thread(live.coordinator.close)
    with pytest.raises(ConnectionError, match="shutting down"):
        waiting.result(60)
    puppet.answer(held)
    assert served.result(60)[0].set == Intervals([(-1, 1)])
    closing.result(60)
    assert puppet.ending()[0] == grpc.StatusCode.UNAVAILABLE


def test_the_client_is_never_plain_text_by_accident():
    with pytest.raises(InputError, match="insecure=True"):
        CoordinatorClient("127.0.0.1:1")


def test_the_client_imports_no_heavy_library():
    code = "import sys; from flwr_coma.server import CoordinatorClient, TlsFiles; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "grpc" in loaded.split()
    assert not {"sklearn", "pandas", "flwr", "matplotlib"}.intersection(loaded.split())
