"""How far a site has come in a run, and what a coordinator tells a site with which it was out of step."""

import hashlib
from collections.abc import Iterable, Sequence
from enum import IntEnum
from typing import Any, NamedTuple, TypeAlias

from ..core.errors import ProtocolError
from ..host.text import counted
from . import federation_pb2 as pb

MOST_RUNS = 8
MOST_STRETCHES = 64
MOST_NOTICES = 8
_LARGEST = 2**63 - 1

Stretches: TypeAlias = tuple[tuple[int, int], ...]
"""The first and the last of each stretch of consecutive numbers, ascending."""


class Mark(NamedTuple):
    """When a query was sent. A later one of the same history compares as larger."""

    epoch: int = 0
    events: int = 0
    query: int = 0


class Position(NamedTuple):
    run: bytes
    """From `run_key`."""
    mark: Mark = Mark()
    outcomes: Stretches = ()
    erasures: Stretches = ()
    has_new_model: bool = False


class Rewind(NamedTuple):
    """The last numbers that the site and the coordinator have in common."""

    outcome: int
    erasure: int


class Mishap(IntEnum):
    COORDINATOR_WENT_BACK = 1
    NEW_RUN = 2
    SITE_WENT_BACK = 3
    SITE_WIPED = 4
    NEW_MODEL = 5
    CASES_FORGOTTEN = 6


class Notice(NamedTuple):
    mishap: Mishap
    outcomes_resent: int = 0
    outcomes_lost: int = 0
    erasures_resent: int = 0
    erasures_lost: int = 0

    def __str__(self) -> str:
        """The same words go to status and to both logs."""
        what, *details = _WORDS[self.mishap]
        parts = [
            text.format(counted(count, noun))
            for count, noun, text in zip(self[1:], _NOUNS, details, strict=False)
            if count
        ]
        return "; ".join([what, *parts])


class Bearings(NamedTuple):
    mark: Mark
    rewind: Rewind | None = None
    notices: tuple[Notice, ...] = ()


_NOUNS = ("outcome", "outcome", "erasure", "erasure")
_MENDING = (
    "sending {} again",
    "lost for good, being erased or past the coordinator's retention: {}",
    "sending {} again",
    "the site may hold the cases of {} that cannot be sent again: repeat `coma erase` for them",
)
_WORDS = {
    Mishap.COORDINATOR_WENT_BACK: (
        "the site is ahead of the coordinator, whose state has gone back, as after a restore from a backup",
        "",
        "the coordinator has lost at least {} that the site has learned",
        "",
        "the coordinator has lost {} and may hold those cases again: repeat `coma erase` for them",
    ),
    Mishap.NEW_RUN: (
        "the coordinator does not hold the site's last run, having lost its state or begun a new run, so "
        "the site starts afresh",
    ),
    Mishap.SITE_WENT_BACK: ("the site's state has gone back, as after a restore from a backup", *_MENDING),
    Mishap.SITE_WIPED: ("the site has lost its state of this run", *_MENDING),
    Mishap.NEW_MODEL: ("the site has a new model, which starts afresh and is sent no earlier outcome",),
    Mishap.CASES_FORGOTTEN: (
        "the site no longer knows some cases that it answered, and the coordinator keeps no copy of them",
        "",
        "lost for good: {}",
    ),
}


def run_key(run_id: str) -> bytes:
    """Another run's id would let a coordinator resume that run at the site."""
    return hashlib.sha256(run_id.encode()).digest()[:16]


def write_positions(positions: Iterable[Position], into: pb.Hello) -> None:
    into.reports_positions = True
    for run, mark, outcomes, erasures, has_new_model in positions:
        into.positions.add(
            run=run,
            mark=pb.Mark(**mark._asdict()),
            outcomes=[end for stretch in outcomes for end in stretch],
            erasures=[end for stretch in erasures for end in stretch],
            has_new_model=has_new_model,
        )


def read_positions(hello: pb.Hello) -> tuple[Position, ...] | None:
    if not hello.reports_positions:
        return None
    if len(hello.positions) > MOST_RUNS:
        raise ProtocolError(f"a Hello has more than {MOST_RUNS} positions")
    return tuple(
        Position(p.run, _read_mark(p.mark), _paired(p.outcomes), _paired(p.erasures), p.has_new_model)
        for p in hello.positions
    )


def write_bearings(bearings: Bearings, into: pb.Query) -> None:
    into.mark.epoch, into.mark.events, into.mark.query = bearings.mark
    if bearings.rewind is not None:
        into.rewind.CopyFrom(pb.Rewind(**bearings.rewind._asdict()))
    for notice in bearings.notices:
        into.notices.add(**notice._asdict())


def read_bearings(query: pb.Query) -> Bearings | None:
    if not query.HasField("mark"):
        return None
    rewind = Rewind(query.rewind.outcome, query.rewind.erasure) if query.HasField("rewind") else None
    notices = tuple(
        _read_notice(notice) for notice in query.notices[:MOST_NOTICES] if int(notice.mishap) in _WORDS
    )
    return Bearings(_read_mark(query.mark), rewind, notices)


def _read_notice(message: Any) -> Notice:
    return Notice(Mishap(message.mishap), *(getattr(message, name) for name in Notice._fields[1:]))


def _read_mark(message: pb.Mark) -> Mark:
    return Mark(message.epoch, message.events, message.query)


def _paired(ends: Sequence[int]) -> Stretches:
    stretches = tuple(zip(ends[::2], ends[1::2], strict=False))
    are_apart = all(last < first for last, first in zip([0, *ends[1::2]], ends[::2], strict=False))
    is_rising = are_apart and all(first <= last <= _LARGEST for first, last in stretches)
    if len(ends) % 2 or len(stretches) > MOST_STRETCHES or not is_rising:
        raise ProtocolError(f"a position takes at most {MOST_STRETCHES} stretches of numbers, ascending")
    return stretches
