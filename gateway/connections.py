"""Limits on connections, which uvicorn would hold for as long as a caller keeps them open."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

from starlette.types import Scope
from uvicorn.protocols.http.h11_impl import H11Protocol

from .refusals import log_refusal

MOST_CONNECTIONS = 512
STRANGER_SECONDS = 10.0
"""From connecting, to the last header of a request that has a token."""
LINGER_SECONDS = 60.0
"""To take a response, and to send the next request's headers."""

_Ends: TypeAlias = tuple[Any, ...]  # the caller's host and port, and ours


class Connections:
    """Every connection has a deadline, except while it is being served a request that has a token."""

    def __init__(self) -> None:
        self._open: dict[_Ends, asyncio.Transport] = {}
        self._deadlines: dict[_Ends, asyncio.TimerHandle] = {}

    def protocol(self) -> type[asyncio.Protocol]:
        connections = self

        class Limited(H11Protocol):
            def connection_made(self, transport: Any) -> None:
                super().connection_made(transport)
                self._ends = _ends(transport.get_extra_info("peername"), transport.get_extra_info("sockname"))
                connections._add(self._ends, transport)

            def connection_lost(self, exc: Exception | None) -> None:
                connections._remove(self._ends)
                super().connection_lost(exc)

        return Limited

    @contextmanager
    def serving(self, scope: Scope) -> Iterator[None]:
        ends = _ends(scope["client"], scope["server"])
        self._clear_deadline(ends)
        try:
            yield
        finally:
            if ends in self._open:
                self._set_deadline(ends, LINGER_SECONDS)

    def _add(self, ends: _Ends, transport: asyncio.Transport) -> None:
        self._open[ends] = transport
        self._set_deadline(ends, STRANGER_SECONDS)
        if len(self._open) > MOST_CONNECTIONS:  # the oldest idle one goes, so that idlers lock nobody out
            self._drop(next(iter(self._deadlines)), "busy")

    def _remove(self, ends: _Ends) -> None:
        self._clear_deadline(ends)
        self._open.pop(ends, None)

    def _drop(self, ends: _Ends, code: str) -> None:
        log_refusal(str(ends[0]), code)
        self._open[ends].abort()
        self._remove(ends)

    def _set_deadline(self, ends: _Ends, seconds: float) -> None:
        self._clear_deadline(ends)
        self._deadlines[ends] = asyncio.get_running_loop().call_later(seconds, self._drop, ends, "too-slow")

    def _clear_deadline(self, ends: _Ends) -> None:
        if deadline := self._deadlines.pop(ends, None):
            deadline.cancel()


def _ends(theirs: Any, ours: Any) -> _Ends:
    return (*(theirs or (None, None))[:2], *(ours or (None, None))[:2])
