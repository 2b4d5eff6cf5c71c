import queue
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import grpc
import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from flwr_coma import InputError, ProtocolError
from flwr_coma.client import Site, SplitConformal, connect, site_app
from flwr_coma.proto import federation_pb2 as pb
from flwr_coma.proto.federation_pb2_grpc import FederationStub
from flwr_coma.server import GrpcGrid
from flwr_coma.strategies import DecentralizedComa, IidComa
from support.sites import linear_data, three_sites, with_scores
from support.waiting import eventually


@pytest.fixture
def pool():
    with ThreadPoolExecutor(4) as threads:
        yield threads


@pytest.fixture
def grid(pool):
    with GrpcGrid() as listening:
        yield listening


@contextmanager
def wiretap(address):
    """A TCP relay on loopback that keeps every byte which its one client sends."""
    host, port = address.rsplit(":", 1)
    sent = bytearray()

    def pump(source, sink, copy):
        with suppress(OSError):
            while data := source.recv(65536):
                copy += data
                sink.sendall(data)

    def relay():
        with listener.accept()[0] as client, socket.create_connection((host, int(port))) as server:
            threading.Thread(target=pump, args=(server, client, bytearray()), daemon=True).start()
            pump(client, server, sent)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=relay, daemon=True).start()
        yield f"127.0.0.1:{listener.getsockname()[1]}", sent


def grpc_messages(wire):
    """The gRPC messages in a client's HTTP/2 bytes, and how many HEADERS frames came with them."""
    data, headers, at = b"", 0, len(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n")
    while at < len(wire):
        length, kind = int.from_bytes(wire[at : at + 3]), wire[at + 3]
        data += wire[at + 9 : at + 9 + length] if kind == 0 else b""
        headers += kind == 1
        at += 9 + length
    messages = []
    while data:
        length = int.from_bytes(data[1:5])
        messages.append(data[5 : 5 + length])
        data = data[5 + length :]
    return messages, headers


def test_the_bytes_that_leave_a_site_are_its_name_and_its_sets(grid, pool):
    strategy, issued = DecentralizedComa(), []
    with wiretap(grid.address) as (address, wire):
        pool.submit(connect, site_app(three_sites(window=50, refit_every=5)[0]), address)
        for row, outcome in zip(*linear_data(20, 9), strict=True):
            (prediction,) = strategy.predict(grid, [row])
            strategy.observe(prediction.case_id, outcome)
            issued.append(prediction.sets["linear"].pieces[0])
        messages, headers = grpc_messages(bytes(wire))
    expected = [pb.SiteFrame(hello={"version": 1, "site": "linear", "task": pb.TASK_REGRESSION})]
    for round_, ends in enumerate(issued, start=1):
        expected.append(pb.SiteFrame(reply={"round": round_, "sets": [{"intervals": {"ends": ends}}]}))
    assert messages == [frame.SerializeToString() for frame in expected]
    assert headers == 1


def test_a_pipeline_with_text_and_gaps_gives_the_same_sets_over_the_wire(grid, pool):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"ward": rng.choice(["x", "y", None], 80), "dose": rng.choice([1, 2.5, np.nan], 80)})
    outcomes = frame["dose"].fillna(0) + (frame["ward"] == "x") + rng.normal(size=80)
    prepare = make_column_transformer((OneHotEncoder(), ["ward"]), (SimpleImputer(), ["dose"]))
    model = make_pipeline(prepare, Ridge()).fit(frame[:40], outcomes[:40])
    conformal = SplitConformal(model).calibrate(frame[40:], outcomes[40:])
    pool.submit(connect, site_app(Site("a", conformal)), grid.address)
    sets = [prediction.set for prediction in IidComa().predict(grid, frame[["dose", "ward"]])]
    assert sets == conformal.predict(frame)
    assert [np.mean(s.pieces) for s in sets] == pytest.approx(model.predict(frame))


def test_a_newer_connection_takes_the_name_and_the_older_is_told(grid, pool):
    strategy = IidComa()
    older = pool.submit(connect, site_app(Site("a", with_scores([1] * 9))), grid.address)
    assert strategy.predict(grid, [[0]])[0].set.size == 2
    pool.submit(connect, site_app(Site("a", with_scores([2] * 9))), grid.address)
    with pytest.raises(ProtocolError, match="a newer connection has taken the name 'a'"):
        older.result(60)
    assert strategy.predict(grid, [[0]])[0].set.size == 4


def test_a_late_reply_is_ignored_and_its_site_is_not_asked_meanwhile(grid, pool):
    def answer(query, upper):
        sets = [{"intervals": {"ends": [0, upper]}}]
        outgoing.put(pb.SiteFrame(reply={"round": query.round, "sets": sets}))

    strategy, outgoing = IidComa(), queue.SimpleQueue()
    outgoing.put(pb.SiteFrame(hello={"version": 1, "site": "slow", "task": pb.TASK_REGRESSION}))
    pool.submit(connect, site_app(Site("quick", with_scores([1] * 9))), grid.address)
    with grpc.insecure_channel(grid.address) as channel:
        incoming = FederationStub(channel).Join(iter(outgoing.get, None))
        assert next(incoming).welcome.version == 1
        eventually(lambda: len(grid.get_node_ids()) == 2)
        for _ in range(2):
            assert list(strategy.predict(grid, [[0]], timeout=2)[0].sets) == ["quick"]
        first = next(incoming).query
        answer(first, 111)
        eventually(lambda: len(grid.get_node_ids()) == 2)
        third = pool.submit(strategy.predict, grid, [[0]])
        query = next(incoming).query
        answer(first, 222)
        answer(query, 333)
        assert (query.round, third.result(60)[0].sets["slow"].size) == (3, 333)
        outgoing.put(None)


def test_a_port_in_use_is_a_clear_error(grid):
    with pytest.raises(InputError, match="cannot listen"):
        GrpcGrid(grid.address)
