"""A site's state folder while it is open: the current run, and what all runs share."""

import logging
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from ...host.database import Database
from ...proto.codec import encode_reply
from ...proto.messages import ALIAS_MARK, Query, unaliased
from ..site import log_expiry
from .clock import SteadyClock
from .erasure import erase
from .first_model import FirstModel
from .frames import names_in, without_erasures
from .packing import KEY_BYTES, pack, unpack
from .positions import Positions
from .realigning import answer_from, take_bearings
from .run import Run
from .stumbles import Stumbles
from .trail import Trail
from .waiting import WaitingCases

_log = logging.getLogger(__name__)

_AGE_SECONDS = 60.0  # how finely the trail's age is recorded, unless a short retention calls for more
_CACHE_KILOBYTES = 16_000  # each case of a batch changes its own pages of two indexes
_SURPLUS_STEP = 100  # beyond a limit that was lowered, each query drops this many more cases than it adds


class Store:
    """After any error, memory may be ahead of the disk: call `reload` before anything else."""

    _stored_slots: dict[float, int]

    def __init__(
        self,
        database: Database,
        first: FirstModel,
        controls: Mapping[str, Any],
        max_pending: int,
        retention: float | None,
    ) -> None:
        self.database, self.first, self._max_pending = database, first, max_pending
        self.retention, self._age_seconds = retention, min(_AGE_SECONDS, (retention or math.inf) / 100)
        self.is_log_stale = retention is not None
        """Whether the write-ahead log may hold what has expired."""
        self.waiting, self.trail = WaitingCases(database), Trail(database)
        self._budget = controls["budget"]
        database.execute(f"PRAGMA cache_size = -{_CACHE_KILOBYTES}")
        self.stumbles = Stumbles(database.path.parent)
        self.load = partial(Run, database, first, controls)
        ((clock,),) = database.execute("SELECT clock FROM gauges")
        self.clock = SteadyClock(clock and unpack(clock, database.path))
        self.reload()
        if clock is None:
            with database.transaction():
                self._note_time()

    def reload(self) -> None:
        ((number,),) = self.database.execute("SELECT run FROM site")
        self._enter(number)
        self.positions = Positions(self.database, unaliased(self.run.site.run_id), self.run.site.applied)

    def export_state(self) -> dict[str, Any]:
        return self.run.site.export_state() | {"pending": list(self.waiting.export(self.run.number))}

    def respond(self, query: Query, frame: bytes, snapshot_every: int) -> bytes:
        """Answer a query, and commit all that it changed. No transaction is open while the model works."""
        erased: list[int] = []
        if query.erasures:
            if erase(self, {digest[:KEY_BYTES] for _, digest in query.erasures}):
                erased = [number for number, _ in query.erasures]
            query, frame = replace(query, erasures=()), without_erasures(frame)
        if self.run.site.run_id.startswith(query.run_id + ALIAS_MARK):
            self._drop_alias(query.run_id)
        if is_new_run := query.run_id != self.run.site.run_id:
            self._change_run(query)
        site = self.run.site
        ids = names_in(frame).ids
        has_moved = query.settings != site.settings
        site.hopeless = self.stumbles.hopeless(site.run_id)
        before = self.waiting.fetch(self.run.number, ids)
        progress = take_bearings(site, self.trail, self.positions.of(site.run_id), query, erased)
        answered = answer_from(site, self.trail, progress, query, before)
        reply = encode_reply(replace(answered, erased=max(erased)) if erased else answered)
        after, expired = site.take_back(), 0
        is_due = self.run.changes_since + len(site.changes) >= snapshot_every
        with self.run.saving(as_snapshot=is_due or is_new_run or has_moved) as number:
            if is_new_run:
                self.database.execute("UPDATE site SET run = ?", (number,))
            added = self.waiting.update(number, before, after)
            if (surplus := len(self.waiting) - self._max_pending) > 0:
                expired = self.waiting.remove_oldest(min(surplus, added + _SURPLUS_STEP))
            self.trail.append(frame, reply, ids)
            if progress:
                self.positions.write(site.run_id, progress)
            self._note_time()
        self.positions.remember(site.run_id, progress, site.applied)
        self.stumbles.passed(site.run_id, site.applied)
        if expired:
            log_expiry(site.name, expired, self._max_pending)
        return reply

    def note_time_if_due(self) -> None:
        """Date what the last queries left undated, without waiting for the next."""
        was_running, now = self.clock.is_running, self.clock.now()
        if self.clock.is_running and (not was_running or self.trail.is_undated(now, self._age_seconds)):
            with self.database.transaction():
                self._note_time()

    def _note_time(self) -> None:
        """Store the clock, with what is dated by it."""
        now, spending = self.clock.now(), self.run.site.spending
        if self._budget is not None:
            spending.advance(self._budget)
        execute, slots = self.database.execute, spending.slots
        execute("UPDATE gauges SET clock = ?", (pack(self.clock.export_state()),))
        if self.clock.is_running and self.trail.is_undated(now, self._age_seconds):
            self.trail.date(now)
        for slot in self._stored_slots.keys() - slots.keys():
            execute("DELETE FROM spending WHERE slot = ?", (slot,))
        for spent in slots.items() - self._stored_slots.items():
            execute("REPLACE INTO spending VALUES (?, ?)", spent)
        self._stored_slots = dict(slots)

    def _enter(self, number: int | None) -> None:
        self.run = self.load(number)
        self._stored_slots = dict(self.database.execute("SELECT slot, cases FROM spending"))
        self.run.site.spending.slots, self.run.site.spending.clock = dict(self._stored_slots), self.clock

    def _drop_alias(self, run_id: str) -> None:
        """An older release took the run's new settings for a new run. That is the one to go on with."""
        self.run.site.run_id = run_id
        with self.run.saving(as_snapshot=True) as number:
            self.database.execute(
                "UPDATE runs SET retired = 1, model = NULL WHERE run_id = ? AND id != ?", (run_id, number)
            )

    def _change_run(self, query: Query) -> None:
        earlier = self.run.site.run_id
        known = self.database.execute("SELECT id FROM runs WHERE run_id = ? AND NOT retired", (query.run_id,))
        if earlier:
            self.run.site.spending.paid.clear()
            self.run.snapshot()
        if earlier or known:
            self._enter(known[0][0] if known else None)
            how = "resumes the run %r" if known else "begins the run %r afresh"
            text = f"site %r {how}; the state of the run %r is kept in %s"
            _log.warning(text, self.run.site.name, query.run_id, earlier, self.database.path.parent)
        if not known:
            self.run.site.start(query.settings, query.run_id)
            if not query.settings.share_outcomes and self.run.site.predictor.learns:
                _log.warning("this run shares no outcomes, so the site's model and window stay as they are")
