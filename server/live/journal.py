"""The coordinator's database: every event in order, and one snapshot of the state that they led to."""

import json
import sqlite3
import time
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

from ...core.errors import StateError
from ...core.sets import Label, Task, as_outcome
from ...host.database import Database
from .store.layout import FORMAT, SCHEMA, VERSION, bucket, checksum, damaged, to_json
from .store.migration import from_version_1

FILE = "coordinator.db"
LEAST_TAIL_BYTES = 2**18
"""A snapshot is due once the events since the last one take more room than this, and than it did."""

_ROW_BYTES = 100  # what an event counts for besides its body, since even a short one takes time to replay
_COLUMNS = "number, kind, case_id, caller, body, checksum"

Kind: TypeAlias = Literal[
    "start", "access", "prediction", "outcome", "amendment", "recovery", "erasure", "erased", "settings"
]


class Event(NamedTuple):
    kind: Kind
    body: Mapping[str, Any]
    case_id: str | None = None
    caller: str | None = None
    sequence: int | None = None
    """The outbox's number, if sites are sent this."""


class Journal:
    """The events are the audit trail, the answers to retries, and what a restart replays."""

    def __init__(self, folder: Path, *, read_only: bool = False) -> None:
        path = folder / FILE
        steps = {1: partial(from_version_1, path)}
        self.database = Database(path, FORMAT, VERSION, SCHEMA, read_only=read_only, migrations=steps)
        self.is_current = self.database.version == VERSION
        """False if it is an older file, and only being read."""
        self._select = f"SELECT {_COLUMNS}, {'sequence' if self.is_current else 'NULL'} FROM events"
        self._tail_bytes = 0
        self._snapshot_bytes = 0

    @property
    def has_cases(self) -> bool:
        """Or has had: the latest events that were erased always stay, as blanks."""
        query = "SELECT 1 FROM events WHERE kind IN ('prediction', 'erased') LIMIT 1"
        return bool(self.database.execute(query))

    @property
    def latest(self) -> int:
        """The number of the last event."""
        return int(self.database.execute("SELECT coalesce(max(number), 0) FROM events")[0][0])

    @property
    def snapshot_is_due(self) -> bool:
        return self._tail_bytes > max(LEAST_TAIL_BYTES, self._snapshot_bytes)

    def append(self, events: Sequence[Event]) -> None:
        """All are on disk when this returns, or none is."""
        with self.database.transaction() as connection:
            self.insert(connection, events)

    def insert(self, connection: sqlite3.Connection, events: Sequence[Event]) -> None:
        """Append them as a part of a larger transaction."""
        now, rows = time.time(), []
        for kind, body, case_id, caller, sequence in events:
            text = to_json(body)
            own_sum = checksum(kind, case_id, text)
            rows.append((now, kind, case_id, caller, text, own_sum, bucket(case_id), sequence))
            self._tail_bytes += len(text) + _ROW_BYTES
        connection.executemany("INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)", rows)

    def find(self, kind: Kind, case_id: str) -> Mapping[str, Any] | None:
        """The body of a case's latest event of this kind, however old."""
        query = f"{self._select} WHERE case_id = ? AND kind = ?"
        if self.is_current:
            query += " AND bucket = ? ORDER BY number DESC LIMIT 1"
            rows = self.database.execute(query, (case_id, kind, bucket(case_id)))
        else:
            rows = self.database.execute(query, (case_id, kind))
        return self._event(*rows[0]).body if rows else None

    def number_of(self, kind: Kind, case_id: str) -> int:
        """That of the event that `find` gives, or 0."""
        query = "SELECT coalesce(max(number), 0) FROM events WHERE bucket = ? AND case_id = ? AND kind = ?"
        return int(self.database.execute(query, (bucket(case_id), case_id, kind))[0][0])

    def numbered(self, after: int, most: int) -> list[Event]:
        """The events that sites are sent, by their sequence."""
        rows = self.database.execute(
            f"{self._select} WHERE sequence > ? ORDER BY sequence LIMIT ?", (after, most)
        )
        return [self._event(*row) for row in rows]

    def count_numbered(self, after: int, through: int) -> int:
        query = "SELECT count(*) FROM events WHERE sequence > ? AND sequence <= ?"
        return int(self.database.execute(query, (after, through))[0][0])

    def events(self, after: int = 0) -> Iterator[Event]:
        query = f"{self._select} WHERE number > ? ORDER BY number"
        # Retention leaves gaps, but only among the oldest.
        cleared = self.database.execute("SELECT events FROM cleared")[0][0] if self.is_current else 0
        for row in self.database.rows(query, (after,)):
            if row[0] > (expected := max(after, cleared) + 1):
                raise self.damaged(f"event {expected} is missing")
            after = row[0]
            yield self._event(*row)

    def save_snapshot(self, state: Mapping[str, Any], also: Callable[[sqlite3.Connection], None]) -> None:
        """Replace the snapshot with the state that follows the latest event. `also` commits with it."""
        text = to_json(state).encode()
        self._tail_bytes, self._snapshot_bytes = 0, len(text)  # so that a failure is not retried at once
        with self.database.transaction() as connection:
            also(connection)
            connection.execute(
                "REPLACE INTO snapshot SELECT 1, (SELECT coalesce(max(number), 0) FROM events), ?",
                (zlib.compress(text, 1),),
            )

    def load_snapshot(self) -> tuple[dict[str, Any], Iterator[Event]]:
        """The stored state, and the events since."""
        try:
            ((after, packed),) = self.database.execute("SELECT after, state FROM snapshot")
            text = zlib.decompress(packed)  # which checks a sum of its own
            state, after = json.loads(text), int(after)
        except (ValueError, TypeError, zlib.error):
            raise self.damaged("its snapshot cannot be read") from None
        ((count, size),) = self.database.execute(
            "SELECT count(*), total(length(body)) FROM events WHERE number > ?", (after,)
        )
        self._tail_bytes, self._snapshot_bytes = int(size) + count * _ROW_BYTES, len(text)
        return state, self.events(after)

    def damaged(self, cause: str) -> StateError:
        return damaged(self.database.path, cause)

    def _event(
        self, number: int, kind: Kind, case_id: str, caller: str, text: str, stored_sum: int, sequence: int
    ) -> Event:
        if stored_sum != checksum(kind, case_id, text):
            raise self.damaged(f"event {number} does not match its checksum")
        return Event(kind, json.loads(text), case_id, caller, sequence)


def stored_outcome(body: Mapping[str, Any], task: Task) -> Label:
    """Release 0.1.0 took `true` for the regression outcome 1, and stored it as it came."""
    outcome = body["outcome"]
    return as_outcome(float(outcome) if task == "regression" else outcome, task)
