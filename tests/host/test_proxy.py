import base64
import os

import pytest

from flwr_coma.host.proxy import proxy_for


@pytest.fixture(autouse=True)
def environment(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("HTTPS_PROXY", "http://proxy.test:3128")


@pytest.mark.parametrize(
    "host",
    [
        "localhost",
        "LOCALHOST.",
        "a.localhost",
        "127.9.0.1",
        "[::1]",
        "[::ffff:127.0.0.1]",
        "0.0.0.0",
        "unix:/a",
    ],
)
def test_loopback_is_dialled_directly(host):
    assert proxy_for(f"{host}:7443") is None
    assert proxy_for(f"dns:///{host}:7443".replace("dns:///unix", "unix")) is None


@pytest.mark.parametrize(
    ("no_proxy", "host", "is_exempt"),
    [
        ("*", "hub.test", True),
        ("other.test, HUB.test", "hub.test", True),
        (".test", "hub.test", True),
        ("*.test", "hub.test", True),
        ("hub.test:7443", "hub.test", True),
        ("192.0.2.0/24", "192.0.2.7", True),
        ("2001:db8::/32", "[2001:db8::1]", True),
        ("[2001:db8::1]:7443", "[2001:db8::1]", True),
        ("hub.test:443", "hub.test", False),
        ("ub.test", "hub.test", False),
        ("192.0.2.0/30", "192.0.2.7", False),
        (",.", "localhost.test", False),
    ],
)
def test_no_proxy(monkeypatch, no_proxy, host, is_exempt):
    monkeypatch.setenv("NO_PROXY", no_proxy)
    assert (proxy_for(f"{host}:7443") is None) == is_exempt


def test_the_first_variable_that_is_set_decides(monkeypatch):
    monkeypatch.setenv("http_proxy", "http://last.test")
    assert proxy_for("hub.test:1").address == "proxy.test:3128"
    monkeypatch.setenv("https_proxy", "bare.test:8080/")
    assert proxy_for("hub.test:1").address == "bare.test:8080"
    monkeypatch.setenv("grpc_proxy", "")
    assert proxy_for("hub.test:1") is None


@pytest.mark.parametrize("written", ["se%40c%2Fret%23", "se@c/ret#"])
def test_a_password_is_sent_whole_and_never_shown(monkeypatch, written):
    monkeypatch.setenv("https_proxy", f"http://me:{written}@[2001:db8::1]:3128")
    proxy = proxy_for("hub.test:1")
    assert base64.b64decode(proxy.authorization.removeprefix("Basic ")) == b"me:se@c/ret#"
    assert str(proxy) == "the proxy at [2001:db8::1]:3128 (from https_proxy)"
    assert "Basic" not in repr(proxy)


@pytest.mark.parametrize(
    "url", ["socks5://me:secret@p.test", "http://me:secret", "http://me:secret@[x", "http://"]
)
def test_a_proxy_that_cannot_be_used_is_named_once_without_its_value(monkeypatch, caplog, url):
    monkeypatch.setenv("https_proxy", url)
    assert [proxy_for("hub.test:1"), proxy_for("hub.test:1")] == [None, None]
    assert caplog.text.count("https_proxy is ignored") == 1
    assert "secret" not in caplog.text
