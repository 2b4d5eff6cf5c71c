"""How the gateway says no: each cause has a code and an HTTP status, and a line in the log."""

import json
from collections.abc import Mapping
from typing import Any

from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import Scope

from ..core.errors import ComaError, ConflictError, InputError, QuorumError, StateError, UnknownCaseError
from ..host.bounded_log import bounded_logger
from ..host.text import counted
from ..proto.service_messages import DeclinedError, DeferredError, TooLargeError

_log = bounded_logger(__name__)

STATUSES: Mapping[str, int] = {
    "malformed": 400,
    "no-token": 401,
    "not-allowed": 403,
    "unknown-path": 404,
    "unknown-case": 404,
    "unknown-method": 405,
    "too-slow": 408,
    "conflict": 409,
    "too-large": 413,
    "not-json": 415,
    "invalid": 422,
    "declined": 422,
    "failed": 500,
    "coordinator-failed": 502,
    "coordinator-away": 503,
    "no-quorum": 503,
    "deferred": 503,
    "busy": 503,
    "storage": 503,
    "stopping": 503,
    "timeout": 504,
}
_CODES: Mapping[type, str] = {
    UnknownCaseError: "unknown-case",
    ConflictError: "conflict",
    InputError: "invalid",
    DeclinedError: "declined",
    QuorumError: "no-quorum",
    DeferredError: "deferred",
    TooLargeError: "too-large",
    StateError: "storage",
    ComaError: "coordinator-failed",
    PermissionError: "not-allowed",
    TimeoutError: "timeout",
    ConnectionError: "coordinator-away",
}
FORESEEN = (ComaError, PermissionError, TimeoutError, ConnectionError)
"""What a call to the coordinator can raise."""
_HEADERS: Mapping[int, Mapping[str, str]] = {
    401: {"WWW-Authenticate": "Bearer"},
    408: {"Connection": "close"},
    503: {"Retry-After": "1"},
}


class Refused(HTTPException):
    """Of a whole request, by the gateway itself."""

    def __init__(self, code: str, reason: str) -> None:
        super().__init__(STATUSES[code], reason)
        self.code = code


class StrictJson(JSONResponse):
    def __init__(self, content: Any, status_code: int = 200) -> None:
        super().__init__(content, status_code, _HEADERS.get(status_code))

    def render(self, content: Any) -> bytes:
        """In ASCII, since a refusal may quote text that is not valid Unicode."""
        return json.dumps(content, allow_nan=False).encode() + b"\n"


def describe(error: Exception) -> dict[str, str]:
    if isinstance(error, Refused):
        return {"error": error.detail, "code": error.code}
    return {"error": str(error), "code": next(_CODES[kind] for kind in type(error).__mro__ if kind in _CODES)}


def refuse(scope: Scope, error: Exception) -> StrictJson:
    body = describe(error)
    log_refusal(peer_of(scope), body["code"])
    return StrictJson(body, STATUSES[body["code"]])


def peer_of(scope: Scope) -> str:
    return str(scope["client"][0]) if scope.get("client") else "an unknown address"


def log_refusal(peer: str, code: str, cases: int | None = None) -> None:
    """Nothing that the caller wrote is logged, since even a path can hold a case's id or a token."""
    what = "a request" if cases is None else counted(cases, "case")
    extra = {"event": code, "peer": peer, "count": cases or 1}
    _log.warning("%s was refused %s: %s", peer, what, code, extra=extra)
