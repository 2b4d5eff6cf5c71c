"""The tables of the coordinator's database, and how values are written in them."""

import hashlib
import json
import zlib
from pathlib import Path
from typing import Any

from ....core.errors import StateError

FORMAT = "flwr-coma coordinator state"
VERSION = 2

# SQLite leaves stale copies of the rows that it moves between pages, which no deletion reaches. So
# events are only appended, and what is indexed is a short hash of the case id and never the id.
CASE_TABLES = """
CREATE TABLE events (
    number INTEGER PRIMARY KEY,
    time REAL NOT NULL,
    kind TEXT NOT NULL,
    case_id TEXT,
    caller TEXT,
    body TEXT NOT NULL,
    checksum INTEGER NOT NULL,
    bucket INTEGER,
    sequence INTEGER
);
CREATE INDEX buckets ON events (bucket) WHERE bucket IS NOT NULL;
CREATE UNIQUE INDEX sequences ON events (sequence) WHERE sequence IS NOT NULL;
CREATE TABLE waiting (event INTEGER PRIMARY KEY, note TEXT NOT NULL, checksum INTEGER NOT NULL);
CREATE TABLE erasures (number INTEGER PRIMARY KEY, digest BLOB);
CREATE TABLE erased_at (site TEXT PRIMARY KEY, number INTEGER NOT NULL);
-- The last erasure that every site has, and the last event that retention has reached, with its time.
CREATE TABLE cleared (erasures INTEGER NOT NULL, events INTEGER NOT NULL, time REAL NOT NULL);
INSERT INTO cleared VALUES (0, 0, 0);
-- Each start, the number that its outcomes are above, and the last event and the last outcome before it.
CREATE TABLE epochs (
    epoch INTEGER PRIMARY KEY, base INTEGER NOT NULL, events INTEGER NOT NULL, outcomes INTEGER NOT NULL
);
CREATE TABLE site_records (site TEXT PRIMARY KEY, record TEXT NOT NULL, checksum INTEGER NOT NULL);
"""
SCHEMA = f"""{CASE_TABLES}
CREATE TABLE snapshot (id INTEGER PRIMARY KEY CHECK (id = 1), after INTEGER NOT NULL, state BLOB NOT NULL);
"""

to_json = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


def bucket(case_id: str | None) -> int | None:
    """32 bits, which many ids share."""
    if case_id is None:
        return None
    return int.from_bytes(hashlib.blake2b(case_id.encode(), digest_size=4).digest(), signed=True)


def checksum(kind: str, case_id: str | None, text: str) -> int:
    """SQLite notices a broken page, but not a changed digit."""
    return zlib.crc32(f"{kind}\n{case_id or ''}\n{text}".encode())


def waiting_row(case_id: str, ticket: int, memo: Any) -> tuple[str, int, int | None, str]:
    """The parameters of `ADD_WAITING`."""
    note = to_json([ticket, memo])
    return note, checksum("waiting", case_id, note), bucket(case_id), case_id


ADD_WAITING = """
INSERT INTO waiting SELECT number, ?, ? FROM events WHERE bucket = ? AND case_id = ? AND kind = 'prediction'
"""


def damaged(path: Path, cause: str) -> StateError:
    return StateError(f"{path} is damaged ({cause}): restore it from a backup")
