"""Logs what the application service refuses: who, why and how many, and nothing of any case."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import grpc

from ...core.errors import ComaError, ConflictError, QuorumError, UnknownCaseError
from ...host.bounded_log import bounded_logger
from ...host.text import counted
from ...proto.service_messages import DeclinedError, DeferredError, TooLargeError
from ..grpc_grid import peer_host

_log = bounded_logger(__name__)

# The caller is told more, but those words may quote a case.
_CALLS: Mapping[grpc.StatusCode, tuple[str, str]] = {
    grpc.StatusCode.INVALID_ARGUMENT: ("malformed", "it is malformed, or beyond a limit"),
    grpc.StatusCode.RESOURCE_EXHAUSTED: ("busy", "the queue is full"),
    grpc.StatusCode.UNAVAILABLE: ("stopping", "the coordinator is shutting down"),
    grpc.StatusCode.ABORTED: ("storage", "the journal cannot be written"),
    grpc.StatusCode.CANCELLED: ("abandoned", "the caller stopped waiting"),
}
_CASES: Mapping[type[ComaError], tuple[str, str]] = {
    QuorumError: ("no-quorum", "too few sites answered"),
    DeclinedError: ("no-quorum", "too few sites can use the features or the key"),
    ConflictError: ("conflict", "the id already has other values"),
    UnknownCaseError: ("unknown-case", "the id is unknown, or no longer kept"),
    TooLargeError: ("too-large", "the answer is more than the caller can receive"),
    DeferredError: ("deferred", "the call ran out of time or room, so the caller must send the rest again"),
}


def log_refused_call(method: str, caller: str, context: Any, code: grpc.StatusCode, reason: str = "") -> None:
    """`reason` is an objection to the caller itself. Never pass one that is about the call's content."""
    event, why = _CALLS.get(code, ("failed", "the coordinator failed"))
    if reason:
        event, why = "not-allowed", reason
    _write(caller, context, f"a call of {method}", why, event, 1)


def log_refused_cases(method: str, caller: str, context: Any, results: Iterable[object]) -> None:
    for kind, count in Counter([type(each) for each in results if isinstance(each, ComaError)]).items():
        event, why = _CASES.get(kind, ("invalid-case", "a value cannot be used"))
        _write(caller, context, f"{counted(count, 'case')} in {method}", why, event, count)


class UnknownMethods(grpc.GenericRpcHandler):
    """Add it last. It serves nothing, so gRPC still answers UNIMPLEMENTED."""

    def service(self, handler_call_details: grpc.HandlerCallDetails) -> None:
        text = "refused a call of %.100r, which this release does not have"
        _log.warning(text, handler_call_details.method, extra={"event": "unknown-method"})


def _write(caller: str, context: Any, what: str, why: str, event: str, count: int) -> None:
    peer = peer_host(context)
    extra = {"event": event, "party": caller or None, "peer": peer, "count": count}
    _log.warning("%s was refused %s: %s", f"{caller!r} at {peer}" if caller else peer, what, why, extra=extra)
