"""The cases that a stored site has answered, and that wait for their outcomes."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ...host.database import Database
from ..site import Pending, read_pending, store_pending
from .append_only import trim
from .packing import case_key, pack, unpack


class WaitingCases:
    """Those of every run. None is held in memory, and every change belongs in the caller's transaction."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def __len__(self) -> int:
        return int(self._database.execute("SELECT waiting FROM gauges")[0][0])

    def fetch(self, run: int | None, ids: Iterable[str]) -> dict[str, Pending]:
        """Those of these cases that wait in a run."""
        sql = "SELECT content FROM waiting JOIN answers ON id = answer WHERE key = ? AND run = ?"
        return {
            case_id: read_pending(unpack(content, self._database.path)[1:])
            for case_id in ids
            for (content,) in self._database.execute(sql, (case_key(case_id), run))
        }

    def export(self, run: int | None) -> Iterator[list[Any]]:
        """A run's cases as `Site.export_state` lists them, oldest first."""
        sql = "SELECT content FROM waiting JOIN answers ON id = answer WHERE run = ? ORDER BY answer"
        return (unpack(content, self._database.path) for (content,) in self._database.rows(sql, (run,)))

    def update(self, run: int, before: Mapping[str, Pending], after: Mapping[str, Pending]) -> int:
        """Store what became of some fetched cases, and the new ones. Returns how many it added."""
        self.remove((case_key(case), run) for case, old in before.items() if after.get(case) is not old)
        new = [(case, pending) for case, pending in after.items() if before.get(case) is not pending]
        for case_id, pending in new:
            content = pack([case_id, *store_pending(pending)])
            self._database.execute("INSERT INTO answers VALUES (NULL, ?)", (content,))
            self._database.execute(
                "INSERT INTO waiting VALUES (last_insert_rowid(), ?, ?)", (case_key(case_id), run)
            )
        self._count(len(new))
        return len(new)

    def remove(self, cases: Iterable[tuple[bytes, int | None]]) -> int:
        """Remove each key from its run, or with None from every run. Returns how many were waiting."""
        sql = "SELECT answer FROM waiting WHERE key = ? AND run = coalesce(?, run)"
        return self._blank([row for case in cases for row in self._database.execute(sql, case)])

    def remove_oldest(self, most: int, last_answer: int = 2**63 - 1) -> int:
        sql = "SELECT answer FROM waiting WHERE answer <= ? ORDER BY answer LIMIT ?"
        return self._blank(self._database.execute(sql, (last_answer, most)))

    def trim(self, most: int) -> bool:
        """Free the room of answers that are older than every waiting one. Returns whether more could go."""
        ((first,),) = self._database.execute(
            "SELECT coalesce((SELECT min(answer) FROM waiting), (SELECT max(id) FROM answers), 0)"
        )
        return trim(self._database, "answers", "content", first, most)

    def _blank(self, answers: list[tuple[int]]) -> int:
        for answer in answers:
            self._database.execute("DELETE FROM waiting WHERE answer = ?", answer)
            self._database.execute(
                "UPDATE answers SET content = zeroblob(length(content)) WHERE id = ?", answer
            )
        self._count(-len(answers))
        return len(answers)

    def _count(self, change: int) -> None:
        if change:
            self._database.execute("UPDATE gauges SET waiting = waiting + ?", (change,))
