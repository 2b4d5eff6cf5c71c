import http.client
import os
import secrets
import ssl
import sys
from contextlib import suppress

import pytest

from flwr_coma.core.errors import InputError
from flwr_coma.gateway import connections, guard, server
from flwr_coma.gateway.https import Https
from flwr_coma.gateway.tokens import Token
from support.certificates import reissue
from support.command import coma
from support.gateway import Caller, case, read_reply
from support.waiting import eventually, in_thread


def begin(caller, *headers, token=True):
    """A POST whose body has yet to be sent."""
    lines = ["POST /v1/predict HTTP/1.1", "Host: here", "Content-Type: application/json", *headers]
    lines += [f"Authorization: Bearer {caller.token}"] * token
    connection = caller.connect()
    connection.sendall("\r\n".join([*lines, "", ""]).encode())
    return connection


def reply_on(connection):
    response = http.client.HTTPResponse(connection)
    response.begin()
    return read_reply(response)


def has_closed(connection):
    with suppress(ConnectionError):
        return connection.recv(1) == b""
    return True


def test_everything_with_a_figure_needs_the_token(alone, caplog):
    wrong = [None, "Bearer", f"Bearer {alone.token[:-1]}", f"Basic {alone.token}", "Bearer é"]
    paths = [
        "/v1/status",
        "/metrics",
        "/live.html",
        "/openapi.json",
        "/page.css/../metrics",
        f"/{alone.token}",
    ]
    for authorization in wrong:
        for path in paths:
            reply = alone.call(f"{path}?token={alone.token}", authorization=authorization)
            assert (reply.refusal, reply.headers["WWW-Authenticate"]) == ((401, "no-token"), "Bearer")
        for path in ("/v1/predict", "/v1/observe", "/"):
            assert alone.call(path, {}, authorization=authorization).status == 401
    assert alone.call("/metrics", authorization=f"bearer  {alone.token}").status == 200
    assert caplog.text.count("127.0.0.1 was refused a request: no-token") == 5
    assert alone.token not in caplog.text
    assert alone.call("/", method="HEAD", authorization=None).status == 200


def test_the_read_token_only_reads(live, tmp_path):
    caller = Caller(live, read_token=Token(tmp_path / "read"))
    caller.token = (tmp_path / "read").read_text().strip()
    assert caller.call("/metrics").status == caller.call("/live.html").status == 200
    assert caller.predict(case("x")).refusal == caller.observe({"x": 1}).refusal == (403, "not-allowed")
    with pytest.raises(InputError, match="must differ"):
        Caller(live, read_token=Token(live.folder / "gateway.token"))


def test_a_body_is_refused_before_it_is_sent(alone):
    stranger = begin(alone, "Content-Length: 100", "Expect: 100-continue", token=False)
    assert stranger.recv(12) == b"HTTP/1.1 401"
    assert reply_on(begin(alone, f"Content-Length: {guard.MOST_BODY_BYTES + 1}")).refusal == (
        413,
        "too-large",
    )


def test_chunks_count_towards_the_limit(alone):
    whole = b'{"cases": []}'.ljust(guard.MOST_BODY_BYTES)
    for last, status in [(b"0\r\n\r\n", 200), (b"1\r\n \r\n", 413)]:
        connection = begin(alone, "Transfer-Encoding: chunked")
        connection.sendall(b"%x\r\n%s\r\n%s" % (len(whole), whole, last))
        assert reply_on(connection).status == status


def test_slow_senders_are_cut_off(alone, monkeypatch):
    monkeypatch.setattr(connections, "STRANGER_SECONDS", 0.3)
    monkeypatch.setattr(guard, "BODY_SECONDS", 0.8)
    silent, dripping = alone.connect(), alone.connect()
    endless = begin(alone, "Content-Length: 999999999999", token=False)
    slow_body = begin(alone, "Content-Length: 100")
    dripping.sendall(b"GET / HTTP/1.1\r\nX: ")
    for connection in (dripping, endless):
        with pytest.raises(ConnectionError):
            eventually(lambda connection=connection: connection.sendall(b"x"), 30)
    assert has_closed(silent)
    assert reply_on(slow_body).refusal == (408, "too-slow")  # it had a token, so it outlived the others


