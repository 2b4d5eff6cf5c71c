import json

import pytest
from jsonschema import Draft202012Validator

from flwr_coma.client import Site
from flwr_coma.proto import federation_pb2 as pb
from support.command import coma
from support.gateway import Caller, case
from support.live import Federation, fixed_site, label_site, set_keys, started
from support.sites import with_scores
from support.waiting import in_thread


def check_schema(caller, path, reply):
    schema = caller.call("/openapi.json").json
    [operation] = schema["paths"][path].values()
    responses = operation["responses"]
    response = responses.get(str(reply.status)) or responses[f"{reply.status // 100}XX"]
    expected = response["content"]["application/json"]["schema"]
    Draft202012Validator(expected | {"components": schema["components"]}).validate(reply.json)
    if reply.status < 300:
        assert set(reply.json) == set(
            schema["components"]["schemas"][expected["$ref"].split("/")[-1]]["properties"]
        )
    return schema


def test_answers_and_status_are_those_of_the_command_line(live, caller, tmp_path):
    cases = [case("x", features={"u": 1.5}, groups={"ward": "A"}), case(7, features={"u": 2.5})]
    first = caller.predict(*cases)
    assert (first.status, [answer["repeated"] for answer in first.json["answers"]]) == (200, [False, False])
    (tmp_path / "cases.csv").write_text("case_id,u,ward\nx,1.5,A\n7,2.5,\n")
    flags = ("--group", "ward", "--drop", "ward", "--json")
    assert (
        caller.predict(*cases).json == coma("predict", live.application, tmp_path / "cases.csv", *flags).json
    )

    receipts = caller.observe({"x": 0.5, 7: 90})
    assert receipts.json == {
        "receipts": [{"case_id": "x", "applied": True}, {"case_id": "7", "applied": True}]
    }
    assert caller.observe({"x": 0.5}).json == {"receipts": [{"case_id": "x", "applied": False}]}
    status = caller.call("/v1/status")
    assert status.json == coma("status", live.application, "--json").json
    assert status.json["summary"]["coverage"] == 0.5
    assert status.json["summary"]["groups"]["ward"]["A"]["coverage"] == 1

    for path, reply in {"/v1/predict": first, "/v1/observe": receipts, "/v1/status": status}.items():
        schema = check_schema(caller, path, reply)
    assert set(first.json["answers"][0]) == set(schema["components"]["schemas"]["Answer"]["properties"])
    assert schema["paths"]["/v1/predict"]["post"]["security"] == [{"HTTPBearer": []}]


def test_a_bad_case_costs_no_other_its_answer(caller, caplog):
    caller.predict(case("secret-old"))
    bad = {
        "nested": (case("secret-1", features=[[1]]), "'features' must be"),
        "empty": (case("secret-2", features=[]), "'features' must be"),
        "both": (case("secret-3", key="k"), "either 'features' or 'key'"),
        "neither": ({"case_id": "secret-4"}, "either 'features' or 'key'"),
        "misspelt": (case("secret-5", group={}), "'group' is not one of its fields"),
        "infinite": (case("secret-6", features=["HUGE"]), "infinite"),
        "too long for the wire": (case("secret-7", features=[10**400]), "64-bit"),
        "not Unicode": (case("secret-8", features=["\ud800"]), "Unicode"),
        "bad group": (case("secret-9", groups={"ward": ["secret"]}), "'groups' must be"),
        "bad id": (case("secret\n\ud800"), "printable"),
        "id of no kind": (case(True), "'case_id' must be"),
        "no object": (None, "must be a JSON object"),
        "changed": (case("secret-old", features=[1]), "secret-old"),
        "twice": (case("good"), "twice"),
    }
    cases = [case("good"), *(given for given, _ in bad.values()), {"features": [None]}]
    reply = caller.call("/v1/predict", json.dumps({"cases": cases}).replace('"HUGE"', "1e999").encode())
    first, *refused, last = reply.json["answers"]
    assert (reply.status, first["case_id"], "set" in first, "set" in last) == (207, "good", True, True)
    for (kind, (_, reason)), entry in zip(bad.items(), refused, strict=True):
        assert reason in entry["error"], kind
        assert entry["code"] == ("conflict" if kind in ("changed", "twice") else "invalid"), kind
    assert [entry["case_id"] for entry in refused[:9]] == [f"secret-{n}" for n in range(1, 10)]
    check_schema(caller, "/v1/predict", reply)

    outcomes = caller.observe({"good": None, last["case_id"]: 0, "secret-new": 0, "secret-old": "high"})
    codes = [entry.get("code") for entry in outcomes.json["receipts"]]
    assert (outcomes.status, codes) == (207, ["invalid", None, "unknown-case", "invalid"])
    logged = "\n".join(r.getMessage() for r in caplog.records if r.name.startswith("flwr_coma.gateway"))
    assert "127.0.0.1 was refused 12 cases: invalid" in logged
    assert "secret" not in logged


