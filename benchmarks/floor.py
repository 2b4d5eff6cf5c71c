"""The floor of a round: bare grpc.aio streams that echo bytes."""

import asyncio
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import grpc

from benchmarks.measure import children

PAYLOAD = bytes(100)
DIRECT = [("grpc.enable_http_proxy", 0)]


class Streams:
    """The server's end of the sites' streams."""

    def __init__(self, sites: int) -> None:
        self.done = asyncio.Event()
        self._sites = sites
        self._contexts: list[Any] = []

    def server(self, **more: Any) -> Any:
        handlers = {"Join": grpc.stream_stream_rpc_method_handler(self._join), **more}
        return grpc.aio.server(handlers=[grpc.method_handlers_generic_handler("Floor", handlers)])

    async def round(self) -> None:
        while len(self._contexts) < self._sites:
            await asyncio.sleep(0.01)
        await asyncio.gather(*map(_exchange, self._contexts))

    async def _join(self, _requests: Any, context: Any) -> None:
        self._contexts.append(context)
        await self.done.wait()


async def _exchange(context: Any) -> None:
    await context.write(PAYLOAD)
    await context.read()


@contextmanager
def bare_rounds(sites: int) -> Iterator[Callable[[int], list[float]]]:
    """Yields a function that runs so many rounds against `sites` processes, and gives their milliseconds."""

    async def listen() -> tuple[Any, int]:
        server = streams.server()
        port = server.add_insecure_port("127.0.0.1:0")
        await server.start()
        return server, port

    async def rounds(count: int) -> list[float]:
        taken = []
        for _ in range(count):
            start = time.perf_counter()
            await streams.round()
            taken.append((time.perf_counter() - start) * 1000)
        return taken

    with asyncio.Runner() as runner:
        streams = Streams(sites)
        server, port = runner.run(listen())
        with children([["-m", "benchmarks.floor", f"127.0.0.1:{port}"]] * sites):
            yield lambda count: runner.run(rounds(count))
        streams.done.set()
        runner.run(server.stop(1))


async def echo(
    address: str,
    credentials: grpc.ChannelCredentials | None = None,
    commit: Callable[[], None] = lambda: None,
) -> None:
    if credentials is None:
        channel = grpc.aio.insecure_channel(address, DIRECT)
    else:
        channel = grpc.aio.secure_channel(address, credentials, DIRECT)
    async with channel:
        stream = channel.stream_stream("/Floor/Join")(wait_for_ready=True)
        while (data := await stream.read()) is not grpc.aio.EOF:
            commit()
            await stream.write(data)


if __name__ == "__main__":
    asyncio.run(echo(sys.argv[1]))
