"""The gRPC service that applications call. It checks each call, and queues it for the worker."""

import asyncio
import functools
import time
from collections.abc import Callable, Mapping
from typing import Any

import grpc

from ...core.errors import ProtocolError, StateError
from ...proto import service_codec as codec
from ...proto.service_erase import decode_erase, encode_erased
from ...proto.service_status import encode_status
from ..identity.access import Right, peer_certificate
from .calls import BusyError, Call, CallQueue, ClosedError, Method
from .grid import LiveGrid
from .refusals import log_refused_call, log_refused_cases

_DECODERS: Mapping[Method, Callable[[bytes], Any]] = {
    "Predict": codec.decode_predict,
    "Observe": codec.decode_outcomes,
    "Amend": codec.decode_outcomes,
    "Status": lambda _: (),
    "Erase": decode_erase,
}
_RIGHTS: Mapping[Method, Right] = {"Amend": "amend", "Erase": "erase"}
_SPARE_SHARE, _MOST_SPARE_SECONDS = 0.25, 3.0  # of a caller's timeout, for the response to reach it
_UNHURRIED_SHARE = 0.5
_POLL_SECONDS = 0.02


def application_service(queue: CallQueue, grid: LiveGrid, response_bytes: int) -> grpc.GenericRpcHandler:
    """`response_bytes` is the limit for a caller that states none."""

    async def serve(method: Method, data: bytes, context: Any) -> bytes:
        caller = ""  # over plain text, nobody can be told apart
        if (certificate := peer_certificate(context)) is not None:
            caller = certificate.name
            if objection := grid.objection_to_application(certificate):
                log_refused_call(method, caller, context, *objection)
                await context.abort(*objection)
        if method in _RIGHTS and (reason := grid.access.objection_to(_RIGHTS[method], caller)):
            log_refused_call(method, caller, context, grpc.StatusCode.PERMISSION_DENIED, reason)
            await context.abort(grpc.StatusCode.PERMISSION_DENIED, reason)
        loop = asyncio.get_running_loop()
        future: asyncio.Future[Any] = loop.create_future()

        def finish(result: Any) -> None:
            loop.call_soon_threadsafe(_settle, future, result)

        try:
            call = Call(method, caller, _DECODERS[method](data), len(data), finish, future.done)
            if method == "Predict" and (seconds := context.time_remaining()):
                _keep_within(seconds, call, future)
            queue.put(call)
        except (ProtocolError, BusyError, ClosedError) as error:
            future.set_result(error)
        try:
            result = await future
        except asyncio.CancelledError:
            log_refused_call(method, caller, context, grpc.StatusCode.CANCELLED)
            raise
        if isinstance(result, Exception):
            code, reason = _status_of(result)
            log_refused_call(method, caller, context, code)
            await context.abort(code, reason)
        if isinstance(result, list):
            log_refused_cases(method, caller, context, result)
        if method == "Predict":
            unsent: list[object] = []
            room = call.content.max_response_bytes or response_bytes
            response = codec.encode_answers(result, room, unsent.append)
            log_refused_cases(method, caller, context, unsent)
            return response
        if method in ("Observe", "Amend"):
            return codec.encode_receipts(result)
        if method == "Erase":
            return encode_erased(result)
        # With a thousand groups this takes long enough to hold up the sites' streams.
        return await asyncio.to_thread(encode_status, grid.certificates.annotate(result))

    handlers: dict[str, Any] = {
        method: grpc.unary_unary_rpc_method_handler(functools.partial(serve, method)) for method in _DECODERS
    }
    return grpc.method_handlers_generic_handler(codec.SERVICE, handlers)


def _keep_within(timeout: float, call: Call, future: asyncio.Future[Any]) -> None:
    """A caller that states no response limit would take a deferred case for a failure."""
    call.hurry_at = time.monotonic() + timeout * _UNHURRIED_SHARE
    if call.content.max_response_bytes and len(call.content) > 1:
        _cut_short_after(timeout - min(timeout * _SPARE_SHARE, _MOST_SPARE_SECONDS), call, future)


def _cut_short_after(seconds: float, call: Call, future: asyncio.Future[Any]) -> None:
    """A call that would pass its caller's timeout returns what it has, as soon as it has something."""

    def cut() -> None:
        if future.done():
            return
        if (results := call.progress.cut_short()) is None:
            _cut_short_after(_POLL_SECONDS, call, future)
        else:
            future.set_result(results)

    timer = future.get_loop().call_later(seconds, cut)
    future.add_done_callback(lambda _: timer.cancel())


def _settle(future: asyncio.Future[Any], result: Any) -> None:
    if not future.done():
        future.set_result(result)


def _status_of(error: Exception) -> tuple[grpc.StatusCode, str]:
    reason = str(error)[:500]  # a status must fit gRPC's limit on headers
    match error:
        case ProtocolError():
            return grpc.StatusCode.INVALID_ARGUMENT, reason
        case BusyError():
            return grpc.StatusCode.RESOURCE_EXHAUSTED, reason
        case ClosedError():
            return grpc.StatusCode.UNAVAILABLE, reason
        case StateError():
            return grpc.StatusCode.ABORTED, f"the coordinator's {reason}"
    return grpc.StatusCode.INTERNAL, "the coordinator failed, and its log has the details"
