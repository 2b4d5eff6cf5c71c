"""An application's connection: it dials, and turns gRPC's statuses into our errors."""

import threading
import weakref
from collections.abc import Callable, Mapping

import grpc

from ...core.errors import InputError, ProtocolError, StateError
from ...host.tls import Credentials, as_of_now
from ...proto.dialling import open_channel, proxy_trouble
from ...proto.service_codec import SERVICE
from ...proto.service_status import decode_takes_groups

_ERRORS: Mapping[grpc.StatusCode, type[Exception]] = {
    grpc.StatusCode.INVALID_ARGUMENT: InputError,
    grpc.StatusCode.PERMISSION_DENIED: PermissionError,
    grpc.StatusCode.RESOURCE_EXHAUSTED: ConnectionError,
    grpc.StatusCode.ABORTED: StateError,
}


class Channel:
    def __init__(self, address: str, credentials: Credentials, timeout: float) -> None:
        self._address = address
        self._credentials = credentials
        self._timeout = timeout
        self._takes_groups = False
        self._in_use: weakref.WeakSet[grpc.Channel] = weakref.WeakSet()
        self._lock = threading.Lock()
        self._is_closed = False
        self._dial()

    def close(self) -> None:
        """Calls in progress end in `ConnectionError`, on whichever channel they began."""
        with self._lock:
            self._is_closed = True
            for channel in list(self._in_use):
                channel.close()

    def call(self, method: str, request: bytes) -> bytes:
        if self._are_stale():
            self._dial()
        _held, methods = self._current  # so that `close` finds this channel after another has been dialled
        try:
            return methods[method](request, timeout=self._timeout)
        except grpc.RpcError as error:
            code, reason = error.code(), error.details() or ""
        if code == grpc.StatusCode.DEADLINE_EXCEEDED:
            raise TimeoutError(
                f"the coordinator at {self._address} did not answer within {self._timeout:g} s"
            )
        if code == grpc.StatusCode.UNAVAILABLE:
            self._dial()  # or the next calls would fail too, until gRPC's back-off ends
        if code in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED):
            advice = proxy_trouble(self._address, self._credentials is not None, reason) or (
                "check that it is running, and that both ends use the same authority, or plain text "
                f"({reason.rpartition('last error: ')[2]})"
            )
            raise ConnectionError(f"cannot reach the coordinator at {self._address}: {advice}")
        if code == grpc.StatusCode.UNIMPLEMENTED:
            raise ProtocolError(
                f"the coordinator at {self._address} is too old for {method}: upgrade its flwr-coma"
            )
        raise _ERRORS.get(code, ProtocolError)(reason)

    def check_takes_groups(self) -> None:
        """Asked beforehand, because a case that is answered without its groups keeps that answer."""
        if not (self._takes_groups or decode_takes_groups(self.call("Status", b""))):
            raise ProtocolError(
                f"the coordinator at {self._address} is too old to take groups, so no case was sent: "
                "upgrade its flwr-coma, or leave the groups out"
            )
        self._takes_groups = True

    def _dial(self) -> None:
        """An earlier channel is left to the collector, since another thread may still be using it."""
        current, are_stale = as_of_now(self._credentials)
        with self._lock:
            if self._is_closed:
                return
            self._in_use.add(channel := open_channel(self._address, current))
            methods: dict[str, grpc.UnaryUnaryMultiCallable[bytes, bytes]] = {
                method: channel.unary_unary(f"/{SERVICE}/{method}")
                for method in ("Predict", "Observe", "Amend", "Status", "Erase")
            }
            self._current = channel, methods
        self._takes_groups = False
        self._are_stale: Callable[[], bool] = are_stale
