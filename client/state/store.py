"""A site's state folder while it is open: the current run, and what all runs share."""

import logging
from collections.abc import Mapping
from functools import partial
from typing import Any

from ...host.database import Database
from ...proto.codec import encode_reply
from ...proto.messages import Query
from ..responder import answer
from ..site import log_expiry
from .clock import SteadyClock
from .first_model import FirstModel
from .packing import pack, unpack
from .run import Run
from .trail import Trail
from .waiting import WaitingCases

_log = logging.getLogger(__name__)

AGE_SECONDS = 60.0
"""How finely the age of the audit trail is recorded, unless a short retention calls for more."""
_SURPLUS_STEP = 100  # beyond a limit that was lowered, each query drops this many more cases than it adds


class Store:
    """After any error, memory may be ahead of the disk: call `reload` before anything else."""

    _stored_slots: dict[float, int]

    def __init__(
        self, database: Database, first: FirstModel, controls: Mapping[str, Any], max_pending: int
    ) -> None:
        self.database, self.first, self._max_pending = database, first, max_pending
        self.waiting, self.trail = WaitingCases(database), Trail(database)
        self.load = partial(Run, database, first, controls)
        ((clock,),) = database.execute("SELECT clock FROM gauges")
        self.clock = SteadyClock(clock and unpack(clock, database.path))
        self.reload()
        if clock is None:
            with database.transaction():
                self.note_time(AGE_SECONDS)

    def reload(self) -> None:
        ((number,),) = self.database.execute("SELECT run FROM site")
        self._enter(number)

    def export_state(self) -> dict[str, Any]:
        return self.run.site.export_state() | {"pending": list(self.waiting.export(self.run.number))}

    def respond(self, query: Query, frame: bytes, snapshot_every: int) -> bytes:
        """Answer a query, and commit all that it changed. No transaction is open while the model works."""
        if is_new_run := query.run_id != self.run.site.run_id:
            self._change_run(query)
        site = self.run.site
        ids = {*(query.cases.ids if query.cases else ()), *(outcome.case_id for outcome in query.outcomes)}
        site.lend(before := self.waiting.fetch(self.run.number, ids))
        reply = encode_reply(answer(site, query))
        after, expired = site.take_back(), 0
        is_due = self.run.changes_since + len(site.changes) >= snapshot_every
        with self.run.saving(as_snapshot=is_due or is_new_run) as number:
            if is_new_run:
                self.database.execute("UPDATE site SET run = ?", (number,))
            added = self.waiting.update(number, before, after)
            if (surplus := len(self.waiting) - self._max_pending) > 0:
                expired = self.waiting.remove_oldest(min(surplus, added + _SURPLUS_STEP))
            self.trail.append(frame, reply, ids)
            self.note_time(AGE_SECONDS)
        if expired:
            log_expiry(site.name, expired, self._max_pending)
        return reply

    def note_time(self, every: float) -> None:
        """Store the clock, with what is dated by it. This belongs in a transaction."""
        execute, slots, now = self.database.execute, self.run.site.spending.slots, self.clock.now()
        execute("UPDATE gauges SET clock = ?", (pack(self.clock.export_state()),))
        if self.clock.is_running:
            self.trail.note_age(now, every)
        for slot in self._stored_slots.keys() - slots.keys():
            execute("DELETE FROM spending WHERE slot = ?", (slot,))
        for spent in slots.items() - self._stored_slots.items():
            execute("REPLACE INTO spending VALUES (?, ?)", spent)
        self._stored_slots = dict(slots)

    def _enter(self, number: int | None) -> None:
        self.run = self.load(number)
        self._stored_slots = dict(self.database.execute("SELECT slot, cases FROM spending"))
        self.run.site.spending.slots, self.run.site.spending.clock = dict(self._stored_slots), self.clock

    def _change_run(self, query: Query) -> None:
        earlier = self.run.site.run_id
        known = self.database.execute("SELECT id FROM runs WHERE run_id = ? AND NOT retired", (query.run_id,))
        if earlier:
            with self.run.saving(as_snapshot=True):
                pass
        if earlier or known:
            self._enter(known[0][0] if known else None)
            how = "resumes the run %r" if known else "begins the run %r afresh"
            text = f"site %r {how}; the state of the run %r is kept in %s"
            _log.warning(text, self.run.site.name, query.run_id, earlier, self.database.path.parent)
        if not known:
            self.run.site.start(query.settings, query.run_id)
            if not query.settings.share_outcomes and self.run.site.predictor.learns:
                _log.warning("this run shares no outcomes, so the site's model and window stay as they are")
