"""From version 1, whose snapshot held every waiting case and every outcome that a site was due."""

import itertools
import json
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ....core.aggregator import Aggregator
from ....host.database import run_script
from .layout import ADD_WAITING, CASE_TABLES, bucket, checksum, damaged, to_json, waiting_row
from .rescoring import Rescoring


def from_version_1(path: Path, connection: sqlite3.Connection) -> None:
    """The events after the snapshot stay there, for the start to replay."""
    snapshots = connection.execute("SELECT state, after FROM snapshot").fetchall()
    try:
        state = json.loads(zlib.decompress(snapshots[0][0])) if snapshots else None
    except (ValueError, TypeError, zlib.error):
        raise damaged(path, "its snapshot cannot be read") from None
    rescoring = Rescoring(state["aggregator"], snapshots[0][1]) if state else None
    _copy_events(connection, rescoring, are_shared=bool(state and state["settings"]["share_outcomes"]))
    if state is None:
        return
    if "labels" not in state["aggregator"]:  # release 0.1.0 left them to be found in the waiting cases
        state["aggregator"] = Aggregator.from_state(state["aggregator"]).export_state()
    ledger = state["aggregator"]["ledger"]
    rows = (
        waiting_row(case["case_id"], ticket, (*memo, None)[0]) for case, ticket, *memo in ledger["pending"]
    )
    state["waiting"] = len(ledger["pending"])
    if state["waiting"] and connection.executemany(ADD_WAITING, rows).rowcount != state["waiting"]:
        raise damaged(path, "the prediction of a waiting case is missing")
    ledger |= {"pending": [], "settled": []}
    state["outbox"] |= {"log": [], "missed": []}
    connection.execute("UPDATE snapshot SET state = ?", (zlib.compress(to_json(state).encode(), 1),))


def _copy_events(connection: sqlite3.Connection, rescoring: Rescoring | None, *, are_shared: bool) -> None:
    run_script(connection, f"ALTER TABLE events RENAME TO old_events; {CASE_TABLES}")
    old: Iterable[Any] = connection.execute("SELECT * FROM old_events ORDER BY number")
    rows = _new_rows(old if rescoring is None else _placed(old, rescoring), are_shared=are_shared)
    connection.executemany("INSERT INTO events VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)
    connection.execute("DROP TABLE old_events")


def _placed(rows: Iterable[Any], rescoring: Rescoring) -> Iterator[tuple[Any, ...]]:
    for number, time, kind, case_id, caller, text, stored_sum in rows:
        is_intact = stored_sum == checksum(kind, case_id, text)
        if is_intact and kind == "prediction":
            rescoring.predicted(json.loads(text))
        elif is_intact and kind == "outcome":
            body = json.loads(text)
            text = to_json(body | rescoring.observed(case_id, body["outcome"]))
            stored_sum = checksum(kind, case_id, text)
        rescoring.passed(number, is_intact=is_intact)
        yield number, time, kind, case_id, caller, text, stored_sum


def _new_rows(rows: Iterable[Any], *, are_shared: bool) -> Iterator[tuple[Any, ...]]:
    """Where outcomes are shared, the outbox had numbered them all, from 1. A case that was kept for the sites
    that missed it did not name them, so it goes to those that were allowed in at the time."""
    sequences, allowed = itertools.count(1), []
    for number, time, kind, case_id, caller, text, stored_sum in rows:
        if (kind == "access" or '"case":' in text) and stored_sum == checksum(kind, case_id, text):
            body = json.loads(text)
            if kind == "access":
                allowed = body["sites"]
            elif kind == "prediction" and "case" in body:
                text = to_json(body | {"absent": sorted(set(allowed).difference(body["sets"]))})
                stored_sum = checksum(kind, case_id, text)
        sequence = next(sequences) if are_shared and kind == "outcome" else None
        yield number, time, kind, case_id, caller, text, stored_sum, bucket(case_id), sequence
