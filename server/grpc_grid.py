"""A Grid over one long-lived gRPC stream for each site."""

from __future__ import annotations

import asyncio
import itertools
import threading
from collections.abc import Callable, Coroutine, Sequence
from typing import Any, Self, TypeVar
from urllib.parse import unquote

import grpc
from flwr.app import Message

from ..core.errors import InputError, ProtocolError
from ..host.bounded_log import bounded_logger
from ..proto import flower
from ..proto.codec import decode_hello
from ..proto.limits import CHANNEL_OPTIONS
from ..proto.messages import Hello
from .grid import MailboxGrid
from .ports import check_port_is_free
from .site_stream import TURNED_AWAY, SiteStream

_log = bounded_logger(__name__)
_T = TypeVar("_T")

HELLO_SECONDS = 10.0


def peer_host(context: Any) -> str:
    """Where a call comes from, without the port, which differs for each connection."""
    return unquote(context.peer()).partition(":")[2].rpartition(":")[0]


class GrpcGrid(MailboxGrid):
    """Listens for sites, which dial in with `flwr_coma.client.connect`. Use it as a context manager.

    Each stream is a node. A new stream under a name that is taken ends the old one, so a restarted site
    gets back in. A site that still owes a reply is not listed, so it costs later rounds no wait.
    Without `credentials` the streams are plain text and anyone who reaches the port can take any name.
    """

    _farewell = (grpc.StatusCode.OK, "")

    def __init__(self, address: str = "127.0.0.1:0", *, credentials: grpc.ServerCredentials | None = None):
        super().__init__()
        self._node_ids = itertools.count(2)
        self._streams: dict[int, SiteStream] = {}  # replaced, never changed, since other threads read it
        self._newest: dict[str, SiteStream] = {}  # by site
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="coma-grpc", daemon=True)
        self._thread.start()
        try:
            self._server, port = self._call(self._listen(address, credentials))
        except BaseException:
            self._stop_loop()
            raise
        self.address = f"{address.rpartition(':')[0]}:{port}"
        """Where sites connect: the given address, with port 0 replaced by the one that was chosen."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """End every stream normally, and stop listening."""
        if not self._loop.is_closed():
            self._call(self._shut_down())
            self._stop_loop()

    def get_node_ids(self) -> list[int]:
        return [node for node, stream in self._streams.items() if stream.is_free]

    def _deliver(self, messages: Sequence[Message]) -> None:
        self._loop.call_soon_threadsafe(self._dispatch, messages)

    def _call(self, coroutine: Coroutine[Any, Any, _T]) -> _T:
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result()

    def _stop_loop(self) -> None:
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    # Everything below runs on the event loop.

    async def _listen(self, address: str, credentials: grpc.ServerCredentials | None) -> tuple[Any, int]:
        check_port_is_free(address)
        join: Callable[..., Any] = self._join
        handler = grpc.method_handlers_generic_handler(
            "flwr_coma.v1.Federation", {"Join": grpc.stream_stream_rpc_method_handler(join)}
        )
        server = grpc.aio.server(handlers=[handler], options=[*CHANNEL_OPTIONS, ("grpc.so_reuseport", 0)])
        self._add_services(server)
        try:
            if credentials is None:
                port = server.add_insecure_port(address)
            else:
                port = server.add_secure_port(address, credentials)
        except RuntimeError:
            raise InputError(f"cannot listen on {address}: give HOST:PORT with a port that is free") from None
        await server.start()
        return server, port

    def _add_services(self, server: Any) -> None:
        """A subclass may serve more on the same port."""

    def _objection(self, hello: Hello, context: Any) -> tuple[grpc.StatusCode, str] | None:
        """A subclass may refuse a site, with a status and a reason."""
        return None

    async def _shut_down(self) -> None:
        for stream in self._streams.values():
            stream.end(*self._farewell)
        await self._server.stop(grace=1.0)
        if ending := asyncio.all_tasks() - {asyncio.current_task()}:  # gRPC's own outlive the stop briefly
            await asyncio.wait(ending, timeout=1.0)

    async def _join(self, _requests: Any, context: Any) -> None:
        try:
            frame = await asyncio.wait_for(context.read(), HELLO_SECONDS)
            hello = decode_hello(b"" if frame is grpc.aio.EOF else frame)
        except TimeoutError:  # a slow network, so the site should try again
            _log.warning(
                "turned away the peer at %s: no Hello came in time", peer_host(context), extra=TURNED_AWAY
            )
            await context.abort(grpc.StatusCode.DEADLINE_EXCEEDED, "no Hello came in time")
        except ProtocolError as error:
            _log.warning("turned away the peer at %s: %s", peer_host(context), error, extra=TURNED_AWAY)
            await context.abort(grpc.StatusCode.FAILED_PRECONDITION, str(error))
        if objection := self._objection(hello, context):
            await context.abort(*objection)
        if other := self._newest.get(hello.site):
            _log.warning("site %r has a newer connection, so its earlier one is ended", hello.site)
            other.end(grpc.StatusCode.ABORTED, f"a newer connection has taken the name {hello.site!r}")
        node, stream = next(self._node_ids), SiteStream(hello.site, frame, context, self._receive)
        self._streams, self._newest[hello.site] = self._streams | {node: stream}, stream
        _log.info("site %r connected from %s", hello.site, peer_host(context))
        try:
            await stream.serve()
        finally:
            self._streams = {n: other for n, other in self._streams.items() if n != node}
            if self._newest.get(hello.site) is stream:
                del self._newest[hello.site]
            _log.info("site %r disconnected", hello.site)

    def _dispatch(self, messages: Sequence[Message]) -> None:
        for message in messages:
            stream = self._streams.get(message.metadata.dst_node_id)
            if stream is None or not stream.is_free:
                self._receive(flower.error_reply(message))
            else:
                stream.send(message)
