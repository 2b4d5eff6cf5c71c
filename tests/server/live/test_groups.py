"""Groups in the live service: they are scored, stored and replayed, and stay at the coordinator."""

import json
import warnings
from concurrent.futures import ThreadPoolExecutor

import grpc
import pandas as pd
import pytest

from flwr_coma import Aggregator, ComaWarning, ConflictError, InputError, Labels, ProtocolError
from flwr_coma.core.groups import MOST_GROUPS
from flwr_coma.core.scoring.breakdown import MOST_CLASSES
from flwr_coma.proto import service_pb2 as pb
from flwr_coma.proto import service_pb2_grpc
from flwr_coma.proto.service_messages import Status
from flwr_coma.proto.service_status import decode_status, encode_status
from flwr_coma.server import CoordinatorClient
from support.command import coma
from support.live import Federation, crash_image, started
from support.waiting import in_thread


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    with Federation(tmp_path_factory.mktemp("live"), "a", "--policy", "paper") as running:
        started(running)
        yield running


@pytest.mark.parametrize(
    "groups",
    [
        pd.DataFrame({"ward": ["A", "B"], "age": [40, None]}, index=[5, 2]),
        [{"ward": "A", "age": 40}, {"ward": "B"}],
        {"ward": ("A", "B"), "age": pd.Series([40.0, None], index=[1, 0])},
    ],
    ids=["frame", "rows", "columns"],
)
def test_groups_in_each_form(live, groups):
    answers = live.client().predict([[0], [1]], groups=groups)
    assert [answer.groups for answer in answers] == [{"age": "40", "ward": "A"}, {"ward": "B"}]


