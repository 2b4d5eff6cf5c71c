"""From version 1 of a site's database, which kept waiting cases in each run's snapshot and changes."""

import math
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...core.lag import LagClock
from ...host.database import run_script
from . import clock
from .frames import names_in
from .packing import case_key, pack, unpack
from .schema import SINCE_VERSION_2

_MOST_WAITING = 100_000  # version 1 dropped the oldest case beyond this, without noting it
_AGE_SECONDS = 60


def from_version_1(path: Path, connection: sqlite3.Connection) -> None:
    run_script(connection, "ALTER TABLE runs RENAME TO old_runs; ALTER TABLE changes RENAME TO old_changes;")
    run_script(connection, SINCE_VERSION_2)
    for (run,) in connection.execute("SELECT id FROM old_runs ORDER BY id").fetchall():
        _move_run(path, connection, run)
    run_script(connection, "DROP TABLE old_runs; DROP TABLE old_changes;")
    connection.execute(
        "UPDATE gauges SET waiting = (SELECT count(*) FROM waiting), clock = ?", (pack(clock.UNKNOWN),)
    )
    _index_trail(connection)


def _move_run(path: Path, connection: sqlite3.Connection, run: int) -> None:
    *row, content = connection.execute("SELECT * FROM old_runs WHERE id = ?", (run,)).fetchone()
    state = unpack(content, path)
    waiting = {case_id: pending for case_id, *pending in state["pending"]}
    lag = LagClock(**state["clock"])
    for (content,) in connection.execute("SELECT content FROM old_changes WHERE run = ? ORDER BY id", (run,)):
        applied, *changes = unpack(content, path)
        content = pack([applied, *_converted(changes, waiting, lag)])
        connection.execute("INSERT INTO changes VALUES (NULL, ?, ?)", (run, content))
    connection.execute(
        "INSERT INTO runs (id, run_id, retired, model, state) VALUES (?, ?, ?, ?, ?)",
        (*row, pack(state | {"pending": []})),
    )
    for case_id, pending in waiting.items():
        connection.execute("INSERT INTO answers VALUES (NULL, ?)", (pack([case_id, *pending]),))
        connection.execute("INSERT INTO waiting VALUES (last_insert_rowid(), ?, ?)", (case_key(case_id), run))


def _converted(changes: list[Any], waiting: dict[str, Any], lag: LagClock) -> Iterator[Any]:
    """The changes in their new form, while `waiting` and `lag` follow them as the site did."""
    for change in changes:
        if change[0] == "answer":
            _, case_id, *answer = change
            if case_id not in waiting:
                yield ["issued"]
            waiting[case_id] = [waiting[case_id][0] if case_id in waiting else lag.issue(), *answer]
            if len(waiting) > _MOST_WAITING:
                del waiting[next(iter(waiting))]
        elif change[0] == "outcome":
            if (pending := waiting.pop(change[1], None)) is not None:
                lag.settle(pending[0])
            yield [*change, pending]
        else:
            yield change


def _index_trail(connection: sqlite3.Connection) -> None:
    """Answers have no time of their own. Each goes with the first entry that asked about its case."""
    now, entry, ages = time.time(), 0, dict[int, tuple[int, int, float]]()
    for entry, made, query in connection.execute("SELECT id, time, query FROM audit ORDER BY id"):
        mentions = [(case_key(case_id), entry) for case_id in names_in(query).ids]
        connection.executemany("INSERT INTO mentions VALUES (?, ?)", mentions)
        ages[math.floor(made / _AGE_SECONDS)] = (entry, 0, min(made, now))
    connection.executemany("INSERT INTO ages VALUES (?, ?, ?)", ages.values())
    # One that the trail does not lead to is as old as this upgrade.
    connection.execute(
        "INSERT INTO ages SELECT ?, coalesce(max(id), 0), ? FROM answers", (entry + 1, now + _AGE_SECONDS)
    )
