"""The floor: bare grpc.aio streams that echo bytes, with or without one SQLite commit at each end."""

import asyncio
import sqlite3
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import grpc

from benchmarks.measure import children

PAYLOAD = bytes(100)


def committer(path: str) -> Callable[[], None]:
    """As durable as the journal's commit."""
    if not path:
        return lambda: None
    database = sqlite3.connect(path, isolation_level=None)
    database.executescript(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE log (entry BLOB)"
    )

    def commit() -> None:
        database.execute("INSERT INTO log VALUES (?)", (PAYLOAD,))

    return commit


@contextmanager
def bare_rounds(sites: int, *, commits: bool = False) -> Iterator[Callable[[int], list[float]]]:
    """Yields a function that runs so many rounds against `sites` processes, and gives their milliseconds."""
    streams: list[Any] = []

    async def join(_requests: Any, context: Any) -> None:
        streams.append(context)
        await done.wait()

    async def listen() -> tuple[Any, int]:
        handlers = {"Join": grpc.stream_stream_rpc_method_handler(join)}
        server = grpc.aio.server(handlers=[grpc.method_handlers_generic_handler("Floor", handlers)])
        port = server.add_insecure_port("127.0.0.1:0")
        await server.start()
        return server, port

    async def exchange(stream: Any) -> None:
        await stream.write(PAYLOAD)
        await stream.read()

    async def rounds(count: int) -> list[float]:
        while len(streams) < sites:
            await asyncio.sleep(0.01)
        taken = []
        for _ in range(count):
            start = time.perf_counter()
            await asyncio.gather(*map(exchange, streams))
            commit()
            taken.append((time.perf_counter() - start) * 1000)
        return taken

    with asyncio.Runner() as runner, tempfile.TemporaryDirectory() as folder:
        paths = [str(Path(folder, f"{end}.db")) if commits else "" for end in range(sites + 1)]
        done, commit = asyncio.Event(), committer(paths.pop())
        server, port = runner.run(listen())
        with children([["-m", "benchmarks.floor", port, path] for path in paths]):
            yield lambda count: runner.run(rounds(count))
            done.set()
            runner.run(server.stop(1))


async def echo(port: str, path: str) -> None:
    commit = committer(path)
    async with grpc.aio.insecure_channel(f"127.0.0.1:{port}", [("grpc.enable_http_proxy", 0)]) as channel:
        stream = channel.stream_stream("/Floor/Join")()
        while (data := await stream.read()) is not grpc.aio.EOF:
            commit()
            await stream.write(data)


if __name__ == "__main__":
    asyncio.run(echo(*sys.argv[1:]))
