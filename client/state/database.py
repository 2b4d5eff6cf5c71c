"""The tables of a site's state folder, and the form of the values in them."""

import json
import zlib
from pathlib import Path
from typing import Any

from ...core.errors import StateError
from ...host.database import Database

_SCHEMA = """
-- One row: who the site is, what its model was built from, that model's cache, and the current run.
CREATE TABLE site (identity BLOB NOT NULL, model TEXT, run INTEGER);
-- Each run's last snapshot. A run is retired when the model that it began with is replaced.
CREATE TABLE runs (
    id INTEGER PRIMARY KEY, run_id TEXT NOT NULL, retired INTEGER NOT NULL DEFAULT 0, model TEXT, state BLOB
);
-- What each query since that snapshot changed.
CREATE TABLE changes (id INTEGER PRIMARY KEY, run INTEGER NOT NULL, content BLOB NOT NULL);
-- The query budget's count of cases, by the end of each slot of time.
CREATE TABLE spending (slot REAL PRIMARY KEY, cases INTEGER NOT NULL) WITHOUT ROWID;
-- The audit trail: each query and its reply, as frames of federation.proto.
CREATE TABLE audit (id INTEGER PRIMARY KEY, time REAL NOT NULL, query BLOB NOT NULL, reply BLOB NOT NULL);
"""
_LOCK_SECONDS = 2.0  # the process that served the last message may still be on its way out
_encode = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


def open_database(folder: Path, *, read_only: bool = False) -> Database:
    path = folder / "site.sqlite"
    return Database(path, "flwr-coma site database", 1, _SCHEMA, read_only=read_only, wait=_LOCK_SECONDS)


def pack(value: Any) -> bytes:
    """JSON after its checksum, since SQLite does not notice damage inside a value."""
    text = _encode(value).encode()
    return b"%08x%b" % (zlib.crc32(text), text)


def unpack(content: Any, database: Database) -> Any:
    if not isinstance(content, bytes) or content[:8] != b"%08x" % zlib.crc32(content[8:]):
        raise StateError(
            f"{database.path} is damaged: restore it from a backup, or move its folder away to start anew"
        )
    return json.loads(content[8:])
