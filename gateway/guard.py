"""What stands before every route: the token, the limits on a body, and the headers that bind a browser."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import ClientDisconnect, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from .connections import Connections
from .page import OPEN_PATHS
from .refusals import Refused, log_refusal, peer_of, refuse
from .tokens import Token

MOST_BODY_BYTES = 4 * 2**20
BODY_SECONDS = 30.0
MOST_AT_ONCE = 32
"""Bodies in memory."""
TURN_SECONDS = 30.0

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


class Guard:
    def __init__(
        self, app: ASGIApp, connections: Connections, token: Token, read_token: Token | None
    ) -> None:
        self._app = app
        self._connections = connections
        self._token = token
        self._read_token = read_token
        self._turns = asyncio.Semaphore(MOST_AT_ONCE)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        try:
            await self._serve(scope, receive, send_with_headers)
        except Refused as refused:
            await refuse(scope, refused)(scope, receive, send_with_headers)
        except asyncio.CancelledError:  # uvicorn would answer 500, in plain text
            stopping = Refused("stopping", "the gateway is stopping: send this again, with the same ids")
            await refuse(scope, stopping)(scope, receive, send_with_headers)
        except ClientDisconnect:
            log_refusal(peer_of(scope), "abandoned")

    async def _serve(self, scope: Scope, receive: Receive, send: Send) -> None:
        only_reads = scope["method"] in ("GET", "HEAD")
        if only_reads and scope["path"] in OPEN_PATHS:
            await self._app(scope, receive, send)
            return
        self._check_token(Headers(scope=scope), only_reads)
        with self._connections.serving(scope):
            if only_reads:  # no such route reads a body
                await self._app(scope, receive, send)
                return
            async with self._turn():
                await self._app(scope, _replay(await _read_body(Request(scope, receive)), receive), send)

    def _check_token(self, headers: Headers, only_reads: bool) -> None:
        scheme, _, text = headers.get("authorization", "").partition(" ")
        given = text.strip().encode("latin-1") if scheme.lower() == "bearer" else b""
        if self._token.matches(given):
            return
        if not (self._read_token and self._read_token.matches(given)):
            raise Refused("no-token", "send the gateway's token in the header 'Authorization: Bearer TOKEN'")
        if not only_reads:
            raise Refused("not-allowed", "this token can only read")

    @asynccontextmanager
    async def _turn(self) -> AsyncIterator[None]:
        try:
            async with asyncio.timeout(TURN_SECONDS):
                await self._turns.acquire()
        except TimeoutError:
            raise Refused("busy", "too many requests are in progress: send this one again") from None
        try:
            yield
        finally:
            self._turns.release()


async def _read_body(request: Request) -> bytes:
    too_large = Refused("too-large", f"a body has at most {MOST_BODY_BYTES:,} bytes: send fewer cases")
    if int(request.headers.get("content-length", 0)) > MOST_BODY_BYTES:
        raise too_large
    body = bytearray()
    try:
        async with asyncio.timeout(BODY_SECONDS):
            async for chunk in request.stream():
                body += chunk
                if len(body) > MOST_BODY_BYTES:
                    raise too_large
    except TimeoutError:
        raise Refused("too-slow", f"the body did not arrive within {BODY_SECONDS:g} s") from None
    return bytes(body)


def _replay(body: bytes, receive: Receive) -> Receive:
    unread: list[Message] = [{"type": "http.request", "body": body}]

    async def replay() -> Message:
        return unread.pop() if unread else await receive()

    return replay
