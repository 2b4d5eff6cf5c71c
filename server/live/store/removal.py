"""Takes cases out of the events: by their ids, or by age."""

import json
import sqlite3
from collections.abc import Iterable
from typing import NamedTuple

from ....core.sets import Label
from ....host.database import Database
from .layout import bucket, checksum

_CLOCK_SLACK = 60.0
_RECENT_EVENTS = 4_000
_MARGIN = 500
"""Deleting a row moves those on the two pages next to it. They hold fewer blank rows than this."""
_BLANK = """
UPDATE events SET kind = 'erased', case_id = NULL, caller = NULL, body = '{}', checksum = ?, bucket = NULL,
sequence = NULL WHERE bucket = ? AND case_id = ?
"""


class Aged(NamedTuple):
    """The next events that are past their time."""

    case_ids: list[str]
    through: int
    time: float
    is_cut_short: bool


def blank(connection: sqlite3.Connection, case_ids: Iterable[str]) -> None:
    """A row that only shrinks stays where it is, so no other case's row is copied."""
    blank_sum = checksum("erased", None, "{}")
    connection.executemany(_BLANK, [(blank_sum, bucket(case_id), case_id) for case_id in case_ids])


def outcomes_of(database: Database, case_id: str) -> list[Label]:
    """Every value that the events give for the case's outcome, oldest first."""
    query = (
        "SELECT body FROM events WHERE bucket = ? AND case_id = ? AND kind != 'prediction' ORDER BY number"
    )
    bodies = [json.loads(text) for (text,) in database.execute(query, (bucket(case_id), case_id))]
    return [body["outcome"] for body in bodies if "outcome" in body]


def recent_outcomes(database: Database, but: Iterable[str]) -> set[Label]:
    """Those of the latest cases, but for these."""
    query = """
    SELECT case_id, body FROM events
    WHERE number > (SELECT max(number) FROM events) - ? AND kind IN ('outcome', 'amendment')
    """
    left_out = set(but)
    texts = {text for case_id, text in database.execute(query, (_RECENT_EVENTS,)) if case_id not in left_out}
    return {body["outcome"] for body in json.loads(f"[{','.join(texts)}]")}


def next_aged(database: Database, now: float, age: float, most: int) -> Aged | None:
    """An event that is dated in the future, or before those ahead of it, was written under a wrong clock.
    It goes with the next one that was not."""
    ((start, latest),) = database.execute("SELECT events, time FROM cleared")
    through, latest = start, min(latest, now - age)
    query = """
    SELECT number, time FROM events
    WHERE number > ? AND (case_id IS NOT NULL OR kind = 'erased') AND time BETWEEN ? AND ?
    ORDER BY number LIMIT ?
    """
    for number, time in database.execute(query, (start, latest - _CLOCK_SLACK, now + _CLOCK_SLACK, most)):
        if time > now - age:
            break
        if time >= latest - _CLOCK_SLACK:
            through, latest = min(number, start + most), max(latest, time)
            if through == start + most:
                break
    if through == start:
        return None
    query = "SELECT DISTINCT case_id FROM events WHERE number > ? AND number <= ? AND case_id IS NOT NULL"
    case_ids = [case_id for (case_id,) in database.execute(query, (start, through))]
    return Aged(case_ids, through, latest, is_cut_short=through == start + most)


def drop(connection: sqlite3.Connection, aged: Aged) -> None:
    """Free the room of old rows, once `blank` has been through them."""
    ((start,),) = connection.execute("SELECT events FROM cleared")
    connection.execute(
        "DELETE FROM events WHERE number > ? AND number <= ? AND kind = 'erased'",
        (start - _MARGIN, aged.through - _MARGIN),
    )
    connection.execute("UPDATE cleared SET events = ?, time = ?", (aged.through, aged.time))
