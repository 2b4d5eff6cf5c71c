"""What the coordinator remembers of each site that reports its position."""

import json
from dataclasses import asdict, dataclass, field

from ....host.database import Database
from ....proto.positions import MOST_NOTICES, Mark, Mishap, Notice
from .layout import checksum, damaged, to_json


@dataclass(slots=True)
class SiteRecord:
    run_id: str
    first_outcome: int
    """What came up to this number, and the next two, came before the site joined."""
    first_erasure: int
    first_event: int
    mark: Mark | None = None
    """That of the last query that the site is known to have taken."""
    judged: Mark | None = None
    """A position that has been reported on, until the site moves on from it."""
    forgot_through: int = 0
    """It may no longer know the cases that were predicted up to this event."""
    outcomes_lost: int = 0
    erasures_lost: int = 0
    notices: list[tuple[float, Notice]] = field(default_factory=list)
    untold: list[Notice] = field(default_factory=list)

    def note(self, notice: Notice, now: float) -> None:
        """Forgotten cases come to light one outcome at a time, and add up in one notice."""
        if notice.mishap != Mishap.COORDINATOR_WENT_BACK:
            self.outcomes_lost += notice.outcomes_lost
            self.erasures_lost += notice.erasures_lost
        self.untold = [*self.untold, notice][-MOST_NOTICES:]
        if self.notices and notice.mishap == self.notices[-1][1].mishap == Mishap.CASES_FORGOTTEN:
            notice = notice._replace(outcomes_lost=notice.outcomes_lost + self.notices.pop()[1].outcomes_lost)
        self.notices = [*self.notices, (now, notice)][-MOST_NOTICES:]


def load_records(database: Database, run_id: str) -> dict[str, SiteRecord]:
    records = {}
    for site, text, stored_sum in database.execute("SELECT site, record, checksum FROM site_records"):
        if stored_sum != checksum("site", site, text):
            raise damaged(database.path, f"the record of site {site!r} does not match its checksum")
        record = SiteRecord(**json.loads(text))
        record.mark, record.judged = (mark and Mark(*mark) for mark in (record.mark, record.judged))
        record.notices = [(time, _notice(*notice)) for time, notice in record.notices]
        record.untold = [_notice(*notice) for notice in record.untold]
        if record.run_id == run_id:
            records[site] = record
    return records


def record_row(site: str, record: SiteRecord) -> tuple[str, str, int]:
    text = to_json(asdict(record))
    return site, text, checksum("site", site, text)


def _notice(mishap: int, *counts: int) -> Notice:
    return Notice(Mishap(mishap), *counts)