def test_when_every_case_is_refused_the_status_says_why(live, caller):
    assert caller.predict().json == {"answers": []}
    caller.predict(case("x"))
    assert caller.predict(case("x", features=[1])).refusal == (409, "conflict")
    assert caller.observe({"never": 1}).refusal == (404, "unknown-case")
    live.sites[0].leave()
    live.wait_for("a", "disconnected")
    reply = caller.predict(case("y"))
    assert (reply.refusal, reply.headers["Retry-After"]) == ((503, "no-quorum"), "1")
    assert reply.json["answers"][0]["case_id"] == "y"
    check_schema(caller, "/v1/predict", reply)


def test_a_case_that_sites_cannot_use_is_not_to_be_sent_again(tmp_path):
    with Federation(tmp_path / "f", "a,b,c", quorum=2) as live:
        live.serve()
        puppets = [live.puppet(name) for name in "abc"]
        live.wait_for("abc")
        caller = Caller(live)
        answers, abstains = {"sets": [{"intervals": {"ends": [0, 1]}}]}, {"sets": [{}]}
        cannot, is_spent = {"failure": pb.FAILURE_FEATURES}, {"failure": pb.FAILURE_BUDGET}
        for replies, expected in [
            ((cannot, abstains, answers), (422, "declined")),
            ((cannot, is_spent, answers), (503, "no-quorum")),  # the second may answer later
            ((abstains, abstains, is_spent), (422, "declined")),
            ((is_spent, is_spent, is_spent), (503, "no-quorum")),
        ]:
            call = in_thread(caller.predict, case("x"))
            for puppet, reply in zip(puppets, replies, strict=True):
                puppet.send(pb.SiteFrame(reply={"round": puppet.query().round} | reply).SerializeToString())
            assert call.result(60).refusal == expected, replies


def test_an_outcome_changes_only_when_it_is_amended(caller):
    caller.predict(case("x"))
    caller.observe({"x": 9})
    assert caller.observe({"x": 0}).refusal == (409, "conflict")
    assert caller.observe({"x": 0}, amend="false").refusal == (422, "invalid")
    assert caller.metrics()["coma_coverage_ratio",] == 0
    assert caller.observe({"x": 0}, amend=True).json == {"receipts": [{"case_id": "x", "applied": True}]}
    assert caller.metrics()["coma_coverage_ratio",] == 1


def test_keys_and_named_features_reach_the_sites_and_groups_do_not(live):
    live.serve()
    queries, _ = live.puppet("a").serve(), live.puppet("b").serve()
    live.wait_for("ab")
    caller = Caller(live)
    assert caller.predict({"key": 12, "groups": {"ward": "hidden"}}).status == 200
    assert (
        caller.predict({"features": {"n": 2**60 + 1, "text": "é", "flag": True, "gap": None}}).status == 200
    )
    by_key, by_name = (query.cases for query in queries if query.cases.ids)
    assert by_key.keys == ["12"]
    n, text, flag, _ = by_name.columns
    assert (n.values[0].integer, text.texts[0], flag.values[0].flag) == (2**60 + 1, "é", True)
    assert "hidden" not in str(queries)


def test_infinite_ends_and_bounds_are_null(live):
    set_keys(live.config, bounds="[0, inf]")
    live.serve()
    with pytest.warns(match="unbounded|calibration|scores"):
        for name in "ab":
            live.dial(Site(name, with_scores([1.0])))
        live.wait_for("ab")
        caller = Caller(live)
        reply = caller.predict(case("x"))
    assert reply.json["answers"][0]["set"] == {"intervals": [[0, None]]}
    status = caller.call("/v1/status")
    assert status.json["bounds"] == [0, None]
    check_schema(caller, "/v1/predict", reply)
    check_schema(caller, "/v1/status", status)