def test_idle_connections_lock_nobody_out(alone, monkeypatch):
    monkeypatch.setattr(connections, "MOST_CONNECTIONS", 4)
    monkeypatch.setattr(connections, "STRANGER_SECONDS", 600)
    working = begin(alone, "Content-Length: 13", "Expect: 100-continue")
    assert b" 100 " in working.recv(100)
    idle = [alone.connect() for _ in range(8)]
    assert alone.predict().status == 200
    assert all(map(has_closed, idle[:6]))
    working.sendall(b'{"cases": []}')
    assert reply_on(working).status == 200


def test_requests_take_turns_and_reads_do_not(live, monkeypatch):
    monkeypatch.setattr(guard, "MOST_AT_ONCE", 1)
    monkeypatch.setattr(guard, "TURN_SECONDS", 0.1)
    caller = Caller(live)
    holder = begin(caller, "Content-Length: 13", "Expect: 100-continue")
    assert b" 100 " in holder.recv(100)
    assert caller.predict().refusal == (503, "busy")
    assert caller.call("/metrics").status == 200
    monkeypatch.setattr(guard, "TURN_SECONDS", 60)
    waiting = in_thread(caller.predict)
    holder.close()
    assert waiting.result(60).status == 200


def test_a_request_that_outlasts_a_stop_is_told_to_try_again(live, monkeypatch):
    monkeypatch.setattr(server, "_STOP_SECONDS", 0.1)
    caller = Caller(live)
    unfinished = begin(caller, "Content-Length: 13", "Expect: 100-continue")
    assert b" 100 " in unfinished.recv(100)
    caller.gateway.stop()
    assert reply_on(unfinished).refusal == (503, "stopping")


def test_https_follows_a_renewal_and_survives_a_bad_one(live):
    files = live.tls("coordinator")
    caller = Caller(live, https=Https(files.certificate, files.key))
    trust = ssl.create_default_context(cafile=files.ca)

    def served_until():
        with trust.wrap_socket(caller.connect(), server_hostname="127.0.0.1") as connection:
            return ssl.cert_time_to_seconds(connection.getpeercert()["notAfter"])

    assert caller.call("/v1/predict", {"cases": []}, tls=trust).status == 200
    with pytest.raises(ConnectionError):
        caller.predict()
    assert served_until() != (ends := reissue(live, "coordinator", 77, rekey=True))
    assert served_until() == ends
    files.key.write_text("half a key")
    assert served_until() == ends
    assert f'role="gateway",site=""}} {ends / 1e9}e+09' in caller.call("/metrics", tls=trust).text


def test_a_token_is_made_once_and_kept_private(tmp_path, caplog):
    Token(path := tmp_path / "token")
    text = path.read_bytes().strip()
    assert Token(path).matches(text)
    assert not Token(tmp_path / "other").matches(text)
    if os.name == "posix":
        assert path.stat().st_mode & 0o777 == 0o600
        path.chmod(0o644)
        Token(path)
        assert "chmod 600" in caplog.text
    for own in (secrets.token_hex(32), secrets.token_urlsafe(32) + "="):
        path.write_text(f"\ufeff{own}\r\n", encoding="utf-8")
        assert Token(path).matches(own.encode())


def test_it_refuses_to_start_unsafely(live, alone, tmp_path):
    def refusal(*flags):
        finished = coma("gateway", live.application, "--listen", "127.0.0.1:0", *flags)
        assert finished.code == 2
        return finished.err

    for weak in (
        "hunter2",
        "a" * 64,
        "password" * 5,
        "abcdefghijklmnopqrstuvwxyz0123456789",
        "two words" * 5,
    ):
        (tmp_path / "weak").write_text(weak)
        assert "delete the file" in (error := refusal("--token-file", tmp_path / "weak"))
        assert weak not in error
    for flags in ((), ("--insecure",)):
        assert "need TLS" in refusal("--listen", "0.0.0.0:0", "--token-file", tmp_path / "weak", *flags)
    assert "in use" in refusal("--listen", f"127.0.0.1:{alone.address[1]}")
    assert "go together" in refusal("--key", live.tls("a").key)
    mismatched = ("--certificate", live.tls("coordinator").certificate, "--key", live.tls("a").key)
    assert "not made for the key" in refusal(*mismatched)


def test_a_flower_that_brings_no_fastapi_is_named(live, monkeypatch):
    monkeypatch.setitem(sys.modules, "fastapi", None)
    finished = coma("gateway", live.application, "--listen", "127.0.0.1:0")
    assert (finished.code, "Flower 1.33 or later" in finished.err) == (2, True)
