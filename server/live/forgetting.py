"""Makes a live run forget cases: on request, and by age."""

import sqlite3
import time
from collections.abc import Callable, Sequence

from ...core.prediction import Prediction
from ...host.bounded_log import bounded_logger
from ...host.text import counted
from ..identity.access import caller_in_words
from .durable_run import DurableRun
from .journal import Event, Journal
from .store import removal

_log = bounded_logger(__name__)

CONFIRM_SECONDS = 600.0
"""How long the clock must keep its setting before cases are dropped by it."""
_JUMP_SECONDS = 2.0
_SWEEP_SECONDS = 60.0
_TIDY_SECONDS, _STEP_SECONDS = 0.25, 0.02  # the pause after a step, and after one that left more to do
_STEP_EVENTS = 200


class CautiousClock:
    """The wall clock, once it has gone `patience` seconds without a jump."""

    def __init__(self, patience: float) -> None:
        self._patience = patience
        self._steady_since = time.monotonic()
        self._offset = time.time() - self._steady_since

    def now(self) -> float | None:
        wall, elapsed = time.time(), time.monotonic()
        if abs(wall - elapsed - self._offset) > _JUMP_SECONDS:
            self._steady_since = elapsed
            _log.warning("the clock has jumped, so retention waits for %.0f s", self._patience)
        self._offset = wall - elapsed
        return wall if elapsed >= self._steady_since + self._patience else None


class Forgetting:
    """`retention` is in seconds. Call `tidy` between batches, whenever it `is_due`."""

    def __init__(self, run: DurableRun, journal: Journal, retention: float | None) -> None:
        self.log_is_clear = False
        """Whether the write-ahead log is known to hold nothing that was forgotten."""
        self.is_sweeping = False
        self._run = run
        self._journal = journal
        self._retention = retention
        self._clock = CautiousClock(min(CONFIRM_SECONDS, retention or 0))
        self._next_sweep = self._next_tidy = 0.0
        self._latest_event = journal.latest

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._next_tidy

    def erase(self, caller: str, case_ids: Sequence[str]) -> list[bool]:
        """Whether each case was held. Sites are told of all, since they saw those that had no quorum."""

        def tell_sites(connection: sqlite3.Connection) -> None:
            self._run.erasures.add(connection, distinct)
            self._journal.insert(connection, [Event("erasure", {"cases": len(held)}, None, caller)])

        distinct = list(dict.fromkeys(case_ids))
        held = {case_id for case_id in distinct if self._journal.find("prediction", case_id)}
        self._forget([case_id for case_id in distinct if case_id in held], tell_sites)
        self._run.erasures.reload()
        who = caller_in_words(caller)
        _log.info("%s erased %s, of %d that it named", who, counted(len(held), "case"), len(distinct))
        self.log_is_clear = self.log_is_clear or self._journal.database.empty_log_patiently()
        return [case_id in held for case_id in case_ids]

    def tidy(self, sites: Sequence[str]) -> None:
        """One small step. `sites` are those that may hold a case."""
        self._next_tidy = time.monotonic() + _TIDY_SECONDS
        if self._run.erasures.save(sites):
            self.log_is_clear = False
        if self._retention is not None and time.monotonic() >= self._next_sweep:
            self._sweep(self._retention)
        if not self.is_sweeping:
            self._clear_log()

    def _sweep(self, retention: float) -> None:
        """A step that follows another covers the events that came between them too, so that it keeps up."""
        began = time.monotonic()
        self._next_sweep = began + min(_SWEEP_SECONDS, retention / 10)
        before, self._latest_event = self._latest_event, self._journal.latest
        most = _STEP_EVENTS + (self._latest_event - before if self.is_sweeping else 0)
        self.is_sweeping = False
        if (now := self._clock.now()) is None:
            return
        if aged := removal.next_aged(self._journal.database, now, retention, most):
            ledger = self._run.strategy.aggregator.ledger
            expired = ledger.expired
            self._forget(aged.case_ids, lambda connection: removal.drop(connection, aged))
            if ledger.expired > expired:
                _log.warning("%s drops cases that still wait: %d have expired", "retention", ledger.expired)
            if aged.is_cut_short:
                self.is_sweeping = True
                ended = time.monotonic()  # callers get at least two thirds of the time
                self._next_sweep = self._next_tidy = ended + max(_STEP_SECONDS, 2 * (ended - began))

    def _forget(self, case_ids: Sequence[str], also: Callable[[sqlite3.Connection], None]) -> None:
        def write(connection: sqlite3.Connection) -> None:
            removal.blank(connection, case_ids)
            also(connection)

        database, cases = self._journal.database, []
        for case_id in case_ids:
            if issued := self._journal.find("prediction", case_id):
                cases.append((Prediction.from_dict(issued), removal.outcomes_of(database, case_id)))
        shared = removal.recent_outcomes(database, but=case_ids) if any(y for _, y in cases) else set()
        self.log_is_clear = False
        with self._run.rewriting(write):
            self._run.strategy.aggregator.forget(cases, shared)

    def _clear_log(self) -> None:
        self.log_is_clear = self.log_is_clear or self._journal.database.empty_log()
