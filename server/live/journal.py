"""The coordinator's database: every event in order, and one snapshot of the state that they led to."""

import json
import time
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

from ...core.errors import StateError
from ...host.database import Database

FILE = "coordinator.db"
LEAST_TAIL_BYTES = 2**19
"""A snapshot is due once the events since the last one take more room than this, and than it did."""

_FORMAT = "flwr-coma coordinator state"
_VERSION = 1
_SCHEMA = """
CREATE TABLE events (
    number INTEGER PRIMARY KEY,
    time REAL NOT NULL,
    kind TEXT NOT NULL,
    case_id TEXT,
    caller TEXT,
    body TEXT NOT NULL,
    checksum INTEGER NOT NULL
);
CREATE UNIQUE INDEX cases ON events (case_id, kind) WHERE case_id IS NOT NULL;
CREATE TABLE snapshot (id INTEGER PRIMARY KEY CHECK (id = 1), after INTEGER NOT NULL, state BLOB NOT NULL);
"""
_ROW_BYTES = 100  # what an event counts for besides its body, since even a short one takes time to replay
_COLUMNS = "number, kind, case_id, caller, body, checksum"
_to_json = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode

Kind: TypeAlias = Literal["start", "access", "prediction", "outcome", "recovery"]


class Event(NamedTuple):
    kind: Kind
    body: Mapping[str, Any]
    case_id: str | None = None
    caller: str | None = None


class Journal:
    """The events are the audit trail, the answers to retries, and what a restart replays."""

    def __init__(self, folder: Path, *, read_only: bool = False) -> None:
        self.database = Database(folder / FILE, _FORMAT, _VERSION, _SCHEMA, read_only=read_only)
        self._tail_bytes = 0
        self._snapshot_bytes = 0

    @property
    def has_cases(self) -> bool:
        return bool(self.database.execute("SELECT 1 FROM events WHERE kind = 'prediction' LIMIT 1"))

    @property
    def snapshot_is_due(self) -> bool:
        return self._tail_bytes > max(LEAST_TAIL_BYTES, self._snapshot_bytes)

    def append(self, events: Sequence[Event]) -> None:
        """All are on disk when this returns, or none is."""
        now, rows = time.time(), []
        for kind, body, case_id, caller in events:
            text = _to_json(body)
            rows.append((now, kind, case_id, caller, text, _checksum(kind, case_id, text)))
            self._tail_bytes += len(text) + _ROW_BYTES
        with self.database.transaction() as connection:
            connection.executemany("INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?, ?)", rows)

    def find(self, kind: Kind, case_id: str) -> Mapping[str, Any] | None:
        """The body of a case's prediction or outcome, however old."""
        query = f"SELECT {_COLUMNS} FROM events WHERE case_id = ? AND kind = ?"
        rows = self.database.execute(query, (case_id, kind))
        return self._event(*rows[0]).body if rows else None

    def events(self, after: int = 0) -> Iterator[Event]:
        query = f"SELECT {_COLUMNS} FROM events WHERE number > ? ORDER BY number"
        for expected, row in enumerate(self.database.rows(query, (after,)), start=after + 1):
            if row[0] != expected:
                raise self.damaged(f"event {expected} is missing")
            yield self._event(*row)

    def save_snapshot(self, state: Mapping[str, Any]) -> None:
        """Replace the snapshot with the state that follows the latest event."""
        text = _to_json(state).encode()
        self._tail_bytes, self._snapshot_bytes = 0, len(text)  # so that a failure is not retried at once
        self.database.execute(
            "REPLACE INTO snapshot SELECT 1, coalesce(max(number), 0), ? FROM events",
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
        return StateError(f"{self.database.path} is damaged ({cause}): restore it from a backup")

    def _event(self, number: int, kind: Kind, case_id: str, caller: str, text: str, checksum: int) -> Event:
        if checksum != _checksum(kind, case_id, text):
            raise self.damaged(f"event {number} does not match its checksum")
        return Event(kind, json.loads(text), case_id, caller)


def _checksum(kind: str, case_id: str | None, text: str) -> int:
    """SQLite notices a broken page, but not a changed digit."""
    return zlib.crc32(f"{kind}\n{case_id or ''}\n{text}".encode())
