"""Each start of the coordinator, and the numbers that it gave out.

A restore may be a plain copy, which no start can tell from a restart. So every start numbers on from the time
in microseconds: no number is then given twice, and a number tells which history it belongs to.
"""

import secrets
import sqlite3
import time
from collections.abc import Iterator

from ....host.database import Database
from ....proto.positions import Mark

_LEAP = 2**30


def next_epoch(database: Database, last_number: int) -> int:
    """Where the clock is behind, a random leap still keeps two histories apart."""
    ((latest,),) = database.execute(
        "SELECT max(?, coalesce((SELECT max(epoch) FROM epochs), 0),"
        " coalesce((SELECT max(number) FROM erasures), 0))",
        (last_number,),
    )
    now = time.time_ns() // 1000
    return now if now > latest else int(latest) + 1 + secrets.randbelow(_LEAP)


def add_epoch(connection: sqlite3.Connection, epoch: int, base: int, last_outcome: int) -> None:
    query = "INSERT INTO epochs SELECT ?, ?, coalesce(max(number), 0), ? FROM events"
    connection.execute(query, (epoch, base, last_outcome))


def has_passed(database: Database, mark: Mark) -> bool:
    """Whether the journal holds all that it held when a query had this mark."""
    query = """
    SELECT coalesce(
        (SELECT events FROM epochs WHERE epoch > ?1 ORDER BY epoch LIMIT 1), (SELECT max(number) FROM events)
    ) FROM epochs WHERE epoch = ?1
    """
    found = database.execute(query, (mark.epoch,)) if mark.epoch < 2**63 else []
    return bool(found) and mark.events <= found[0][0]


def issued(database: Database, first: int, last: int, latest: int) -> Iterator[range]:
    """The outcome numbers from `first` to `last` that this history gave out, erased ones too."""
    base = 0
    for next_base, end in [
        *database.execute("SELECT base, outcomes FROM epochs ORDER BY epoch"),
        (0, latest),
    ]:
        if numbers := range(max(base + 1, first), min(end, last) + 1):
            yield numbers
        base = next_base
