"""The cases that wait for an outcome, kept in the database."""

import json
import sqlite3
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from typing import Any

from ....core.prediction import Prediction
from ....core.sets import Label, task_of
from ....core.waiting import Settled, Waiting
from ..journal import Journal, stored_outcome
from .layout import ADD_WAITING, bucket, checksum, waiting_row

_FIND = """
SELECT event, note, waiting.checksum FROM events JOIN waiting ON event = number
WHERE bucket = ? AND case_id = ?
"""


class StoredCases:
    """A `CaseStore`. Its table is as of the snapshot, and memory holds only what has changed since.

    So replaying the later events needs no write, and meets each case as it was at the time.
    """

    def __init__(self, journal: Journal, count: int) -> None:
        self._journal = journal
        self._stored = count
        self._added: OrderedDict[str, Waiting] = OrderedDict()
        self._rows: dict[str, tuple[Any, ...]] = {}  # made one at a time, so that no call waits for them all
        self._removed: set[int] = set()
        self._dropped_through = 0
        self._settled: dict[str, Settled] = {}
        self._just_written: Mapping[str, Waiting] = {}
        self._last_found: tuple[str, Sequence[Any]] = ("", ())  # an outcome asks for its case three times

    def follow(self, earlier: "StoredCases") -> None:
        """Keep the cases that a snapshot has just stored, so that a prompt outcome need not read them."""
        self._just_written = earlier._added

    def __len__(self) -> int:
        return self._stored - len(self._removed) + len(self._added)

    def __contains__(self, case_id: str) -> bool:
        return case_id in self._added or self._row(case_id) is not None

    def add(self, case: Waiting) -> None:
        case_id = case.prediction.case_id
        self._added[case_id], self._rows[case_id] = case, waiting_row(case_id, case.ticket, case.memo)

    def drop_oldest(self) -> None:
        if len(self._removed) == self._stored:
            self._added.popitem(last=False)
            return
        while True:
            query = "SELECT min(event) FROM waiting WHERE event > ?"
            ((event,),) = self._journal.database.execute(query, (self._dropped_through,))
            if event is None:
                raise self._journal.damaged("a waiting case is missing")
            self._dropped_through = event
            if event not in self._removed:
                self._removed.add(event)
                return

    def take(self, case_id: str) -> Waiting:
        if case_id in self._added:
            return self._added.pop(case_id)
        row = self._row(case_id)
        assert row is not None
        event, note, stored_sum = row
        if stored_sum != checksum("waiting", case_id, note):
            raise self._journal.damaged(f"the waiting case of event {event} does not match its checksum")
        self._removed.add(event)
        if case_id in self._just_written:
            return self._just_written[case_id]
        if (issued := self._journal.find("prediction", case_id)) is None:
            raise self._journal.damaged(f"the waiting case of event {event} has no prediction")
        return Waiting(Prediction.from_dict(issued), *json.loads(note))

    def remember(self, case: Settled) -> None:
        self._settled[case.prediction.case_id] = case

    def settled(self, case_id: str) -> Settled | None:
        """However old. One from before the snapshot has the last outcome that the journal gives it."""
        if case_id in self._settled:
            return self._settled[case_id]
        if (first := self._journal.find("outcome", case_id)) is None or "places" not in first:
            return None
        if (issued := self._journal.find("prediction", case_id)) is None:
            raise self._journal.damaged(f"case {case_id!r} has an outcome and no prediction")
        prediction, last = Prediction.from_dict(issued), self._journal.find("amendment", case_id) or first
        return Settled(prediction, stored_outcome(last, task_of(prediction.set)), first["places"])

    def discard(self, case_id: str) -> None:
        self._settled.pop(case_id, None)
        if self._added.pop(case_id, None) is None and (row := self._row(case_id)):
            self._removed.add(row[0])

    def recent_outcome(self, case_id: str) -> Label | None:
        """Of those since the snapshot. The journal answers for the rest."""
        return self._settled[case_id].outcome if case_id in self._settled else None

    def period_of(self, case_id: str) -> int | None:
        issued = self._journal.find("prediction", case_id)
        return None if issued is None else int(issued.get("period", 0))

    def export_state(self) -> dict[str, Any]:
        return {"pending": [], "settled": []}

    def write(self, connection: sqlite3.Connection) -> None:
        """Bring the table up to date, in a snapshot's transaction. Once that commits, this is stale."""
        connection.executemany("DELETE FROM waiting WHERE event = ?", zip(sorted(self._removed)))
        connection.executemany(ADD_WAITING, map(self._rows.__getitem__, self._added))

    def _row(self, case_id: str) -> tuple[int, str, int] | None:
        if self._stored and self._last_found[0] != case_id:
            self._last_found = case_id, self._journal.database.execute(_FIND, (bucket(case_id), case_id))
        rows = self._last_found[1]
        return rows[0] if rows and rows[0][0] not in self._removed else None
