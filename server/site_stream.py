"""The coordinator's end of one site's stream. It lives on the Grid's event loop."""

import asyncio
import time
from collections.abc import Callable
from functools import cached_property
from typing import Any

import grpc
from flwr.app import Message

from ..core.errors import ProtocolError
from ..host.bounded_log import bounded_logger
from ..host.pem import Identity
from ..proto import flower
from ..proto.codec import encode_welcome, reply_round
from .identity.access import peer_certificate

_log = bounded_logger(__name__)

TURNED_AWAY = {"event": "turned-away"}
"""What the log adds to a line about a site that is refused."""

MAX_STRAY_FRAMES = 16
"""Frames in a row that answer nothing. One more ends the stream, so that a site cannot flood the loop."""


class SiteStream:
    """Carries one query at a time, and drops any frame that does not answer it."""

    def __init__(self, site: str, hello: bytes, context: Any, receive: Callable[[Message], None]) -> None:
        self.site = site
        self.context = context
        self.asked_at = 0.0
        self.hello = hello
        self._receive = receive
        self._asked: Message | None = None
        self._outgoing: asyncio.Queue[bytes] = asyncio.Queue()
        self._outgoing.put_nowait(encode_welcome())
        self._ending: asyncio.Future[tuple[grpc.StatusCode, str]] = asyncio.get_running_loop().create_future()

    @cached_property
    def certificate(self) -> Identity | None:
        return peer_certificate(self.context)

    @property
    def has_ended(self) -> bool:
        return self._ending.done()

    @property
    def is_free(self) -> bool:
        return self._asked is None and not self._ending.done()

    def is_overdue(self, deadline: float) -> bool:
        return self._asked is not None and time.monotonic() - self.asked_at > deadline

    def send(self, message: Message) -> None:
        if message.metadata.message_type == flower.HELLO:
            self._receive(flower.reply(self.hello, message))
            return
        try:
            self._outgoing.put_nowait(flower.frame_of(message))
        except ProtocolError:  # not a COMA message, which is all that this wire carries
            self._receive(flower.error_reply(message))
        else:
            self.asked_at, self._asked = time.monotonic(), message  # in this order, for other threads

    def end(self, code: grpc.StatusCode, reason: str) -> None:
        if not self._ending.done():
            self._ending.set_result((code, reason))

    async def serve(self) -> None:
        """Run until either side ends the stream."""
        tasks = [asyncio.create_task(self._read()), asyncio.create_task(self._write())]
        for task in tasks:
            task.add_done_callback(self._broken)
        try:
            code, reason = await self._ending
        finally:
            for task in tasks:
                task.cancel()
            if self._asked is not None:
                self._receive(flower.error_reply(self._asked))
        if code != grpc.StatusCode.OK:
            await self.context.abort(code, reason)

    def _broken(self, task: asyncio.Task[None]) -> None:
        if not task.cancelled():
            failed = task.exception() is not None
            self.end(grpc.StatusCode.UNAVAILABLE if failed else grpc.StatusCode.OK, "the stream broke")

    async def _write(self) -> None:
        while True:
            await self.context.write(await self._outgoing.get())

    async def _read(self) -> None:
        strays = 0
        while (frame := await self.context.read()) is not grpc.aio.EOF:
            asked = self._asked
            if asked is not None and _answers(frame, asked):
                self._asked, strays = None, 0
                self._receive(flower.reply(frame, asked))
            elif (strays := strays + 1) > MAX_STRAY_FRAMES:
                _log.warning(
                    "turned away %r: too many frames that answer no query", self.site, extra=TURNED_AWAY
                )
                self.end(grpc.StatusCode.RESOURCE_EXHAUSTED, "too many frames that answer no query")
                return


def _answers(frame: bytes, asked: Message) -> bool:
    """Unreadable bytes count as the answer, so that the round need not wait for a better one."""
    try:
        return str(reply_round(frame)) == asked.metadata.group_id
    except ProtocolError:
        return True
