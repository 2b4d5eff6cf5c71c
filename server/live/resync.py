"""Notices that the coordinator or a site has gone back, mends what it can, and reports the rest."""

import time
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime

from ...host.bounded_log import bounded_logger
from ...proto.messages import Reply
from ...proto.positions import Bearings, Mark, Mishap, Notice, Position, Rewind, run_key
from ...proto.service_messages import SiteStatus
from ...strategies.exchange import Addressee, Asked
from .durable_run import DurableRun
from .journal import Journal
from .settings import was_sharing
from .store import epochs
from .store.site_records import SiteRecord, load_records, record_row

_log = bounded_logger(__name__)

_SAVE_SECONDS = 1.0


class Resync:
    """For the worker's thread alone. A site's own position decides what it is sent.

    The records only tell that a site has gone back, so one that a crash left stale raises no alarm.
    """

    def __init__(self, run: DurableRun, journal: Journal) -> None:
        self._run = run
        self._journal = journal
        self._records = load_records(journal.database, run.strategy.exchange.run_id)
        self._reports: dict[str, bool] = {}
        self._rewinds: dict[str, Rewind] = {}
        self._queries = 0
        self._unsaved: set[str] = set()
        self._has_rewound = False
        self._next_save = 0.0

    @property
    def sites(self) -> list[str]:
        """Those that have ever reported a position in this run."""
        return list(self._records)

    def greet(self, site: str, positions: Sequence[Position] | None) -> None:
        """Take a new connection's positions, before it is sent anything."""
        self._rewinds.pop(site, None)
        if positions is None and self._reports.get(site, True):
            _log.info("site %r reports no position, so a restore at either end cannot be seen from it", site)
        self._reports[site] = positions is not None
        if positions is None:
            return
        key = run_key(self._run.strategy.exchange.run_id)
        own = next((position for position in positions if position.run == key), None)
        record = self._record_of(site, own)
        notices = self._realign(site, record, own or Position(key), is_blank=own is None)
        if own is None and record.mark is None and positions and self._is_foreign(positions[0].mark):
            notices.append(Notice(Mishap.NEW_RUN))
        if notices and record.judged != (mark := own.mark if own else Mark()):
            record.judged, self._has_rewound = mark, True
            for notice in notices:
                self._report(site, notice)
        self._unsaved.add(site)

    def has_news(self, site: str) -> bool:
        return self._reports.get(site, False) and bool(site in self._rewinds or self._records[site].untold)

    def address(self, addressees: Sequence[Addressee]) -> list[Addressee]:
        """Add what each site that reports its position is due."""
        self._queries += 1
        mark = Mark(self._run.epoch, self._journal.latest, self._queries)
        return [self._addressed(each, mark) if self._reports.get(each.site) else each for each in addressees]

    def hear(self, asked: Asked, reply: Reply) -> None:
        if asked.bearings is None or not reply.acknowledges:
            return
        record = self._records[asked.site]
        record.mark, record.judged = asked.bearings.mark, None
        del record.untold[: len(asked.bearings.notices)]
        self._rewinds.pop(asked.site, None)
        self._unsaved.add(asked.site)
        if reply.erased:  # without this mark, a restore that undid the erasure would go unseen
            self._next_save = 0.0
        unmatched = {
            number for number in reply.unmatched[: asked.outcomes] if number <= (asked.last_outcome or 0)
        }
        if lost := sum(self._had_answered(asked.site, number) for number in unmatched):
            self._report(asked.site, Notice(Mishap.CASES_FORGOTTEN, outcomes_lost=lost))

    def annotate(self, site: str, status: SiteStatus) -> SiteStatus:
        status = replace(status, reports_position=self._reports.get(site))
        if (record := self._records.get(site)) is None:
            return status
        return replace(
            status,
            notices=tuple(
                f"{datetime.fromtimestamp(then, UTC):%Y-%m-%d %H:%M} UTC: {notice}"
                for then, notice in record.notices
            ),
            outcomes_lost=record.outcomes_lost,
            erasures_lost=record.erasures_lost,
        )

    def save_if_due(self) -> None:
        if self._has_rewound or time.monotonic() >= self._next_save:
            self.save()

    def save(self) -> None:
        self._next_save = time.monotonic() + _SAVE_SECONDS
        if self._has_rewound:  # each site's place is in the snapshot
            self._run.snapshot()
        if rows := [record_row(site, self._records[site]) for site in self._unsaved]:
            with self._journal.database.transaction() as connection:
                connection.executemany("REPLACE INTO site_records VALUES (?, ?, ?)", rows)
        self._unsaved, self._has_rewound = set(), False

    def _record_of(self, site: str, own: Position | None) -> SiteRecord:
        """A site that is new, or is let in again, is due only what comes from now on."""
        strategy = self._run.strategy
        place = strategy.outbox.place(site)
        if site not in self._records:
            first = 0 if own and own.outcomes else place or 0
            self._records[site] = SiteRecord(strategy.exchange.run_id, first, self._run.erasures.cleared, 0)
        record = self._records[site]
        if place is None:
            record.first_outcome, record.first_event = strategy.outbox.last, self._journal.latest
        return record

    def _realign(self, site: str, record: SiteRecord, own: Position, *, is_blank: bool) -> list[Notice]:
        """Go on from the last outcome that both have. Returns what was amiss."""
        outbox, erasures = self._run.strategy.outbox, self._run.erasures
        common = [part for first, last in own.outcomes for part in self._issued(first, last)]
        surplus = sum(last - first + 1 for first, last in own.outcomes) - sum(map(len, common))
        common_erasure, surplus_erasures = erasures.compare(own.erasures)
        went_back = record.mark is not None and own.mark < record.mark
        before = outbox.place(site)
        if common or went_back or not own.outcomes:
            place = max(common[-1][-1] if common else 0, record.first_outcome)
        else:  # the histories parted before the oldest stretch that it keeps
            place = before or record.first_outcome
        if before is not None:
            outbox.acknowledge({site: place})
        notices = []
        if surplus or surplus_erasures or self._is_foreign(own.mark):
            self._rewinds[site] = Rewind(place, common_erasure)
            notices.append(Notice(Mishap.COORDINATOR_WENT_BACK, 0, surplus, 0, surplus_erasures))
        if went_back:
            record.forgot_through = self._journal.latest
            held = self._journal.count_numbered(place, before or 0)
            gone = sum(map(len, self._issued(place + 1, before or 0))) - held
            if is_blank:
                notices.append(Notice(Mishap.SITE_WIPED, held, gone))
            else:
                retold = erasures.rewind(site, max(common_erasure, record.first_erasure))
                notices.append(Notice(Mishap.SITE_WENT_BACK, held, gone, *retold))
        if own.has_new_model:
            record.forgot_through = self._journal.latest
            notices.append(Notice(Mishap.NEW_MODEL))
        return notices

    def _issued(self, first: int, last: int) -> list[range]:
        return list(epochs.issued(self._journal.database, first, last, self._run.strategy.outbox.last))

    def _is_foreign(self, mark: Mark) -> bool:
        return mark.epoch > 0 and not epochs.has_passed(self._journal.database, mark)

    def _addressed(self, addressee: Addressee, mark: Mark) -> Addressee:
        record = self._records[addressee.site]
        return addressee._replace(
            bearings=Bearings(mark, self._rewinds.get(addressee.site), tuple(record.untold)),
            forgotten=range(record.first_event + 1, record.forgot_through + 1),
        )

    def _had_answered(self, site: str, sequence: int) -> bool:
        """It is no loss that a site does not know a case from before it joined, or that it never kept."""
        for event in self._journal.numbered(sequence - 1, 1):
            if event.sequence == sequence and event.kind == "outcome":
                issued = self._journal.find("prediction", case_id := str(event.case_id))
                if issued is not None and site in issued["sets"]:
                    number = self._journal.number_of("prediction", case_id)
                    return was_sharing(self._run.strategy, self._run.moves, number)
        return False

    def _report(self, site: str, notice: Notice) -> None:
        self._records[site].note(notice, time.time())
        self._next_save = 0.0  # the site will not tell of it again
        _log.warning("site %r was out of step: %s", site, str(notice))
