"""`coma check`, on each party's file."""

import json
import socket
import threading

import grpc
import pytest

from flwr_coma.client import connect
from flwr_coma.client.config import SiteConfig
from flwr_coma.client.from_config import open_site
from flwr_coma.host.toml_file import read_config_file
from flwr_coma.server.identity.access import Access
from flwr_coma.server.identity.authority import Authority
from support.certificates import reissue
from support.command import coma
from support.live import Federation, set_keys
from support.waiting import in_thread


@pytest.fixture
def live(tmp_path):
    with Federation(tmp_path, "a") as made:
        made.site = tmp_path / "a/site.toml"
        (tmp_path / "a/data.csv").write_text("u,y\n" + "".join(f"{n},{n % 7}\n" for n in range(60)))
        yield made


def check(config, *flags):
    result = coma("check", config, "--json", *flags)
    report = json.loads(result.out)
    assert result.code == (0 if report["ok"] else 1)
    return report


def found(config, *flags, level="trouble"):
    return [f"{f['topic']}: {f['text']}" for f in check(config, *flags)["findings"] if f["level"] == level]


def assert_finds(config, *signs, flags=(), level="trouble"):
    lines = found(config, *flags, level=level)
    assert len(lines) == len(signs) and all(any(sign in line for line in lines) for sign in signs), lines


