"""Notices when a database has been parted from its write-ahead log, or put beside another's.

SQLite notices neither: it opens the first as it was some time ago, and corrupts the second.

While a writer has the file, two words of its header hold one random stamp, which `FILE.open` repeats. One of
them is the schema's version, which SQLite sets anew in a proper copy. So only a raw copy keeps the pair.
"""

import logging
import secrets
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..core.errors import StateError
from .files import sibling, timestamp, write_private

_log = logging.getLogger(__name__)

_NOTE = ".open"
COMPANIONS = ("-wal", "-shm", "-journal", _NOTE)
"""The endings of the files that belong to one life of a database."""
RESTORING = ".restoring"
_SCHEMA_VERSION, _USER_VERSION = slice(40, 44), slice(60, 64)


def check_log(path: Path) -> None:
    """Call it before anything opens the file, since that would apply the log."""
    log = sibling(path, "-wal")
    if sibling(path, RESTORING).exists():
        raise StateError(f"a restore of {path} was cut short: run `coma restore` again")
    if not path.exists():
        if has_log(path):
            kept = log.rename(sibling(log, f".{timestamp()}"))
            _log.warning(
                "%s is gone and its log was not: a new one begins, and the log is now %s", path, kept
            )
    elif has_foreign_log(path):
        raise StateError(
            f"{path} was replaced after a crash, and {log.name} belongs to the earlier file. Nothing has "
            f"been changed: move {path.name} out of the folder, and put it back with `coma restore`"
        )
    elif lacks_log(path):
        if not sibling(path, _NOTE).exists():
            raise StateError(
                f"{path} was copied while in use or after a crash, without {log.name}, which holds its "
                f"latest changes: copy the whole folder. To go on without them, move {path.name} out of the "
                "folder, and put it back with `coma restore`"
            )
        _log.warning("%s is gone since the crash. If it was deleted, so were the latest changes", log)


def has_log(path: Path) -> bool:
    try:
        return sibling(path, "-wal").stat().st_size > 0
    except FileNotFoundError:
        return False


def has_foreign_log(path: Path) -> bool:
    """Whether the log beside the file was written for another."""
    try:
        return has_log(path) and sibling(path, _NOTE).read_bytes() not in (_stamp(path), b"")
    except FileNotFoundError:
        return False


def lacks_log(path: Path) -> bool:
    """Whether a writer had the file, and its log is not here. An empty log counts only beside its note."""
    is_here = sibling(path, "-wal").exists() if sibling(path, _NOTE).exists() else has_log(path)
    return not is_here and _is_in_use(_stamp(path))


def clear_log(path: Path) -> None:
    for ending in COMPANIONS:
        sibling(path, ending).unlink(missing_ok=True)


@contextmanager
def marked_in_use(path: Path, connection: sqlite3.Connection) -> Iterator[None]:
    note, number = sibling(path, _NOTE), 2**20 + secrets.randbelow(2**30)
    write_private(note, b"")  # an empty note vouches for any stamp
    connection.executescript(
        f"BEGIN; PRAGMA schema_version = {number}; PRAGMA user_version = {number}; COMMIT"
    )
    _, frames, folded = connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchone()
    if folded == frames >= 0:  # or a reader has kept the stamp from the file itself
        (schema,) = connection.execute("PRAGMA schema_version").fetchone()
        write_private(note, schema.to_bytes(4) + number.to_bytes(4))
    try:
        yield
    finally:
        with suppress(sqlite3.Error, OSError):  # on a full disk, the next start sees a crash
            connection.execute("PRAGMA user_version = 0")
            note.unlink()


def _stamp(path: Path) -> bytes:
    with path.open("rb") as file:
        header = file.read(100)
    return header[_SCHEMA_VERSION] + header[_USER_VERSION]


def _is_in_use(stamp: bytes) -> bool:
    return any(stamp) and stamp[:4] == stamp[4:]
