"""A site's gRPC stream to the coordinator."""

import logging
import queue
import random
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import grpc
from flwr.clientapp import ClientApp

from ..core.checks import check_positive
from ..core.errors import ProtocolError
from ..host.tls import Credentials, Keyring, TlsFiles, as_of_now
from ..proto.codec import encode_welcome
from ..proto.dialling import JOIN, explain, open_channel
from .handler import Handler, handler_of, reply_to
from .site import Site
from .state.stored import StoredSite
from .watchdog import HungError, Watchdog

_log = logging.getLogger(__name__)

_REFUSALS = (
    grpc.StatusCode.ABORTED,
    grpc.StatusCode.FAILED_PRECONDITION,
    grpc.StatusCode.PERMISSION_DENIED,
    grpc.StatusCode.UNAUTHENTICATED,
)
_EXPIRED = "has expired: request a new one"
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 5.0
_REMINDER_SECONDS = 600.0


def connect(
    app: ClientApp | Site | StoredSite,
    address: str,
    *,
    credentials: Credentials | TlsFiles = None,
    reconnect: bool = False,
    stop: threading.Event | None = None,
    time_limit: float | None = None,
) -> None:
    """Dial a coordinator, and answer its queries until it ends the stream or `stop` is set.

    Without `credentials` the stream is plain text. Raises `ProtocolError` with the coordinator's reason
    if the site is refused, and `ConnectionError` if the stream cannot be opened or breaks.
    With `reconnect` it dials again after a pause instead, so that only a refusal or `stop` ends it.
    Given `TlsFiles`, it takes them up whenever they are renewed on disk.

    A query that takes long is logged, and `stop` does not wait for it. One that takes over `time_limit`
    seconds raises `ComaError`. Its thread cannot be ended, so end the process then.
    """
    if isinstance(credentials, TlsFiles):
        credentials = Keyring(credentials)
    watchdog = Watchdog(None if time_limit is None else check_positive("time_limit", time_limit))
    dial = partial(_dial, handler_of(app), address, credentials, stop := stop or threading.Event(), watchdog)
    try:
        if reconnect:
            _keep_dialling(dial, address, stop)
        else:
            dial()
    except HungError:
        if isinstance(app, StoredSite):
            app._note_hang()
        raise


def _keep_dialling(dial: Callable[[], None], address: str, stop: threading.Event) -> None:
    pause, reported, reported_at = _FIRST_PAUSE, "", 0.0
    jitter = random.SystemRandom()  # sites that seed the random module alike must still differ
    while not stop.is_set():
        stream_start = time.monotonic()
        try:
            dial()
            problem, had_joined = f"the coordinator at {address} ended the stream", True
        except (_NoStream, _Expired) as error:
            problem, had_joined = str(error), error.had_joined
        now = time.monotonic()
        if had_joined and now - stream_start > pause:
            pause = _FIRST_PAUSE
        if not stop.is_set() and (had_joined or problem != reported or now - reported_at > _REMINDER_SECONDS):
            _log.warning("%s; the site keeps dialling", problem)
            reported, reported_at = problem, now
        stop.wait(pause * jitter.uniform(0.5, 1))
        pause = min(2 * pause, _LONGEST_PAUSE)


class _NoStream(ConnectionError):
    had_joined = False


class _Expired(ProtocolError):
    """The one refusal that a renewal, or a clock that is set right, undoes."""

    had_joined = False


class _Stream:
    """Reads, answers and writes on gRPC's sending thread, which saves a change of thread for each query."""

    def __init__(self, handle: Handler, address: str, watchdog: Watchdog) -> None:
        self._handle, self._address, self._watchdog = handle, address, watchdog
        self._hello = handle(encode_welcome())
        self._calls: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._is_over = False
        self.has_joined = False
        self.crash: BaseException | None = None

    def run(self, channel: grpc.Channel, stop: threading.Event, are_stale: Callable[[], bool]) -> Any:
        """Returns the call once it is over, and no query is being answered or the site must stop."""
        ended = threading.Event()
        join: Callable[..., Any] = channel.stream_stream(JOIN)
        call = join(self._frames())
        try:
            self._calls.put(call)
            call.add_done_callback(lambda _: ended.set())
            while not (ended.wait(0.1) or stop.is_set() or are_stale()):
                self._watchdog.check()
            self._is_over = True
            self._watchdog.wait(stop)
        finally:
            self._is_over = True
            self._watchdog.wait_briefly()
            call.cancel()
        return call

    def _frames(self) -> Iterator[bytes]:
        yield self._hello
        call = self._calls.get()
        with suppress(grpc.RpcError):  # the call's status tells
            if next(call, None) is not None:  # Welcome
                self.has_joined = True
                _log.info("joined the coordinator at %s", self._address)
            for frame in call:
                with self._watchdog.watching():
                    if self._is_over:
                        return
                    try:
                        reply = reply_to(frame, self._handle)
                    except BaseException as error:  # such as SystemExit, which belongs to the caller
                        self.crash = error
                        call.cancel()
                        return
                yield reply


def _dial(
    handle: Handler,
    address: str,
    credentials: Credentials,
    stop: threading.Event,
    watchdog: Watchdog,
) -> None:
    is_renewed = True
    while is_renewed:  # a connection keeps the certificate that it began with
        stream, (current, are_stale) = _Stream(handle, address, watchdog), as_of_now(credentials)
        with open_channel(address, current) as channel:
            call = stream.run(channel, stop, are_stale)
        if stream.crash is not None:
            raise stream.crash
        is_renewed = are_stale() and not stop.is_set() and call.code() != grpc.StatusCode.ABORTED
    if call.code() in _REFUSALS:
        kind = _Expired if (call.details() or "").endswith(_EXPIRED) else ProtocolError
        raise kind(f"the coordinator at {address} refused this site: {call.details()}")
    if call.code() != grpc.StatusCode.OK and not stop.is_set():
        details = call.details() or call.code().name
        reason = details if stream.has_joined else explain(details, address, credentials is not None)
        error = _NoStream(f"no stream to the coordinator at {address}: {reason}")
        error.had_joined = stream.has_joined
        raise error
