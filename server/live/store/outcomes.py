"""The outcomes that sites are sent, read from the events that record them."""

from collections.abc import Collection, Sequence
from typing import Any

from ....core.cases import Cases
from ....core.sets import Task
from ....proto.limits import MAX_BATCH
from ....proto.messages import Outcome
from ....strategies.outcome_log import Entry
from ..journal import Journal, stored_outcome
from . import epochs
from .layout import bucket

_COUNTED = 2 * MAX_BATCH
_COUNT = "SELECT count(*) FROM (SELECT 1 FROM events WHERE sequence > ? LIMIT ?)"
_ISSUED = """
SELECT number, instr(body, '"case":'),
    EXISTS (SELECT 1 FROM events WHERE bucket = ?1 AND case_id = ?2 AND kind = 'amendment')
FROM events WHERE bucket = ?1 AND case_id = ?2 AND kind = 'prediction' ORDER BY number DESC LIMIT 1
"""
_SPAN = """
SELECT min(sequence), (SELECT max(sequence) FROM events WHERE sequence > ?1)
FROM events WHERE sequence > ?1
"""


class StoredOutcomes:
    """An `OutcomeLog` with no limit. The events are its content, so it has nothing to write or to release."""

    def __init__(self, journal: Journal, task: Task) -> None:
        self._journal = journal
        self._task = task
        self._latest: tuple[tuple[int, int], list[Entry]] | None = None  # most sites are due the same
        self._counts: dict[int, int] = {}

    def note_missed(self, case: Cases, absent: frozenset[str]) -> None:
        pass

    def add(self, outcome: Outcome) -> None:
        self._latest, self._counts = None, {}

    def count_after(self, sequence: int) -> int:
        if sequence not in self._counts:
            self._counts[sequence] = self._count(sequence)
        return self._counts[sequence]

    def after(self, sequence: int, most: int) -> Sequence[Entry]:
        if self._latest is None or self._latest[0] != (sequence, most):
            self._latest = (sequence, most), self._read(sequence, most)
        return self._latest[1]

    def release(self, places: Collection[int]) -> None:
        pass

    def dismiss(self, site: str) -> None:
        pass

    def export_state(self) -> dict[str, Any]:
        return {"log": [], "missed": []}

    def _count(self, sequence: int) -> int:
        """A long backlog is not counted but measured, so it includes any outcomes erased from its middle."""
        ((count,),) = self._journal.database.execute(_COUNT, (sequence, _COUNTED))
        if count == _COUNTED:
            ((first, last),) = self._journal.database.execute(_SPAN, (sequence,))
            count = sum(map(len, epochs.issued(self._journal.database, first, last, last)))
        return int(count)

    def _read(self, sequence: int, most: int) -> list[Entry]:
        entries: list[Entry] = []
        for event in self._journal.numbered(sequence, most):
            case_id, missed, absent = str(event.case_id), None, frozenset[str]()
            found = self._journal.database.execute(_ISSUED, (bucket(case_id), case_id))
            number, was_missed, was_amended = found[0] if found else (0, False, False)
            amends = event.kind == "amendment"
            if was_missed and not amends and (issued := self._journal.find("prediction", case_id)):
                missed = Cases.from_dict(issued["case"]) if "case" in issued else None
                absent = frozenset(issued.get("absent", ()))
            latest = self._journal.find("amendment", case_id) if was_amended else None
            value = stored_outcome(latest or event.body, self._task)
            entries.append((Outcome(event.sequence or 0, case_id, value, missed, number, amends), absent))
        return entries
