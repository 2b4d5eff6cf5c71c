"""A live coordinator: the journal, the Grid, the application service and the worker, put together."""

import asyncio
import logging
import threading
from contextlib import ExitStack
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Self

from grpc_health.v1 import health, health_pb2, health_pb2_grpc

from ...core.errors import InputError, StateError
from ...host.checkpoints import background_checkpoints
from ...host.open_files import allow_connections
from ...host.retention import retention_seconds
from ...host.tls import LOOK_SECONDS, Keyring
from ...proto.service_codec import SERVICE
from ...strategies.modes import strategy_for
from ..identity.access import Access
from ..identity.watch import HEALTH_SERVICE
from .calls import CallQueue
from .config import CoordinatorConfig
from .durable_run import DurableRun
from .forgetting import Forgetting
from .grid import LiveGrid
from .journal import Journal
from .resync import Resync
from .service import application_service
from .site_check import site_check_service
from .worker import Worker

_log = logging.getLogger(__name__)

_PATROL_SECONDS = 0.25
_MAX_PENDING = 10_000_000
"""More than in Python, since here a waiting case takes no memory."""


class Coordinator:
    """Serves from its own threads until it is closed. Use it as a context manager.

    It listens on `config.listen`, and keeps its state in `folder`. Without `credentials` it is plain text.
    """

    def __init__(
        self,
        config: CoordinatorConfig,
        folder: Path,
        credentials: Keyring | None,
        *,
        accept_changes: bool = False,
    ) -> None:
        self.failure: BaseException | None = None
        """What ended the service, if it ended by itself."""
        limit = _MAX_PENDING if config.run.max_pending is None else config.run.max_pending
        strategy = strategy_for(**asdict(replace(config.run, max_pending=limit)), min_sites=0)
        retention = None if config.retention is None else retention_seconds(config.retention)
        self._queue = CallQueue(config.max_queue, patience=config.deadline)
        self._deadline = config.deadline
        self._response_bytes = config.max_response_bytes
        self._health = health.aio.HealthServicer()
        try:
            allow_connections(len(config.access.sites))
        except InputError as error:  # some of them may never connect
            _log.warning("%s", error)
        with ExitStack() as stack:
            journal = Journal(folder)
            stack.enter_context(journal.database)
            stack.enter_context(background_checkpoints(journal.database))
            self.run = DurableRun(strategy, journal, accept_changes=accept_changes)
            self.run.admit(config.access)
            self._grid = stack.enter_context(
                LiveGrid(
                    config.listen,
                    credentials,
                    settings=strategy.settings,
                    access=config.access,
                    patience=max(config.drop_after, config.deadline),
                    services=self._register,
                )
            )
            self._resync = Resync(self.run, journal)
            self._worker = Worker(
                self.run,
                Forgetting(self.run, journal, retention),
                self._resync,
                self._grid,
                self._queue,
                config,
            )
            stack.callback(self._grid.start_task(self._patrol()).cancel)
            stack.callback(self._grid.start_task(self._follow_certificates()).cancel)
            self._thread = threading.Thread(target=self._work, name="coma-worker", daemon=True)
            self._thread.start()
            stack.callback(self._finish_work)
            self._open = stack.pop_all()
        self.address = self._grid.address

    @property
    def cases(self) -> int:
        return self.run.strategy.aggregator.rounds

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Finish the batch in hand, refuse the rest, and leave a snapshot with nothing to replay."""
        self._open.close()

    def set_access(self, access: Access) -> None:
        """It applies at once, to open streams too, even if the journal cannot record it yet."""
        self._grid.set_access(access)
        self._queue.wake()

    def _register(self, server: Any, grid: LiveGrid) -> None:
        server.add_generic_rpc_handlers([application_service(self._queue, grid, self._response_bytes)])
        checks = site_check_service(grid, self.run.strategy.settings, self._deadline)
        server.add_generic_rpc_handlers([checks])
        health_pb2_grpc.add_HealthServicer_to_server(self._health, server)

    def _work(self) -> None:
        try:
            self._worker.serve()
        except BaseException as error:
            self.failure = error
            self._queue.close()

    def _finish_work(self) -> None:
        self._queue.close()
        self._thread.join()
        if self.failure is None:
            try:
                self.run.snapshot()
                self._resync.save()
            except StateError as error:
                _log.warning("no final snapshot, so the next start replays the journal: %s", error)

    async def _follow_certificates(self) -> None:
        while True:
            await asyncio.sleep(LOOK_SECONDS)
            await asyncio.to_thread(self._grid.certificates.look)

    async def _patrol(self) -> None:
        states = health_pb2.HealthCheckResponse
        known: dict[str, bool] = {}
        while True:
            self._grid.patrol()
            working = self._worker.can_write and not self._queue.is_closed
            certificates = self._grid.certificates
            for service, is_up in (
                ("", working),
                (SERVICE, working and self._worker.is_ready and certificates.is_valid),
                (HEALTH_SERVICE, certificates.all_last(self._grid.access.sites)),
            ):
                if known.get(service) != is_up:
                    known[service] = is_up
                    await self._health.set(service, states.SERVING if is_up else states.NOT_SERVING)
            await asyncio.sleep(_PATROL_SECONDS)
