"""A named, versioned SQLite file with one writer, for the coordinator's journal and a site's state."""

import os
import sqlite3
import threading
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from ..core.errors import StateError
from .files import DAMAGED, drafting, sibling, storage_errors, writer_lock
from .log_guard import check_log, clear_log, marked_in_use

_LOG_BYTES = 8 * 2**20  # what the write-ahead log shrinks to after a large transaction
_LOG_TRIES, _LOG_PAUSE_SECONDS = 5, 0.02
_BUSY_MILLISECONDS = 5000

Migration = Callable[[sqlite3.Connection], None]
"""Brings a file from one version to the next, inside a transaction that it must not end."""


class Database:
    """Opens the file, or creates it with `schema` (an SQL script). Every failure is a `StateError`.

    A writer holds a lock until it closes or dies, and a second one gives up after `wait` seconds.
    With `read_only` nothing is created or locked. Any thread may call, but only one at a time.

    `migrations` holds a step for each older version that still opens. A writer runs them in one
    transaction. A reader leaves the file as it is, and finds in `version` which tables to expect.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        name: str,
        version: int,
        schema: str = "",
        *,
        read_only: bool = False,
        wait: float = 0.0,
        migrations: Mapping[int, Migration] | None = None,
    ) -> None:
        self.path = Path(path)
        self.folding = threading.Lock()
        """Held while the write-ahead log is folded into the file. SQLite refuses a second attempt."""
        self._begin = "BEGIN" if read_only else "BEGIN IMMEDIATE"
        with storage_errors(self.path), ExitStack() as stack:
            if read_only:
                if not self.path.is_file():
                    raise StateError(f"there is no {name} at {self.path}: check the path")
            else:
                self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                stack.enter_context(closing(writer_lock(self.path, wait)))
                check_log(self.path)
                if not self.path.exists():
                    _create(self.path, name, version, schema)
            self._connection = stack.enter_context(closing(_connect(self.path, read_only)))
            steps = migrations or {}
            self.version = self._check_format(name, version, steps)
            if not read_only:
                self._connection.execute("PRAGMA journal_mode = WAL")
                self._connection.execute("PRAGMA synchronous = FULL")  # a commit survives a power cut too
                self._connection.execute("PRAGMA fullfsync = ON")  # on macOS, fsync stops at the disk's cache
                self._connection.execute("PRAGMA secure_delete = ON")
                self._connection.execute(f"PRAGMA journal_size_limit = {_LOG_BYTES}")
                if self.version != version:
                    self._migrate(version, steps)
                stack.enter_context(marked_in_use(self.path, self._connection))
            self._open = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._open.close()

    def execute(self, sql: str, parameters: Sequence[Any] = ()) -> list[Any]:
        """Run one statement, and return its rows. Outside a transaction, a change is durable on return."""
        try:
            return self._connection.execute(sql, parameters).fetchall()
        except sqlite3.Error:
            with storage_errors(self.path):
                raise

    def rows(self, sql: str, parameters: Sequence[Any] = ()) -> Iterator[Any]:
        """The rows of a long result, one at a time."""
        with storage_errors(self.path):
            cursor = self._connection.execute(sql, parameters)
            while block := cursor.fetchmany(100):
                yield from block

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """All of the block's changes are durable when it ends, or none is. A reader sees one moment."""
        try:
            self._connection.execute(self._begin)
            yield self._connection
            self._connection.execute("COMMIT")
        except BaseException as error:
            with suppress(sqlite3.Error):
                self._connection.rollback()
            if not isinstance(error, sqlite3.Error):
                raise
            with storage_errors(self.path):
                raise

    def copy_to(self, path: Path) -> None:
        """Make a new file that holds one moment whole, and needs no log. The writer is not held up."""
        with storage_errors(path), closing(sqlite3.connect(path)) as copy:
            self._connection.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")
            copy.execute("PRAGMA user_version = 0")

    def empty_log(self) -> bool:
        """Fold the write-ahead log into the file and cut it to nothing, since it holds what was deleted.

        It waits for no reader: False means that one is in the way, and that it must be called again later.
        """
        self.execute("PRAGMA busy_timeout = 0")
        try:
            with self.folding:
                ((is_blocked, _, _),) = self.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        finally:
            self.execute(f"PRAGMA busy_timeout = {_BUSY_MILLISECONDS}")
        return not is_blocked

    def empty_log_patiently(self) -> bool:
        """As `empty_log`, but it outwaits a short read, as of the audit trail."""
        for _ in range(_LOG_TRIES):
            if self.empty_log():
                return True
            time.sleep(_LOG_PAUSE_SECONDS)
        return False

    def _migrate(self, version: int, steps: Mapping[int, Migration]) -> None:
        # Older releases left deleted content in free pages. This goes first, so that a kill cannot skip it.
        self.execute("VACUUM")
        self.empty_log()
        with self.transaction() as connection:
            for older in range(self.version, version):
                steps[older](connection)
            connection.execute("UPDATE format SET version = ?", (version,))
        self.version = version
        self.empty_log()

    def _check_format(self, name: str, version: int, older: Collection[int]) -> int:
        tables = [table for (table,) in self.execute("SELECT name FROM sqlite_master")]
        if not tables:  # a new file appears whole, so an empty one has lost its content
            raise StateError(f"{self.path} {DAMAGED}")
        columns = [column[1] for column in self.execute("PRAGMA table_info(format)")]
        found = self.execute("SELECT * FROM format") if columns == ["name", "version"] else []
        if not found or found[0][0] != name:
            other = f"a {found[0][0]!s:.80}" if found else "another program's database"
            raise StateError(f"{self.path} is {other}, not a {name}: choose another state folder")
        if found[0][1] not in (version, *older):
            raise StateError(
                f"{self.path} has version {found[0][1]!r}, and this release reads version {version}: "
                "upgrade flwr-coma"
            )
        return int(found[0][1])


def run_script(connection: sqlite3.Connection, script: str) -> None:
    """Run statements inside the open transaction, which `executescript` would commit."""
    statement = ""
    for part in script.split(";"):
        statement += part + ";"
        if sqlite3.complete_statement(statement):
            connection.execute(statement)
            statement = ""
    connection.execute(statement)


def _create(path: Path, name: str, version: int, schema: str) -> None:
    clear_log(path)  # a deleted database's log must not be applied to this one
    # SQLite gives its log the draft's private mode.
    with drafting(path) as draft, closing(sqlite3.connect(draft, isolation_level=None)) as connection:
        connection.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
        connection.executescript(
            f"CREATE TABLE format (name TEXT NOT NULL, version INTEGER NOT NULL); {schema}"
        )
        connection.execute("INSERT INTO format VALUES (?, ?)", (name, version))


def _connect(path: Path, read_only: bool) -> sqlite3.Connection:
    mode = "ro" if read_only else "rw"
    if read_only and not sibling(path, "-wal").exists():
        # Only a connection that may write removes, as it closes, the empty log that it has made.
        # On a read-only disk, such as a backup's, SQLite cannot make one.
        mode = "rw" if os.access(path.parent, os.W_OK) else "ro&immutable=1"
    uri = f"{path.resolve().as_uri()}?mode={mode}"
    connection = sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)
    connection.execute(f"PRAGMA query_only = {read_only:d}")
    return connection
