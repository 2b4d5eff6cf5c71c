import re
import threading
from types import SimpleNamespace

import pytest

from flwr_coma.gateway import lookout
from support.certificates import reissue
from support.gateway import Caller, case, promtool
from support.paths import ROOT
from support.waiting import eventually, in_thread

HOSTILE = 'x"} 1 \\n <b>é'
EXPIRY = "coma_certificate_expiry_timestamp_seconds"


def test_the_metrics_follow_the_run(live, caller):
    assert ("coma_coverage_ratio",) not in caller.metrics()
    caller.predict(*(case(n, groups={"ward": HOSTILE} if n < 40 else {}) for n in range(250)))
    caller.observe({n: 9 if n < 50 else 0 for n in range(240)})
    live.sites[1].leave()
    live.wait_for("b", "disconnected")
    ends = reissue(live, "application", 50)
    expected = {
        ("coma_up",): 1,
        ("coma_ready",): 0,
        ("coma_sites_connected",): 1,
        ("coma_quorum",): 2,
        ("coma_cases_total",): 250,
        ("coma_pending_cases",): 10,
        ("coma_target_coverage_ratio",): 0.9,
        ("coma_coverage_ratio",): 190 / 240,
        ("coma_recent_coverage_ratio",): 190 / 200,
        ("coma_recent_outcomes",): 200,
        ("coma_group_recent_outcomes", "ward", HOSTILE): 40,
        ("coma_group_recent_coverage_ratio", "ward", HOSTILE): 0,
        ("coma_site_mean_size", "b"): 4,
        ("coma_site_state", "b", "connected"): 0,
        ("coma_site_state", "b", "disconnected"): 1,
        (EXPIRY, "application", ""): ends,
        (EXPIRY, "site", "a"): live.client().status().sites["a"].certificate_expires,
    }
    found = caller.metrics()
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-12)

    exported = {name for name, *_ in found}
    for path in ("deploy/alerts.yml", "tests/gateway/alerts_test.yml"):
        used = set(re.findall(r"\bcoma_\w+", (ROOT / path).read_text()))
        assert len(used) > 10
        assert used <= exported
    promtool("check", "metrics", given=caller.call("/metrics").text)


def test_without_a_coordinator_up_is_0(alone):
    found = alone.metrics()
    assert (found.pop(("coma_up",)), list(found)) == (0, [(EXPIRY, "application", "")])
    promtool("check", "metrics", given=alone.call("/metrics").text)


def test_a_hung_coordinator_holds_up_no_scrape_and_gets_one_call(live, monkeypatch):
    monkeypatch.setattr(lookout, "PATIENCE_SECONDS", 0.1)
    calls, released = [], threading.Event()

    def hang():
        calls.append("status")
        released.wait()
        raise TimeoutError

    caller = Caller(live, SimpleNamespace(address="127.0.0.1:1", status=hang))
    live.callback(released.set)
    assert [caller.metrics()["coma_up",] for _ in range(3)] == [0, 0, 0]
    assert calls == ["status"]
    caller.gateway.stop()
    caller.running.result(60)


def test_a_coordinator_that_waits_for_a_late_site_is_not_away(live, caller, monkeypatch):
    live.sites[1].leave()
    live.wait_for("b", "disconnected")
    late = live.puppet("b")
    live.wait_for("b")
    monkeypatch.setattr(lookout, "PATIENCE_SECONDS", 60)
    assert caller.metrics()["coma_cases_total",] == 0
    call = in_thread(caller.predict, case("x"))
    query = late.query()
    monkeypatch.setattr(lookout, "PATIENCE_SECONDS", 0.1)
    assert caller.metrics()["coma_up",] == 1
    monkeypatch.setattr(lookout, "FRESH_SECONDS", 0.1)
    assert caller.metrics()["coma_up",] == 0
    late.answer(query)
    assert call.result(60).status == 200


def test_callers_that_wait_for_the_coordinator_hold_up_no_watcher(live):
    waiting, released = [], threading.Event()

    def status():
        if threading.current_thread().name.startswith("AnyIO"):  # FastAPI has 40 of these
            waiting.append("status")
            released.wait()
        raise TimeoutError

    caller = Caller(live, SimpleNamespace(address="127.0.0.1:1", status=status))
    live.callback(released.set)
    calls = [in_thread(caller.call, "/v1/status") for _ in range(40)]
    eventually(lambda: len(waiting) == len(calls))
    assert caller.metrics()["coma_up",] == 0
    assert "The coordinator is away" in caller.call("/live.html").text
    released.set()
    assert {call.result(60).status for call in calls} == {504}


def test_the_alert_rules():
    promtool("test", "rules", ROOT / "tests/gateway/alerts_test.yml")
