"""What `coma serve` and `coma site` log when they refuse things. CANARY marks a case's values."""

import json
import random
import signal
from collections import Counter
from contextlib import suppress

import grpc
import numpy as np
import pytest

from flwr_coma import ComaError, ConflictError, QuorumError, UnknownCaseError
from flwr_coma.cli.flags.logs import LogFlags
from flwr_coma.cli.output.service_log import service_log
from flwr_coma.core.cases import Cases, as_rows
from flwr_coma.host.bounded_log import LINES_PER_SUBJECT
from flwr_coma.proto import service_pb2 as pb
from flwr_coma.proto.service_codec import SERVICE, encode_predict
from flwr_coma.proto.service_messages import Request
from support.live import fixed_site, label_site, set_keys
from support.waiting import eventually, in_thread

NUMBER = 987654.0
JSON = ("--log-format", "json")


def call(channel, method, data=b""):
    with pytest.raises(grpc.RpcError):
        channel.unary_unary(f"/{SERVICE}/{method}")(data, timeout=60)


def lines_of(live, name, process):
    process.send_signal(signal.SIGTERM)
    assert process.wait(60) == 0
    assert "CANARY" not in live.log(name)
    assert "987654" not in live.log(name)
    return [json.loads(line) for line in live.log(name).splitlines()]


@pytest.mark.slow
def test_the_coordinator_logs_each_refusal_and_no_case(federation):
    live = federation("a,b", quorum=1)
    process = live.start("coordinator", *JSON, "--log-level", "debug")
    live.wait_for("a", "disconnected")
    client, rng = live.client(), random.Random(0)
    assert isinstance(client.predict_each([["CANARY"]], ids=["CANARY"])[0], QuorumError)
    live.dial(fixed_site("a"))
    live.wait_for("a")

    ids = [f"CANARY-{number}" for number in range(201)]
    client.predict([[NUMBER]] * 201, ids=ids, groups={"CANARY": "CANARY"})
    client.observe_each({case: rng.gauss(0, 0.6) for case in ids[:200]} | {ids[200]: NUMBER})
    errors = client.observe_each({ids[0]: NUMBER, ids[1]: NUMBER, "CANARY?": 1})
    assert list(map(type, errors)) == [ConflictError, ConflictError, UnknownCaseError]
    application, site = live.channel("application"), live.channel("b")
    call(application, "Predict", b"\xffCANARY")
    call(
        application,
        "Observe",
        pb.ObserveRequest(observations=[{"case_id": "CANARY" * 10**6}]).SerializeToString(),
    )
    call(application, "Guess")
    for _ in range(40):
        call(site, "Status")
    live.puppet("b", task=2).ending()
    live.puppet("a", holder="b").ending()

    lines = lines_of(live, "coordinator", process)
    counts = Counter()
    for line in lines:
        counts[line.get("event"), line.get("party")] += line.get("count", line.get("left_out", 1))
    assert {key: count for key, count in counts.items() if key[0]} == {
        ("no-quorum", "application"): 1,
        ("OutlierWarning", None): 1,
        ("conflict", "application"): 2,
        ("unknown-case", "application"): 1,
        ("malformed", "application"): 2,
        ("unknown-method", None): 1,
        ("not-allowed", "b"): 40,
        ("turned-away", "b"): 2,
    }
    denied = [line["message"] for line in lines if line.get("event") == "not-allowed"]
    assert len(denied) <= 2 * (LINES_PER_SUBJECT + 1)
    assert denied[0] == "'b' at 127.0.0.1 was refused a call of Status: 'b' is a site, not an application"


def test_a_full_queue_and_a_caller_that_gives_up_are_logged(federation, caplog):
    live = federation("a", max_queue=1)
    live.serve()
    puppet = live.puppet("a")
    live.wait_for("a")
    first = in_thread(live.client().predict, [[0]])
    query = puppet.query()
    for future in [in_thread(live.client(timeout=2).predict, [[0]]) for _ in range(2)]:
        assert isinstance(future.exception(60), ConnectionError | TimeoutError)
    eventually(lambda: "the caller stopped waiting" in caplog.text)
    assert "a call of Predict: the queue is full" in caplog.text
    puppet.answer(query)
    first.result(60)


@pytest.mark.slow
def test_a_site_logs_what_it_refuses_and_no_case(federation):
    live = federation("a")
    rows = np.random.default_rng(0).normal(size=(100, 2))
    live.write_data("a", rows, rows.sum(axis=1))
    set_keys(live.folder / "a" / "site.toml", budget=4)
    process = live.start("a", *JSON)
    live.serve()
    live.wait_for("a")
    client = live.client()
    cases = [{"u": "CANARY", "v": NUMBER}, {"u": NUMBER}, *[{"u": NUMBER, "v": 0}] * 5]
    for number, case in enumerate(cases):
        with suppress(ComaError):
            client.predict([case], ids=[f"CANARY-{number}"])
    client.predict_each(keys=["CANARY"])
    said = [line["message"] for line in lines_of(live, "a", process) if line["level"] != "info"]
    assert any("'u'" in text and "***" in text for text in said)
    assert any("'v'" in text for text in said)
    assert any("refuses round" in text for text in said)


def test_labels_are_withheld_and_an_answer_without_room_is_logged(federation, capsys, monkeypatch):
    monkeypatch.setattr("flwr_coma.proto.service_codec.DEFAULT_RESPONSE_BYTES", 2000)
    live = federation("a", "--task", "classification", share_outcomes="true")
    with service_log(LogFlags()):
        live.serve()
        live.dial(label_site("a", ["CANARY", *(f"CANARY {number:0200}" for number in range(20))]))
        live.wait_for("a")
        client = live.client()
        client.predict([[0]], ids=["CANARY-1"])
        client.observe("CANARY-1", "canary")
        client.predict([[0]])
        request = Request(Cases(["CANARY-2"], as_rows([[0]])), [{}], max_response_bytes=2000)
        live.channel("application").unary_unary(f"/{SERVICE}/Predict")(encode_predict(request), timeout=60)
    said = capsys.readouterr().err
    assert "'***' looks like the label '***'" in said
    assert "site 'a' has no label '***'" in said
    assert "1 case in Predict: the answer is more than the caller can receive" in said
    assert "canary" not in said.lower()