def files_in(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def run_site(live):
    stored = live.enter_context(open_site(read_config_file(SiteConfig, live.site), live.site, False))
    stop = threading.Event()
    future = in_thread(connect, stored, live.address, credentials=live.tls("a"), stop=stop)
    live.callback(lambda: (stop.set(), future.exception(60)))
    live.wait_for("a")
    return future


def use_function(live, body):
    file = f"{live.folder.name}.py"  # a module's name is taken once in a process
    (live.folder / "a" / file).write_text(f"import time\ndef sets(cases, alpha):\n    {body}\n")
    text = live.site.read_text()
    live.site.write_text(text[: text.index("[data]")] + f'[model]\nname = "{file}:sets"\n')


def test_a_sound_federation_passes_before_during_and_after_a_run_and_nothing_changes(live):
    def check_all():
        reports = [check(config) for config in (live.config, live.site, live.application)]
        assert [report["party"] for report in reports] == ["coordinator", "site", "application"]
        assert {f["level"] for report in reports for f in report["findings"]} <= {"ok", "note"}, reports
        return {report["reachable"] for report in reports}

    set_keys(live.site, budget=1)
    before = files_in(live.folder)
    assert check_all() == {False} and files_in(live.folder) == before

    live.serve()
    site = run_site(live)
    assert check_all() == {True} and not site.done()
    assert any("against the deadline of 60 s" in line for line in found(live.site, level="ok"))
    assert coma("site", live.site, "--audit").out == ""
    assert list(live.client().predict({"u": 1})[0].voters) == ["a"]  # so the budget was whole

    live.close()
    before = files_in(live.folder)
    assert check_all() == {False} and files_in(live.folder) == before

    set_keys(live.config, alpha=0.2)
    set_keys(live.site, window=10)
    assert_finds(live.config, "[run] changes alpha from 0.1 to 0.2")
    assert_finds(live.site, "[model] window was unset and is now 10")
    (live.state / "coordinator.db").write_bytes(b"x" * 5000)
    assert "state: " in found(live.config)[0]
    (live.state / "coordinator.db").rename(live.state / "coordinator.db-wal")
    assert_finds(live.config, "is gone and its log is not")


def test_every_finding_is_reported(live):
    live.site.write_text(live.site.read_text().replace("# budget =", "budgit ="))
    set_keys(live.site, alpha=90, target='"z"', state='"data.csv/state"', key='"absent.key"', ca='"data.csv"')
    signs = "did you mean 'budget'", "miscoverage", "no column 'z'", "is not a folder", "absent.key"
    assert_finds(live.site, *signs, "data.csv is not a certificate")
    assert coma("check", live.site).out.endswith("Trouble in 6 findings.\n")

    reissue(live, "coordinator", -1, hosts=())
    set_keys(live.config, quorum=3, deadline='"long"', bounds="[1, 0]")
    assert_finds(live.config, "quorum is 3", "'deadline' must be", "[run]", "expired on", "names no host")


def test_certificates_are_checked_even_if_the_settings_are_unusable(live):
    set_keys(live.site, task='"guessing"')
    reissue(live, "a", 50, signer=Authority.create(99))
    assert_finds(live.site, "'task' must be", "not signed by the authority")
    assert check(live.folder / "a/data.csv")["party"] is None


@pytest.mark.parametrize(
    ("edit", "sign"),
    [
        (lambda live: set_keys(live.config, sites='["b"]'), "'a' is not on the allow-list"),
        (lambda live: set_keys(live.config, alpha=0.2), "has alpha 0.1, and the run has 0.2"),
        (lambda live: reissue(live, "coordinator", 99, hosts=["hub.test"]), "not for this host name"),
    ],
)
def test_a_coordinator_that_answers_and_will_not_do_is_trouble(live, edit, sign):
    edit(live)
    live.serve()
    assert_finds(live.site, sign)
    assert_finds(live.site, "expects TLS", flags=["--insecure"])


def test_an_application_that_is_refused_is_trouble_and_a_missing_quorum_is_not(live):
    live.serve()
    assert_finds(live.application, "not ready", level="warning")
    assert coma("status", live.application).code == 0
    strict = coma("status", live.application, "--require-ready")
    assert strict.code == 1 and "0 of the sites can be asked, and the quorum is 1" in strict.err
    run_site(live)
    assert coma("status", live.application, "--require-ready").code == 0
    live.coordinator.set_access(Access(sites=["a"]))
    assert_finds(live.application, "refuses this application")


def test_a_coordinator_without_the_call_still_tells_who_is_allowed(live, monkeypatch):
    nothing = grpc.method_handlers_generic_handler("none", {})
    monkeypatch.setattr("flwr_coma.server.live.coordinator.site_check_service", lambda *_: nothing)
    live.serve()
    assert_finds(live.site, "too old", level="note")
    assert check(live.site)["ok"]
    live.coordinator.set_access(Access(sites=["b"]))
    assert_finds(live.site, "add it to access.sites")


def test_a_port_that_another_program_holds_is_trouble(live):
    with socket.create_server(("127.0.0.1", int(live.address.rpartition(":")[2]))) as other:
        in_thread(lambda: other.accept()[0].close())
        assert_finds(live.config, "the port is in use")


@pytest.mark.parametrize(
    ("body", "sign"),
    [
        ("return time.sleep(0.06) or [(0, 1)]", "a case on"),
        ("time.sleep(5)", "no answer on"),
        ("return [(0, cases['v'][0])]", "it fails on"),
        ("raise SystemExit(3)", "SystemExit"),
    ],
)
def test_a_model_that_is_slow_hangs_or_fails_is_trouble(live, monkeypatch, body, sign):
    monkeypatch.setattr("flwr_coma.cli.checks.speed._WARM_UP_SECONDS", 0.5 if "(5)" in body else 60)
    use_function(live, body)
    (cases := live.folder / "cases.csv").write_text("u\n1\n")
    assert_finds(live.site, sign, flags=["--deadline", 0.05 if "sleep" in body else 60, "--cases", cases])


def test_a_table_of_cases_must_suit_the_model(live):
    (live.folder / "a/now.csv").write_text("id,v\n7,1\n")
    live.site.write_text(live.site.read_text() + '[cases]\nfile = "now.csv"\nkey = "id"\n')
    assert_finds(live.site, "it fails on its table of cases")
    (live.folder / "a/now.csv").write_text("id,u\n7,1\n")
    live.site.write_text(live.site.read_text().replace("[data]\n", "[data]\nlags = 2\n"))
    assert_finds(live.site)


def test_what_is_only_unwise_is_a_warning(live):
    reissue(live, "a", 10)
    (live.folder / "a/data.csv").write_text("u,y\n" + "".join(f"{n},{n % 7}\n" for n in range(10)))
    live.tls("a").key.chmod(0o644)
    assert_finds(live.site, "expires on", "chmod 600", "model: ", level="warning")
    set_keys(live.config, erase='["aplication"]')
    (live.state / "replaced-20260302T140731Z").mkdir(parents=True)
    assert_finds(live.config, "'aplication' is in access.erase", "erasure does not reach", level="warning")
    assert check(live.site)["ok"]
