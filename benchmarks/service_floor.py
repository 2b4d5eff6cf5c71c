"""The floor of a Predict: a call to a server that echoes bytes off each site, over mutual TLS.

The server and each site have a process of their own, and make one SQLite commit for each call.
"""

import asyncio
import sqlite3
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import grpc

from benchmarks.floor import DIRECT, PAYLOAD, Streams, echo
from benchmarks.measure import children, free_port


@contextmanager
def bare_service(folder: Path, sites: Sequence[str]) -> Iterator[Callable[[], object]]:
    """Yields the call. `folder` is a federation's, with its certificates."""
    address = f"127.0.0.1:{free_port()}"
    module = ["-m", "benchmarks.service_floor", address]
    with (
        children([[*module, folder / party, len(sites)] for party in ("coordinator", *sites)]),
        grpc.secure_channel(address, _dialling(folder / "application"), DIRECT) as channel,
    ):
        predict = channel.unary_unary("/Floor/Predict")
        predict(PAYLOAD, timeout=120, wait_for_ready=True)
        yield lambda: predict(PAYLOAD, timeout=60)


async def _serve(address: str, home: Path, sites: int) -> None:
    async def predict(request: bytes, _context: Any) -> bytes:
        await streams.round()
        commit()
        return request

    streams, commit, (authority, key, chain) = Streams(sites), _committer(home), _pems(home)
    server = streams.server(Predict=grpc.unary_unary_rpc_method_handler(predict))
    server.add_secure_port(address, grpc.ssl_server_credentials([(key, chain)], authority, True))
    await server.start()
    await server.wait_for_termination()


def _committer(home: Path) -> Callable[[], None]:
    """As durable as the journal's commit."""
    database = sqlite3.connect(home / "floor.db", isolation_level=None)
    database.executescript(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE log (entry BLOB)"
    )

    def commit() -> None:
        database.execute("INSERT INTO log VALUES (?)", (PAYLOAD,))

    return commit


def _pems(home: Path) -> list[bytes]:
    return [(home / name).read_bytes() for name in ("ca.crt", f"{home.name}.key", f"{home.name}.crt")]


def _dialling(home: Path) -> grpc.ChannelCredentials:
    return grpc.ssl_channel_credentials(*_pems(home))


if __name__ == "__main__":
    if (party := Path(sys.argv[2])).name == "coordinator":
        asyncio.run(_serve(sys.argv[1], party, int(sys.argv[3])))
    else:
        asyncio.run(echo(sys.argv[1], _dialling(party), _committer(party)))
