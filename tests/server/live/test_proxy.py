"""A site and an application behind a real CONNECT proxy, which alone knows the coordinator's name."""

import os
import shutil
import socket
import subprocess
import threading

import pytest

from flwr_coma import Intervals
from flwr_coma.client import connect
from flwr_coma.host.tls import channel_credentials
from flwr_coma.server import CoordinatorClient
from support.containment import contained, skip_unless_contained
from support.live import fixed_site, set_keys
from support.waiting import eventually, in_thread, spare_port


def start_proxy(folder, live, coordinator_port):
    port, log = spare_port(), folder / "proxy.log"
    (folder / "hosts").write_text("127.0.0.1 localhost hub.test\n")
    (folder / "proxy.conf").write_text(
        f"Listen 127.0.0.1\nPort {port}\nConnectPort {coordinator_port}\nBasicAuth me canary\n"
        f'LogLevel Connect\nLogFile "{log}"\n'
    )
    script = "mount --bind hosts /etc/hosts && exec tinyproxy -d -c proxy.conf"
    process = live.enter_context(subprocess.Popen(["unshare", "--mount", "sh", "-c", script], cwd=folder))
    live.callback(process.kill)

    def is_up():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    eventually(is_up)
    return port, lambda: log.read_text().count(": CONNECT ")


@pytest.mark.skipif(not shutil.which("tinyproxy"), reason="needs tinyproxy")
@contained
def test_through_a_proxy(tmp_path, federation, monkeypatch, capfd, caplog):
    skip_unless_contained()
    port = spare_port()
    hub = f"hub.test:{port}"
    live = federation("a", "--address", hub)
    set_keys(live.config, listen=f'"127.0.0.1:{port}"')
    live.address = f"127.0.0.1:{port}"
    live.serve()
    proxy_port, tunnels = start_proxy(tmp_path, live, port)
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    tls, credentials, errors = live.tls("application"), channel_credentials(live.tls("a")), []

    def use(login="me:canary", at=proxy_port):
        monkeypatch.setenv("HTTPS_PROXY", f"http://{login}@127.0.0.1:{at}")

    def both_fail(reason, address=hub, secure=True):
        with pytest.raises(ConnectionError, match=reason) as site:
            connect(fixed_site("a"), address, credentials=credentials if secure else None)
        with (
            CoordinatorClient(address, tls if secure else None, insecure=not secure) as client,
            pytest.raises(ConnectionError, match=reason) as application,
        ):
            client.status()
        errors.extend([str(site.value), str(application.value)])

    use()
    stop = threading.Event()
    site = in_thread(connect, fixed_site("a", 2), hub, credentials=credentials, stop=stop)
    live.wait_for("a")  # on loopback, and so past the proxy
    with CoordinatorClient(hub, tls) as client:
        assert client.predict([[0]])[0].set == Intervals([(-2, 2)])
    stop.set()
    site.result(60)
    assert tunnels() == 2

    both_fail("plain text is never sent through the proxy", secure=False)
    monkeypatch.setenv("NO_PROXY", ".test")
    both_fail("resolving|DNS resolution")  # gRPC's words, which vary with its release
    monkeypatch.delenv("NO_PROXY")
    assert tunnels() == 2

    both_fail("gave no tunnel", f"hub.test:{port + 1}")
    use("me:canary2")
    both_fail("wants another user name or password")
    use(at=spare_port())
    both_fail("the proxy at .* cannot be reached")
    said = "".join([*errors, *capfd.readouterr(), caplog.text])
    assert "canary" not in said
    assert "bWU6Y2FuYXJ5" not in said  # the same, as the proxy is sent it
