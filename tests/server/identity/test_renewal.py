"""Renewed files, expiry and a wrong clock, in a federation that keeps running."""

import logging
import shutil
import threading
import time

import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from flwr_coma import ComaWarning, InputError
from flwr_coma.client import connect
from flwr_coma.host.pem import as_pem, read_certificates
from flwr_coma.host.tls import Keyring
from flwr_coma.server.identity.authority import Authority, new_key
from support.certificates import reissue, wrong_clock
from support.command import coma
from support.live import Federation, fixed_site
from support.waiting import eventually, in_thread

pytestmark = pytest.mark.filterwarnings("ignore:.* expires on")
PARTIES = ("coordinator", "a", "application")
SECOND = 1 / 86_400


@pytest.fixture
def live(tmp_path):
    with Federation(tmp_path, "a") as made:
        yield made


def follow(live, name="a"):
    """A site that follows its files, as `coma site` does."""
    stop = threading.Event()
    future = in_thread(
        connect, fixed_site(name), live.address, credentials=live.tls(name), reconnect=True, stop=stop
    )
    live.callback(lambda: (stop.set(), future.exception(60)))
    live.wait_for(name)
    return future


def is_healthy(channel, service):
    answer = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(service=service))
    return answer.status == answer.SERVING


def voters(client):
    try:
        return list(getattr(client.predict_each([[0]])[0], "voters", ()))
    except (ConnectionError, PermissionError):
        return []


def test_every_party_outlives_its_first_certificate_with_no_restart(live):
    first = max(reissue(live, name, 5 * SECOND) for name in PARTIES)
    live.serve()
    site, client = follow(live), live.client()
    assert voters(client) == ["a"]
    ends = {name: reissue(live, name, 100 + days, rekey=True) for days, name in enumerate(PARTIES)}
    time.sleep(max(first + 1 - time.time(), 1))
    status = client.status()
    assert status.certificate_expires == ends["coordinator"]
    assert status.sites["a"].certificate_expires == ends["a"]
    assert voters(client) == voters(live.client()) == ["a"] and not site.done()


def test_a_site_whose_certificate_has_expired_waits_for_the_next(live, caplog):
    live.serve()
    reissue(live, "a", 3 * SECOND)
    site, client = follow(live), live.client()
    eventually(lambda: "has expired" in client.status().sites["a"].problem)
    eventually(lambda: "a.crt expired on" in caplog.text)
    reissue(live, "a", 100)
    eventually(lambda: voters(client) == ["a"] or site.done())
    assert not site.done()


def test_a_renewed_authority_is_taken_up_and_earlier_certificates_stay_valid(live):
    live.serve()
    follow(live)
    client = live.client()
    before = client.status().authority_expires
    assert coma("certs", "authority", live.folder / "authority", "--renew", "--days", 4000).code == 0
    shutil.copy(live.folder / "authority/ca.crt", live.tls("coordinator").ca)
    eventually(lambda: client.status().authority_expires > before + 349 * 86_400)
    assert voters(live.client()) == ["a"]  # which still has the earlier ca.crt


def test_a_federation_moves_to_another_authority_and_the_first_one_stops_working(live):
    live.serve()
    site, client, stale = follow(live), live.client(), live.channel("application")
    status = stale.unary_unary("/flwr_coma.v1.Coordinator/Status")
    status(b"")
    other = Authority.create(500)
    for name in PARTIES:
        live.tls(name).ca.write_bytes(live.tls(name).ca.read_bytes() + as_pem(other.certificate))
    for name in PARTIES:
        end = reissue(live, name, 200, signer=other)
    for name in PARTIES:
        live.tls(name).ca.write_bytes(as_pem(other.certificate))
    eventually(lambda: status.future(b"").exception())
    assert "is no longer trusted" in status.future(b"").exception().details()
    eventually(lambda: voters(client) == ["a"])
    assert abs(client.status().sites["a"].certificate_expires - end) < 60 and not site.done()


