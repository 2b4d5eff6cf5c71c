"""Who gets in, tried against a real `coma serve` process."""

import signal
import sqlite3
from contextlib import closing

import grpc
import pytest

from flwr_coma import InputError, ProtocolError
from flwr_coma.host.pem import as_pem, read_certificates, read_key
from flwr_coma.proto import service_pb2, service_pb2_grpc
from flwr_coma.server import CoordinatorClient, TlsFiles
from flwr_coma.server.identity.authority import Authority, new_key, new_request
from support.command import coma
from support.live import Federation, Puppet, fixed_site, set_keys
from support.waiting import eventually

SITES = '["a", "b", "c"]'


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with Federation(tmp_path_factory.mktemp("served"), quorum=1, share_outcomes="true") as live:
        process = live.start("coordinator")
        live.dial(fixed_site("a"))
        live.wait_for("a")
        yield live
        process.terminate()
        assert process.wait(60) == 0
        assert live.log("coordinator").endswith("Stopped.\n")
        assert "Traceback" not in live.log("coordinator")


def authority_of(live):
    return Authority(
        read_key(live.folder / "authority/ca.key"), *read_certificates(live.folder / "authority/ca.crt")
    )


def credentials(live, name, signer=None, days=1):
    """Unchecked, as another program would present them. With no name there is no certificate."""
    trusted = (live.folder / "authority/ca.crt").read_bytes()
    if name is None:
        return grpc.ssl_channel_credentials(trusted)
    key = new_key()
    certificate = (signer or authority_of(live)).sign(new_request(name, key), name, days)
    return grpc.ssl_channel_credentials(trusted, as_pem(key), as_pem(certificate))


def status_code(channel):
    try:
        service_pb2_grpc.CoordinatorStub(channel).Status(service_pb2.StatusRequest(), timeout=60)
    except grpc.RpcError as error:
        return error.code()
    return grpc.StatusCode.OK


def join_code(channel, name):
    puppet = Puppet(channel, name)
    try:
        assert next(puppet.call).HasField("welcome")
    except grpc.RpcError as error:
        return error.code()
    finally:
        puppet.send(None)
    return grpc.StatusCode.OK


def reread(live, **keys):
    before = live.log("coordinator").count(" again: ")
    set_keys(live.config, **keys)
    eventually(lambda: live.log("coordinator").count(" again: ") > before)


@pytest.mark.parametrize("fault", ["none", "no certificate", "another authority", "expired", "plain text"])
def test_the_handshake_needs_a_valid_certificate(served, fault):
    def channel(name):
        if fault == "plain text":
            return served.enter_context(
                grpc.insecure_channel(served.address, [("grpc.enable_http_proxy", 0)])
            )
        signer = Authority.create(1) if fault == "another authority" else None
        holder = None if fault == "no certificate" else name
        return served.channel(
            credentials=credentials(served, holder, signer, -1 if fault == "expired" else 1)
        )

    expected = grpc.StatusCode.OK if fault == "none" else grpc.StatusCode.UNAVAILABLE
    assert (status_code(channel("application")), join_code(channel("b"), "b")) == (expected, expected)


def test_a_site_cannot_call_the_application_service(served):
    client = served.client("b")
    for call in (client.status, lambda: client.predict([[0]]), lambda: client.observe("1", 0)):
        with pytest.raises(PermissionError, match="'b' is a site, not an application"):
            call()


@pytest.mark.parametrize(
    ("holder", "claim", "reason"),
    [
        ("application", "application", "'application' is an application, not a site"),
        ("application", "a", "the certificate is for 'application', not 'a'"),
        ("b", "a", "the certificate is for 'b', not 'a'"),
    ],
)
def test_nobody_can_pose_as_a_site(served, holder, claim, reason):
    code, details = served.puppet(claim, holder).ending()
    assert code == grpc.StatusCode.PERMISSION_DENIED
    assert reason in details
    assert served.client().status().sites["a"].state == "connected"


def test_a_certificate_without_a_place_on_the_allow_list_is_refused(served):
    channel = served.channel(credentials=credentials(served, "stranger"))
    assert status_code(channel) == join_code(channel, "stranger") == grpc.StatusCode.PERMISSION_DENIED


def test_a_sites_certificate_cannot_serve_as_the_coordinators(served):
    """Even one named after the host, which gRPC would accept in place of a list of hosts."""
    key = new_key()
    certificate = authority_of(served).sign(new_request("localhost", key), "localhost", 1)
    impostor = grpc.server(None)
    port = impostor.add_secure_port(
        "127.0.0.1:0", grpc.ssl_server_credentials([(as_pem(key), as_pem(certificate))])
    )
    impostor.start()
    try:
        with (
            CoordinatorClient(f"localhost:{port}", served.tls("application")) as client,
            pytest.raises(ConnectionError, match="purpose"),
        ):
            client.status()
    finally:
        impostor.stop(None).wait()


