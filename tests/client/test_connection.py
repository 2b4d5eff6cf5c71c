import logging
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import grpc
import pytest

from flwr_coma.client import FunctionPredictor, Site, connect, site_app
from flwr_coma.core.errors import ProtocolError
from flwr_coma.core.sets import Intervals
from flwr_coma.host.pem import as_pem
from flwr_coma.proto.codec import decode_reply, encode_welcome
from flwr_coma.proto.messages import Failure
from flwr_coma.server.grpc_grid import GrpcGrid
from flwr_coma.server.identity.authority import Authority, new_key, new_request
from support.site_queries import query, zero_site
from support.waiting import eventually


@contextmanager
def dialling(site, address):
    stop = threading.Event()
    with ThreadPoolExecutor() as pool:
        try:
            yield pool.submit(connect, site, address, reconnect=True, stop=stop)
        finally:
            stop.set()


@contextmanager
def scripted(join):
    """A coordinator that does only what `join` says."""
    handlers = {"Join": grpc.stream_stream_rpc_method_handler(join)}
    server = grpc.server(
        ThreadPoolExecutor(), [grpc.method_handlers_generic_handler("flwr_coma.v1.Federation", handlers)]
    )
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    try:
        yield f"127.0.0.1:{port}"
    finally:
        server.stop(0).wait()


def test_a_site_waits_for_its_coordinator_and_comes_back_after_a_normal_end(caplog):
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    with dialling(zero_site(), address) as site:
        eventually(lambda: "nothing listens there" in caplog.text)
        for _ in range(2):
            with GrpcGrid(address) as grid:
                eventually(grid.get_node_ids)
    assert site.result() is None


def test_the_pauses_grow_with_jitter_up_to_a_limit_and_one_problem_is_logged_once(caplog):
    class Pauses(threading.Event):
        taken = ()

        def wait(self, timeout):
            self.taken += (timeout,)
            if len(self.taken) == 12:
                self.set()

    with scripted(lambda _, context: context.abort(grpc.StatusCode.UNAVAILABLE, "busy")) as address:
        connect(zero_site(), address, reconnect=True, stop=(stop := Pauses()))
    assert all(0.5 <= pause / min(0.1 * 2**n, 5) <= 1 for n, pause in enumerate(stop.taken))
    assert len(set(stop.taken)) == 12
    assert [record.levelno for record in caplog.records] == [logging.WARNING]


def test_a_refused_site_stops_with_the_reason():
    with GrpcGrid() as grid, dialling(zero_site(), grid.address) as first:
        eventually(grid.get_node_ids)
        with dialling(zero_site(), grid.address), pytest.raises(ProtocolError, match="has taken the name"):
            first.result(60)


@pytest.mark.parametrize("wrap", [site_app, lambda site: site])
def test_garbage_gets_a_failure_code_and_the_stream_goes_on(wrap):
    replies = []

    def join(frames, _):
        next(frames)
        yield encode_welcome()
        for frame in (b"\xff garbage", query(["a"], [[0]])):
            yield frame
            replies.append(decode_reply(next(frames)))

    with scripted(join) as address:
        connect(wrap(zero_site()), address)
    assert [(r.failure, r.sets) for r in replies] == [(Failure.BAD_QUERY, ()), (0, [Intervals([(-18, 18)])])]


def test_a_model_that_exits_ends_the_caller_instead_of_hanging_it():
    def leave(cases, alpha):
        raise SystemExit(7)

    def join(frames, _):
        yield from (encode_welcome(), query(["a"], [[0]]))
        list(frames)

    with scripted(join) as address, pytest.raises(SystemExit, match="7"):
        connect(Site("ward", FunctionPredictor(leave, "regression")), address, reconnect=True)


def signed(authority, name, hosts=(), days=1):
    key = new_key()
    return as_pem(key), as_pem(authority.sign(new_request(name, key), name, days, hosts))


@pytest.mark.parametrize(
    ("fault", "hint"),
    [
        ("trust", "check the site's CA file"),
        ("host", "not for this host name"),
        ("issuer", "from the coordinator's CA"),
        ("expiry", "has not expired"),
        ("plain coordinator", "TLS handshake failed"),
        ("plain site", "expects TLS"),
    ],
)
def test_a_failed_handshake_says_what_to_check(fault, hint):
    ours, other = Authority.create(1), Authority.create(1)
    host = "elsewhere.invalid" if fault == "host" else "127.0.0.1"
    listening = grpc.ssl_server_credentials([signed(ours, "hub", [host])], as_pem(ours.certificate), True)
    dialling = grpc.ssl_channel_credentials(
        as_pem((other if fault == "trust" else ours).certificate),
        *signed(other if fault == "issuer" else ours, "ward", days=-1 if fault == "expiry" else 1),
    )
    with (
        GrpcGrid(credentials=None if fault == "plain coordinator" else listening) as grid,
        pytest.raises(ConnectionError, match=hint),
    ):
        connect(zero_site(), grid.address, credentials=None if fault == "plain site" else dialling)