def test_groups_stay_with_their_cases_when_a_call_is_split(live):
    groups = [{"part": n // 700} for n in range(1400)]
    answers = live.client().predict([[0]] * 1400, groups=groups)
    assert [answer.groups["part"] for answer in answers] == ["0"] * 700 + ["1"] * 700


def test_a_bad_group_refuses_its_case_alone_and_leaves_its_id_free(live):
    client, bad = live.client(), [["A"], "x" * 129, "a\nb", float("inf")]
    ids = ["first", *map(str, range(len(bad))), "last"]
    first, *refused, last = client.predict_each([[0]] * 6, ids=ids, groups={"bed": [1, *bad, 2]})
    assert (first.groups, last.groups) == ({"bed": "1"}, {"bed": "2"})
    assert [(type(e), str(e)[:25]) for e in refused] == [
        (InputError, f"case '{n}': the group 'bed'") for n in range(4)
    ]
    assert list(client.status().summary.groups["bed"]) == ["1", "2"]
    assert not client.predict([[0]], ids=["0"], groups={"bed": 3})[0].repeated
    with pytest.raises(InputError, match="2 cases and groups for 1"):
        client.predict_each([[0]] * 2, groups=[{"bed": 1}])


def test_the_coordinator_checks_the_groups_of_a_client_in_another_language(live):
    stub = service_pb2_grpc.CoordinatorStub(live.channel("application"))
    cases = {"ids": ["p", "q", "r"], "columns": [{"numbers": [0, 0, 0]}]}
    groups = [{"by_column": given} for given in ({"unit": "x" * 129}, {"unit": "ICU", "gap": ""}, {"": "A"})]
    long, sound, nameless = stub.Predict(pb.PredictRequest(cases=cases, groups=groups)).results
    assert long.refusal.code == nameless.refusal.code == pb.Refusal.CODE_INVALID
    assert dict(sound.answer.groups.by_column) == {"unit": "ICU"}
    with pytest.raises(grpc.RpcError, match="3 cases and groups for 2"):
        stub.Predict(pb.PredictRequest(cases=cases, groups=groups[:2]))


def test_a_retry_must_have_the_same_groups(live):
    client = live.client()
    client.predict([[0]], ids=["retried"], groups={"ward": "A", "age": 40})
    (again,) = client.predict([[0]], ids=["retried"], groups={"age": 40.0, "ward": "A", "sex": None})
    assert (again.repeated, again.groups) == (True, {"age": "40", "ward": "A"})
    for other in ({"ward": "B", "age": 40}, None):
        with pytest.raises(ConflictError, match="other groups"):
            client.predict([[0]], ids=["retried"], groups=other)


def test_no_group_reaches_a_site_even_with_a_case_that_it_missed(federation):
    live = federation("a,p", quorum=1, share_outcomes="true")
    client, _ = started(live)
    puppet, frames = live.puppet("p"), b""
    live.wait_for("p")
    for case_id in "xyz":
        call = in_thread(client.predict, {"sent": 0}, ids=[case_id], groups={"secret": "hidden"})
        frames += (query := puppet.query()).SerializeToString()
        puppet.answer(query, ends=[0] if case_id == "y" else (-1, 1))
        call.result(60)
        client.observe(case_id, 0)
    assert [(o.case_id, o.HasField("missed")) for o in query.outcomes][-1] == ("y", True)
    assert [text in frames for text in (b"sent", b"secret", b"hidden")] == [True, False, False]
    assert client.status().summary.groups["secret"]["hidden"].outcomes == 3


def test_groups_are_replayed_after_a_crash_and_reported(federation, tmp_path, monkeypatch):
    monkeypatch.setattr("flwr_coma.core.scoring.breakdown.MOST_GROUPS", 2)
    live = federation("a", "--policy", "paper")
    client, _ = started(live)
    with pytest.warns(ComaWarning) as caught:
        answers = client.predict([[0]] * 4, ids=list("wxyz"), groups={"ward": list("ABCB")})
    assert "ignored some groups of 'ward'" in str(caught[-1].message)
    assert [answer.groups.get("ward") for answer in answers] == ["A", "B", None, "B"]
    client.observe_each({"w": 0, "x": 9, "y": 0})
    before = live.coordinator.run.strategy.export_state()
    live.state = crash_image(live, tmp_path / "image")
    live.coordinator.close()
    with warnings.catch_warnings(action="error", category=ComaWarning):
        live.serve()
    assert live.coordinator.run.strategy.aggregator.export_state() == before["aggregator"]
    live.client().observe("z", 0)
    status = coma("status", live.application, "--json").json["summary"]
    assert {ward: own["coverage"] for ward, own in status["groups"]["ward"].items()} == {"A": 1, "B": 0.5}
    assert coma("report", live.state, "--out", tmp_path / "report", "--json").json == status


def test_no_case_goes_to_a_coordinator_that_would_drop_its_groups():
    class Released(service_pb2_grpc.CoordinatorServicer):
        def Status(self, request, context):
            return pb.StatusResponse(ready=True)

        def Predict(self, request, context):
            context.abort(grpc.StatusCode.INVALID_ARGUMENT, "it was sent")

    server = grpc.server(ThreadPoolExecutor(1))
    service_pb2_grpc.add_CoordinatorServicer_to_server(Released(), server)
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    try:
        with CoordinatorClient(f"127.0.0.1:{port}", insecure=True) as client:
            with pytest.raises(ProtocolError, match="too old to take groups"):
                client.predict([[0]], groups={"ward": "A"})
            with pytest.raises(InputError, match="it was sent"):
                client.predict([[0]], groups={"ward": None})
    finally:
        server.stop(None)


@pytest.mark.filterwarnings("ignore::flwr_coma.ComaWarning")
def test_the_largest_status_fits_the_limit_that_a_grpc_client_has_by_default():
    aggregator = Aggregator()
    for n in range(3 * max(MOST_GROUPS, MOST_CLASSES)):
        own = chr(0x20000 + n // 3)  # four bytes in UTF-8
        sets = {"a": Labels([own * 256] if n % 3 else [])}
        aggregator.observe(aggregator.predict(sets, groups={own * 128: own * 128}).case_id, own * 256)
    summary = aggregator.summary()
    assert (len(summary.groups), len(summary.classes)) == (MOST_GROUPS, MOST_CLASSES)
    settings = {"task": "classification", "mode": "iid", "share_outcomes": False, "quorum": 1, "ready": True}
    data = encode_status(Status(**settings, guarantee="", queued=0, sites={}, summary=summary))
    assert len(data) < 4 * 2**20
    assert json.dumps(decode_status(data).summary.to_dict()) == json.dumps(summary.to_dict())
