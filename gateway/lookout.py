"""The coordinator's status for those who watch it, and cannot wait as long as an application does."""

import asyncio
import logging
import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from ..proto.service_messages import Status
from ..server.live.application import CoordinatorClient
from .refusals import FORESEEN

_log = logging.getLogger(__name__)

PATIENCE_SECONDS = 5.0
"""Half of what Prometheus gives a scrape by default."""
FRESH_SECONDS = 90.0
"""How long a status stands in for a slow one. By default, Prometheus scrapes every 60 s."""


class Sighting(NamedTuple):
    status: Status | str
    """Or why there is none."""
    time: float


class Lookout:
    """However many watch, the coordinator has one call of theirs at a time.

    Watchers use none of FastAPI's threads, since callers that wait for the coordinator can hold them all.
    """

    def __init__(self, client: CoordinatorClient) -> None:
        self._client = client
        self._thread = ThreadPoolExecutor(1)  # not one of the loop's, for which a stop would wait
        self._call: asyncio.Future[None] | None = None
        self._latest: Sighting | None = None
        self._was_away = False

    async def look(self) -> Sighting:
        """A coordinator answers only between rounds, so one that waits for a late site is slow, not away."""
        if self._call is None or self._call.done():
            self._call = asyncio.wrap_future(self._thread.submit(self._ask))
        done, _ = await asyncio.wait([self._call], timeout=PATIENCE_SECONDS)
        for call in done:
            call.result()
        found, now = self._latest, time.time()
        if found is None or now - found.time > FRESH_SECONDS:
            address = self._client.address
            found = Sighting(
                f"the coordinator at {address} did not answer within {PATIENCE_SECONDS:g} s", now
            )
        is_away = isinstance(found.status, str)
        if is_away and not self._was_away:
            _log.warning("%s", found.status)
        elif self._was_away and not is_away:
            _log.info("The coordinator answers again.")
        self._was_away = is_away
        return found

    def _ask(self) -> None:
        try:
            self._latest = Sighting(self._client.status(), time.time())
        except FORESEEN as error:
            self._latest = Sighting(str(error), time.time())
