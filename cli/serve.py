"""`coma serve`."""

from __future__ import annotations

import gc
import logging
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..core.errors import InputError
from ..host.bounded_log import close_windows
from ..host.toml_file import read_config_file
from .flags.common import Insecure
from .flags.logs import LogFlags
from .init import LOOPBACK
from .output.service_log import service_log

if TYPE_CHECKING:
    from ..server.live.config import CoordinatorConfig
    from ..server.live.coordinator import Coordinator

_log = logging.getLogger(__name__)

_POLL_SECONDS = 0.2


def serve(
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="The coordinator's TOML file.")],
    logs: LogFlags,
    insecure: Insecure = False,
    listen: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT", help="Overrides the file. --insecure leaves loopback only with this."
        ),
    ] = None,
    accept_changes: Annotated[
        bool,
        typer.Option(
            "--accept-changes",
            help="Go on under new run settings, with every case and the history.",
        ),
    ] = False,
) -> None:
    """Run the coordinator, until Ctrl-C or SIGTERM."""
    with service_log(logs):
        _serve(config, insecure, listen, accept_changes)


def _serve(config: Path, insecure: bool, listen: str | None, accept_changes: bool) -> None:
    from ..host.tls import server_credentials, tls_files_of
    from ..server.live.config import CoordinatorConfig, split_address

    settings = read_config_file(CoordinatorConfig, config)
    credentials = None if insecure else server_credentials(tls_files_of(settings.tls, config))
    if listen is None:
        host, port = split_address(settings.listen)
        listen = f"127.0.0.1:{port}" if insecure and host not in LOOPBACK else settings.listen
    if insecure:
        _log.warning("plain text: whoever reaches the port can read everything and pose as anyone")
    _check_quorum(settings)

    from ..server.live.coordinator import Coordinator
    from ..strategies.modes import strategy_for

    try:
        strategy_for(**asdict(settings.run))
    except InputError as error:
        raise InputError(f"{config}: [run]: {error}") from None
    gc.freeze()  # or every full collection would walk the libraries, in the middle of a round
    with (
        _stop_requests() as stops,
        Coordinator(
            replace(settings, listen=listen),
            config.parent / settings.state,
            credentials,
            accept_changes=accept_changes,
        ) as running,
    ):
        _log.info("Listening on %s, with %s cases so far.", running.address, f"{running.cases:,}")
        follower = _Follower(config, settings, running)
        while not stops and running.failure is None:
            time.sleep(_POLL_SECONDS)
            follower.look()
    if running.failure is not None:
        raise running.failure
    close_windows()
    _log.info("Stopped.")


class _Follower:
    """Applies the file's [access] table whenever it changes."""

    def __init__(self, path: Path, settings: CoordinatorConfig, coordinator: Coordinator) -> None:
        self._path = path
        self._started = settings
        self._coordinator = coordinator
        self._seen: bytes | None = None
        self._read_last: bytes | None = None
        self._applied: CoordinatorConfig | str = settings

    def look(self) -> None:
        """What the file says counts once it has said so twice, since an editor may be halfway through."""
        previous, self._seen = self._seen, self._content()
        if self._seen != previous or self._seen == self._read_last:
            return
        self._read_last, settings = self._seen, self._read()
        if settings == self._applied:
            return
        self._applied = settings
        if isinstance(settings, str):
            _log.error("%s; the earlier [access] still applies", settings)
            return
        self._coordinator.set_access(settings.access)
        _log.info("read %s again: the sites are %s", self._path, ", ".join(settings.access.sites) or "none")
        if replace(settings, access=self._started.access) != self._started:
            _log.warning("the changes outside [access] apply only after a restart")
        _check_quorum(replace(self._started, access=settings.access))

    def _content(self) -> bytes:
        try:
            return self._path.read_bytes()
        except OSError as error:
            return str(error).encode()

    def _read(self) -> CoordinatorConfig | str:
        try:
            return read_config_file(type(self._started), self._path)
        except InputError as error:
            return str(error)


def _check_quorum(settings: CoordinatorConfig) -> None:
    if (allowed := len(settings.access.sites)) < settings.quorum:
        _log.warning("the quorum is %d and access.sites has only %d", settings.quorum, allowed)


@contextmanager
def _stop_requests() -> Iterator[list[int]]:
    """The signals that have come. After the first, another ends the process at once, which is safe too."""
    received: list[int] = []

    def note(number: int, _frame: object) -> None:
        received.append(number)
        for each in earlier:
            signal.signal(each, signal.SIG_DFL)

    earlier = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        for number in earlier:
            signal.signal(number, note)
        yield received
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
