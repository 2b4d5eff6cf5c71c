"""`coma erase` and `retention`, through the service."""

from functools import partial

import pytest

from flwr_coma import InputError, UnknownCaseError
from flwr_coma.client import StoredSite
from flwr_coma.proto import federation_pb2 as pb
from flwr_coma.proto.erasures import case_digest
from support.command import coma
from support.erasing import found_in
from support.live import fixed_site, set_keys, sql, started
from support.waiting import eventually


def confirm(puppet, query):
    reply = {"round": query.round, "erased": query.erasures[-1].number}
    puppet.send(pb.SiteFrame(reply=reply).SerializeToString())


def owed(client):
    return {name: site.erasures_owed for name, site in client.status().sites.items()}


def test_a_case_leaves_the_files_and_a_site_that_was_away_is_told_after_a_restart(
    federation, tmp_path, caplog
):
    caplog.set_level("INFO")
    live = federation("a,b", quorum=1)
    client, _ = started(live)
    client.predict([[0]] * 3, ids=["SECRET-1", "SECRET-2", "kept"], groups={"ward": ["SECRET-W", "A", "A"]})
    client.observe_each({"SECRET-1": 0.987654321, "kept": 0.5})
    assert found_in(live.state, r"SECRET-.|987654321") == {"SECRET-1", "SECRET-2", "SECRET-W", "987654321"}
    told = coma("erase", live.application, "SECRET-1", "SECRET-2", "SECRET-3", "--wait", 0)
    assert told.code == 0
    for part in ("Erased 2 cases", "nothing for 1 id: 'SECRET-3'", "Still owed by", "'b'", "What remains"):
        assert part in told.out
    assert not found_in(live.state, "SECRET|987654321")
    assert "SECRET" not in caplog.text
    assert sql(live.state, "SELECT caller, body FROM events WHERE kind = 'erasure'") == [
        ("application", '{"cases":2}')
    ]
    assert "b: has yet to confirm 3 erasures" in coma("status", live.application).out
    report = coma("report", live.config, "--out", tmp_path / "report", "--json")
    assert (report.json["rounds"], "count 2 erased cases" in report.err) == (3, True)
    assert len((tmp_path / "report/rounds.csv").read_text().splitlines()) == 1 + 1
    assert not found_in(tmp_path / "report", "SECRET")

    live.coordinator.close()
    live.serve()
    client, returned = live.client(), live.puppet("b")
    query = returned.query()
    assert [erasure.digest for erasure in query.erasures] == [case_digest(f"SECRET-{n}") for n in "123"]
    returned.answer(query)  # as an older release does
    assert owed(client)["b"] == 3
    confirm(returned, returned.query())
    eventually(lambda: owed(client)["b"] == 0)


@pytest.mark.parametrize("shared", ["true", "false"])
def test_it_leaves_the_files_of_a_site_that_is_there_and_of_one_that_returns(federation, tmp_path, shared):
    live = federation("a,b", quorum=1, share_outcomes=shared)
    live.serve()
    sites = {
        name: live.enter_context(StoredSite(tmp_path / name, partial(fixed_site, name))) for name in "ab"
    }
    _, second = map(live.dial, sites.values())
    live.wait_for("ab")
    client = live.client()
    client.predict([[0]] * 2, ids=["SECRET-1", "SECRET-2"])
    second.leave()
    live.wait_for("b", "disconnected")
    client.observe("SECRET-1", 0.5)
    told = coma("erase", live.application, "SECRET-1", "--wait", 60, "--json").json
    assert (told["erased"], told["owing"]) == (["SECRET-1"], ["b"])
    assert [len(found_in(tmp_path / name, "SECRET-.")) for name in "ab"] == [1, 2]
    live.dial(sites["b"])
    eventually(lambda: owed(client) == {"a": 0, "b": 0})
    assert [found_in(folder, "SECRET-.") for folder in (live.state, tmp_path / "b")] == [{"SECRET-2"}] * 2
    eventually(lambda: not sql(live.state, "SELECT * FROM erasures WHERE digest IS NOT NULL"))


def test_only_a_named_application_may_erase(federation):
    live = federation("a", erase="[]")
    client, _ = started(live)
    client.predict([[0]], ids=["x"])
    refused = coma("erase", live.application, "x")
    assert refused.code == 1
    assert 'erase = ["application"] under [access]' in refused.err
    assert client.status().summary.pending == 1


def test_a_bad_id_erases_nothing_and_many_are_split(federation):
    client, _ = started(federation("a"))
    client.predict([[0]] * 2, ids=[7, 1200])
    for bad in (["7", ""], "7"):
        with pytest.raises(InputError):
            client.erase(bad)
    assert client.erase([]).erased == ()
    result = client.erase([*range(1500), 7])
    assert (result.erased, len(result.unknown), result.in_log) == (("7", "1200"), 1498, False)


def test_retention_drops_old_cases_from_an_idle_coordinator(federation):
    live = federation("a", retention='"1 second"')
    client, _ = started(live)
    client.predict([[0]] * 2, ids=["SECRET-1", "SECRET-2"])
    eventually(lambda: client.status().summary.expired == 2)
    eventually(lambda: not found_in(live.state, "SECRET"))
    with pytest.raises(UnknownCaseError, match="erased"):
        client.observe("SECRET-1", 0)


@pytest.mark.parametrize("setting", ["90", '"90"', '"0 days"', '"3 moons"'])
def test_a_retention_needs_a_time_and_its_unit(federation, setting):
    live = federation("a")
    set_keys(live.config, retention=setting)
    refused = coma("serve", live.config)
    assert refused.code == 2
    assert 'such as "90 days"' in refused.err
