"""Folds a database's write-ahead log into its file from another thread, so that no commit has to."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from .database import Database
from .files import storage_errors

_PAUSE_SECONDS = 0.25
_MOST_PAGES = 8_000
"""The log starts again only when all of it is folded, so a writer that never pauses folds the last of it."""


@contextmanager
def background_checkpoints(database: Database) -> Iterator[None]:
    def fold() -> None:
        while not stop.wait(_PAUSE_SECONDS):
            with database.folding, suppress(sqlite3.Error):  # the writer meets the same fault, and says so
                connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()

    stop, uri = threading.Event(), f"{database.path.resolve().as_uri()}?mode=rw"
    with storage_errors(database.path):
        connection = sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)
        connection.execute("PRAGMA fullfsync = ON")
    with closing(connection):
        database.execute(f"PRAGMA wal_autocheckpoint = {_MOST_PAGES}")
        thread = threading.Thread(target=fold, name="coma-checkpoints", daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()
