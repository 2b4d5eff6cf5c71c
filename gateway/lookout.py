"""The coordinator's status for those who watch it, and cannot wait as long as an application does."""

import asyncio
import logging

from starlette.concurrency import run_in_threadpool

from ..proto.service_messages import Status
from ..server.live.application import CoordinatorClient
from .refusals import FORESEEN

_log = logging.getLogger(__name__)

PATIENCE_SECONDS = 5.0
"""Half of what Prometheus gives a scrape by default."""


class Lookout:
    """However many watch, the coordinator has one call of theirs at a time."""

    def __init__(self, client: CoordinatorClient) -> None:
        self._client = client
        self._call: asyncio.Task[Status | str] | None = None
        self._was_away = False

    async def look(self) -> Status | str:
        """The status, or why there is none."""
        if self._call is None or self._call.done():
            self._call = asyncio.create_task(run_in_threadpool(self._ask))
        call = self._call
        await asyncio.wait([call], timeout=PATIENCE_SECONDS)
        silence = f"the coordinator at {self._client.address} did not answer within {PATIENCE_SECONDS:g} s"
        found = call.result() if call.done() else silence
        if isinstance(found, str) and not self._was_away:
            _log.warning("%s", found)
        elif self._was_away and not isinstance(found, str):
            _log.info("The coordinator answers again.")
        self._was_away = isinstance(found, str)
        return found

    def _ask(self) -> Status | str:
        try:
            return self._client.status()
        except FORESEEN as error:
            return str(error)
