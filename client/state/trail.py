"""Writes the audit trail, with an index from each case to its entries, and a record of their ages."""

import time
from collections.abc import Iterable

from ...host.database import Database
from .packing import case_key


class Trail:
    """Every change belongs in the caller's transaction."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def append(self, query_frame: bytes, reply_frame: bytes, ids: Iterable[str]) -> None:
        execute = self._database.execute
        execute("INSERT INTO audit VALUES (NULL, ?, ?, ?)", (time.time(), query_frame, reply_frame))
        ((entry,),) = execute("SELECT last_insert_rowid()")
        for key in sorted(map(case_key, ids)):
            execute("INSERT INTO mentions VALUES (?, ?)", (key, entry))

    def note_age(self, now: float, every: float) -> None:
        """Record that all there is was made by now, unless that was done within `every` seconds."""
        execute = self._database.execute
        ((entry, answer),) = execute("SELECT (SELECT max(id) FROM audit), (SELECT max(id) FROM answers)")
        latest = execute("SELECT entry, time FROM ages ORDER BY entry DESC LIMIT 1")
        if entry is not None and all(noted < entry and abs(now - then) >= every for noted, then in latest):
            execute("INSERT INTO ages VALUES (?, ?, ?)", (entry, answer or 0, now))
