"""Private files that survive a crash, and what to tell a user when storage fails."""

import errno
import os
import sqlite3
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..core.errors import StateError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_FULL = "cannot be written, because the disk is full: free some space. What was stored before is intact"
DAMAGED = "is damaged or is not a database: restore it from a backup, or move its folder away to start anew"
_CAUSES = {
    sqlite3.SQLITE_FULL: _FULL,
    sqlite3.SQLITE_CORRUPT: DAMAGED,
    sqlite3.SQLITE_NOTADB: DAMAGED,
    sqlite3.SQLITE_ERROR: DAMAGED,  # a table or a column is gone
    sqlite3.SQLITE_BUSY: "is in use by another process: stop that one, or give this one its own state folder",
    sqlite3.SQLITE_IOERR: "cannot be read or written: check that the disk is not full or failing",
    sqlite3.SQLITE_READONLY: "cannot be written: check the owner and the permissions of its folder",
    sqlite3.SQLITE_CANTOPEN: "cannot be opened: check its folder's permissions, and that the disk has room",
}


@contextmanager
def storage_errors(path: Path) -> Iterator[None]:
    """Report what SQLite or the file system raises as a `StateError` with its cause and cure."""
    try:
        yield
    except sqlite3.Error as error:
        cause = _CAUSES.get(getattr(error, "sqlite_errorcode", 0) & 0xFF, "cannot be used")
        raise StateError(f"{path} {cause} (SQLite: {error})") from error
    except UnicodeDecodeError as error:  # SQLite's own message quotes the damaged bytes
        raise StateError(f"{path} {DAMAGED}") from error
    except OSError as error:
        cause = _FULL if error.errno in _NO_ROOM else f"cannot be used: {error.strerror}; check its folder"
        raise StateError(f"{path} {cause}") from error


def write_private(path: Path, data: bytes) -> None:
    """Write a file that only its owner can read. After a crash it is there whole, or not at all."""
    with drafting(path) as draft:
        draft.write_bytes(data)


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """An empty private file to fill, which durably takes the place of `path` if the block ends well."""
    draft = sibling(path, ".new")
    with storage_errors(path):
        try:
            draft.unlink(missing_ok=True)
            draft.touch(mode=0o600)
            yield draft
            sync(draft)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        sync(path.parent)


def sync(path: Path) -> None:
    """Put a file's content, or a folder's list of names, on the disk."""
    if (is_folder := path.is_dir()) and os.name != "posix":
        return
    descriptor = os.open(path, os.O_RDONLY if is_folder else os.O_RDWR)
    try:
        os.fsync(descriptor)
        if sys.platform == "darwin":
            import fcntl

            with suppress(OSError):  # not every file system can empty the disk's own cache
                fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
    finally:
        os.close(descriptor)


def sibling(path: Path, suffix: str) -> Path:
    return path.with_name(path.name + suffix)


def timestamp() -> str:
    """Now in UTC, for a file's name."""
    return time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())


def writer_lock(database: Path, wait: float) -> sqlite3.Connection:
    """An open transaction on an empty file is a lock that every system drops when its process dies."""
    path = sibling(database, ".lock")
    with suppress(FileExistsError):  # opening and closing the file would drop this process's own lock
        path.touch(mode=0o600, exist_ok=False)
    lock = sqlite3.connect(path, timeout=wait, isolation_level=None, check_same_thread=False)
    try:
        lock.execute("PRAGMA journal_mode = MEMORY")
        lock.execute("BEGIN IMMEDIATE")
    except BaseException:
        lock.close()
        raise
    return lock