def test_a_certificate_that_expires_ends_its_open_connections(served):
    site, application = (
        served.channel(credentials=credentials(served, n, days=4 / 86_400)) for n in ("b", "application")
    )
    puppet = Puppet(site, "b")
    assert status_code(application) == grpc.StatusCode.OK
    assert puppet.ending() == (
        grpc.StatusCode.PERMISSION_DENIED,
        "the certificate of 'b' has expired: request a new one",
    )
    puppet.send(None)
    eventually(lambda: status_code(application) == grpc.StatusCode.PERMISSION_DENIED)


def test_a_revoked_site_is_cut_off_at_once_and_keeps_its_history(served):
    (served.folder / "c" / "data.csv").write_text("u,y\n" + "".join(f"{n},{n % 7}\n" for n in range(60)))
    process, client = served.start("c"), served.client()
    served.wait_for("c")
    (answer,) = client.predict({"u": 0})
    assert list(answer.voters) == ["a", "c"]
    reread(served, sites='["a", "b"]')
    assert process.wait(60) == 1
    assert "refused this site: 'c' is not on the allow-list" in served.log("c")
    assert served.puppet("c").ending()[0] == grpc.StatusCode.PERMISSION_DENIED
    client.observe(answer.case_id, 0)
    assert list(client.predict({"u": 0})[0].voters) == ["a"]
    assert (client.status().sites["c"].state, client.status().sites["c"].backlog) == ("removed", 0)

    reread(served, sites=SITES)
    returned = served.dial(fixed_site("c"))
    served.wait_for("c")
    client.predict([[0]])
    assert (client.status().summary.sites["c"].rounds, client.status().summary.sites["c"].outcomes) == (2, 1)

    # A lost key: the name stays, and only its certificate goes.
    serial = coma("certs", "show", served.tls("c").certificate).out.split()[-1]
    reread(served, revoked=f'["{serial.upper()}"]')
    with pytest.raises(ProtocolError, match="the certificate of 'c' has been revoked"):
        returned.result(60)
    assert join_code(served.channel(credentials=credentials(served, "c")), "c") == grpc.StatusCode.OK
    with closing(sqlite3.connect(served.state / "coordinator.db")) as journal:
        eventually(lambda: journal.execute("SELECT 1 FROM events WHERE instr(body, ?)", [serial]).fetchall())


def test_a_site_and_an_application_can_be_added_and_a_broken_file_changes_nothing(served):
    reread(served, sites='["a", "b", "c", "d"]', applications='["application", "ward"]')
    assert coma("certs", "all", served.folder).code == 0
    site, ward = served.dial(fixed_site("d")), served.client("ward")
    served.wait_for("d")
    set_keys(served.config, applications='["application", "d"]')
    eventually(lambda: "a name has one role" in served.log("coordinator"))
    assert "d" in ward.predict([[0]])[0].voters
    site.leave()
    reread(served, sites=SITES, applications='["application"]')
    with pytest.raises(PermissionError, match="'ward' is not on the allow-list"):
        ward.status()


def test_plain_text_needs_the_flag_and_stays_on_loopback(federation):
    live = federation("a")
    port = live.address.rpartition(":")[2]
    set_keys(live.config, listen=f'"0.0.0.0:{port}"')
    live.config.write_text(live.config.read_text().partition("[tls]")[0])
    assert (
        "has no [tls] table: add ca, certificate and key, or give --insecure"
        in coma("serve", live.config).err
    )
    process = live.start("coordinator", "--insecure")
    eventually(lambda: "Listening" in live.log("coordinator"))
    assert f"Listening on 127.0.0.1:{port}" in live.log("coordinator")
    assert coma("status", live.application, "--insecure", "--json").json["quorum"] == 1
    assert coma("status", live.application).code == 1
    with grpc.insecure_channel(live.address, [("grpc.enable_http_proxy", 0)]) as channel:
        assert [join_code(channel, name) for name in "ax"] == [
            grpc.StatusCode.OK,
            grpc.StatusCode.PERMISSION_DENIED,
        ]
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 0


def test_faults_in_ones_own_files_are_named_before_dialling(served, tmp_path):
    own, other = served.tls("application"), served.tls("b")
    asked = new_request("application", read_key(own.key))
    for name, signer, days in (("foreign", Authority.create(1), 1), ("old", authority_of(served), -1)):
        (tmp_path / name).write_bytes(as_pem(signer.sign(asked, "application", days)))
    faults = {
        "was not made for the key": (own.certificate, other.key),
        "was not signed by the authority": (tmp_path / "foreign", own.key),
        "expired on": (tmp_path / "old", own.key),
        "is not a certificate": (own.key, own.key),
        "No such file": (own.certificate, tmp_path / "absent"),
    }
    for message, files in faults.items():
        with pytest.raises(InputError, match=message):
            CoordinatorClient(served.address, TlsFiles(own.ca, *files))