@pytest.mark.parametrize(
    ("fault", "logged"),
    [
        ("half", "is not a certificate"),
        ("half of a second authority", "is not a certificate"),
        ("absent", "No such file"),
        ("key", "was not made for the key"),
        ("foreign", "was not signed by the authority"),
        ("expired", "expired on"),
        ("no host", "names no host"),
    ],
)
def test_files_that_are_unfit_leave_the_earlier_ones_in_use(live, caplog, fault, logged):
    files = live.tls("coordinator")
    keyring = Keyring(files, listens=True)
    earlier, ca = keyring.keys, files.ca.read_bytes()
    {
        "half": lambda: files.certificate.write_bytes(files.certificate.read_bytes()[:300]),
        "half of a second authority": lambda: files.ca.write_bytes(ca + ca[:300]),
        "absent": files.certificate.unlink,
        "key": lambda: files.key.write_bytes(as_pem(new_key())),
        "foreign": lambda: reissue(live, "coordinator", 50, signer=Authority.create(99)),
        "expired": lambda: reissue(live, "coordinator", -1),
        "no host": lambda: reissue(live, "coordinator", 50, hosts=()),
    }[fault]()
    assert keyring.look(at_once=True) is keyring.look(at_once=True) is earlier
    (line,) = caplog.messages
    assert logged in line and line.endswith("the earlier TLS files stay in use")
    files.ca.write_bytes(ca)
    end = reissue(live, "coordinator", 60)
    assert keyring.look(at_once=True).identity.expires.timestamp() == end


def test_expiry_shows_ahead_of_time_in_logs_status_and_health(live, caplog):
    live.serve()
    follow(live)
    client, channel = live.client(), live.channel("application")
    eventually(lambda: is_healthy(channel, "flwr_coma.v1.Certificates"))
    assert client.status().authority_expires == (
        read_certificates(live.tls("a").ca)[0].not_valid_after_utc.timestamp()
    )
    reissue(live, "a", 10)
    eventually(lambda: not is_healthy(channel, "flwr_coma.v1.Certificates"))
    assert is_healthy(channel, "")
    assert caplog.text.count("a.crt expires on") == caplog.text.count("certificate of 'a' expires on") == 1
    assert "the certificate of 'a' expires on" in coma("status", live.application).out
    with pytest.warns(ComaWarning, match=r"a\.crt expires on"):
        Keyring(live.tls("a"))


def test_a_clock_that_jumps_drops_nobody_for_good(live, monkeypatch, caplog):
    caplog.set_level(logging.INFO, "flwr_coma")
    clock = wrong_clock(monkeypatch)
    live.serve()
    site, client = live.dial(fixed_site("a")), live.client()
    live.wait_for("a")
    clock.days = 5000
    time.sleep(0.6)
    assert voters(client) == ["a"] and not client.status().ready
    assert "turned away" not in caplog.text

    monkeypatch.setattr("flwr_coma.server.identity.watch.CLOCK_SECONDS", 0)  # as if it stayed wrong
    eventually(lambda: "unless the coordinator's clock is wrong; the site keeps dialling" in caplog.text)
    with pytest.raises(ConnectionError, match="clock is wrong"):
        client.status()
    clock.days = 0
    eventually(lambda: voters(client) == ["a"] or site.done())
    assert not site.done() and live.coordinator.failure is None


@pytest.mark.parametrize(("days", "reason"), [(5000, "expired on"), (-5000, "check this machine's clock")])
def test_a_start_waits_out_a_wrong_clock(live, monkeypatch, days, reason):
    clock = wrong_clock(monkeypatch)
    clock.days = days
    with pytest.raises(InputError, match=reason):
        Keyring(live.tls("a"), patience=0.1)
    threading.Timer(0.2, setattr, [clock, "days", 0]).start()
    assert Keyring(live.tls("a"), patience=60).keys.identity.name == "a"