def test_an_empty_set_and_ends_near_the_largest_float(tmp_path):
    with Federation(tmp_path / "f", "a", policy='"paper"') as live:
        live.serve()
        puppet = live.puppet("a")
        live.wait_for("a")
        caller = Caller(live)
        for name, pieces in {"empty": [], "vast": [[-1.7e308, 1.7e308]]}.items():
            call = in_thread(caller.predict, case(name))
            puppet.answer(puppet.query(), [end for piece in pieces for end in piece])
            assert call.result(60).json["answers"][0]["set"] == {"intervals": pieces}
            assert caller.observe({name: 1e308}).status == 200
        check_schema(caller, "/v1/status", caller.call("/v1/status"))
        assert caller.metrics()["coma_coverage_ratio",] == 0.5
        assert "50.0%" in caller.call("/live.html").text


def test_labels_keep_their_types(tmp_path):
    with Federation(tmp_path / "f", "a", "--task", "classification") as live:
        live.serve()
        live.dial(label_site("a", [1, 2]))
        live.wait_for("a")
        caller = Caller(live)
        reply = caller.predict(case("x"))
        assert caller.observe({"x": 2}).status == 200
        assert caller.metrics()["coma_class_coverage_ratio", "2"] == 1
        assert "<h2>Classes</h2>" in caller.call("/live.html").text
        check_schema(caller, "/v1/predict", reply)


def test_it_outlives_its_coordinator(live, alone):
    assert alone.predict(case("x")).refusal == (503, "coordinator-away")
    started(live, "ab")
    answer = alone.predict(case("x")).json["answers"][0]
    live.coordinator.__exit__(None, None, None)
    assert alone.call("/v1/status").refusal == alone.observe({"x": 0}).refusal == (503, "coordinator-away")
    live.serve()
    assert alone.predict(case("x")).json["answers"] == [answer | {"repeated": True}]


def test_a_slow_federation_and_a_caller_that_is_not_listed(live):
    live.serve()
    live.dial(fixed_site("a")), live.puppet("b")
    live.wait_for("ab")
    assert Caller(live, live.client("a")).call("/v1/status").refusal == (403, "not-allowed")
    assert Caller(live, live.client(timeout=0.2)).predict(case("x")).refusal == (504, "timeout")


def test_closing_the_client_ends_a_call_that_began_before_a_new_dial(live):
    """Or a gateway could not stop while its coordinator hangs."""
    live.serve()
    puppet, _ = live.puppet("a"), live.puppet("b")
    live.wait_for("ab")
    client = live.client()
    call = in_thread(client.predict, [[0]])
    puppet.query()
    client._channel._dial()  # as after a renewal, or another thread's failed call
    client.close()
    assert isinstance(call.exception(30), ConnectionError)


def test_a_fault_of_the_whole_request_is_named(alone):
    many_features = [{"features": {f"{row}-{n}": 0 for n in range(2)}} for row in range(1000)]
    for body, expected, reason in [
        (b'{"cases": [', (400, "malformed"), "line 1"),
        (b"\xff\xff\xff\xff", (400, "malformed"), "decode"),
        (b'{"cases": [{"features": [NaN]}]}', (400, "malformed"), "write null"),
        (b'{"cases": [{"features": [-Infinity]}]}', (400, "malformed"), "Infinity"),
        (b'{"cases": [{"features": {"u": 1, "u": 2}}]}', (400, "malformed"), "'u' twice"),
        (b"[" * 17 + b"]" * 17, (400, "malformed"), "nested"),
        (b"[" * 1_000_000, (400, "malformed"), "nested"),
        (b"9" * 100_000, (400, "malformed"), "digits"),
        (b"[" * 16 + b"]" * 16, (422, "invalid"), "must be a JSON object"),
        (b"", (422, "invalid"), "the body is missing"),
        ({}, (422, "invalid"), "'cases' is missing"),
        ({"case": []}, (422, "invalid"), "'case' is not one of its fields: cases"),
        ({"cases": [case("x"), {"key": "k"}]}, (422, "invalid"), "all have keys"),
        ({"cases": [case("x"), case("y", features=[1, 2])]}, (422, "invalid"), "differ in length"),
        ({"cases": [{"key": "k"}] * 1001}, (413, "too-large"), "1000"),
        ({"cases": many_features}, (413, "too-large"), "2,000 features"),
    ]:
        reply = alone.call("/v1/predict", body)
        assert reply.refusal == expected, reply.text
        assert reason in reply.json["error"]
    assert alone.call("/v1/predict", {"cases": []}, content_type="text/plain").refusal == (415, "not-json")
    assert (reply := alone.call("/v1/predict")).refusal == (405, "unknown-method")
    assert reply.headers["Allow"] == "POST"
    assert alone.call("/docs").refusal == alone.call("/redoc").refusal == (404, "unknown-path")
