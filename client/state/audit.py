"""Reads what a stored site was asked, and what it sent."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ...core.cases import Cell
from ...core.errors import ProtocolError, StateError
from ...core.sets import PredictionSet
from ...proto.codec import decode_reply, decode_request
from ...proto.messages import Query
from .database import open_database


@dataclass(frozen=True, slots=True)
class AuditRecord:
    """One case of one query. A case that was asked again has a record for each time."""

    time: datetime
    run_id: str
    round: int
    case_id: str
    key: str | None
    features: Mapping[str, Cell] | Sequence[Cell] | None
    """As the coordinator sent them. None for a case that came as a key."""
    level: float
    """The alpha that the coordinator asked for."""
    set: PredictionSet | None
    failure: str | None
    """`features`, `model` or `budget`. With neither this nor a set, the site abstained."""

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON."""
        plain = {name: getattr(self, name) for name in self.__slots__}
        return plain | {"time": self.time.isoformat(), "set": self.set and self.set.to_dict()}


def read_audit(folder: str | os.PathLike[str]) -> Iterator[AuditRecord]:
    """A state folder's audit trail, oldest first. The site may be running."""
    with open_database(Path(folder), read_only=True) as database:
        last = 0
        # Short reads, because one that stays open would keep a running site's log from being folded in.
        while block := database.execute("SELECT * FROM audit WHERE id > ? ORDER BY id LIMIT 50", (last,)):
            for last, time, query, reply in block:
                try:
                    if frame := query.lstrip(b"\0"):  # zeros stand where cases were erased
                        yield from _records(datetime.fromtimestamp(time, UTC), frame, reply.lstrip(b"\0"))
                except (
                    ProtocolError,
                    AttributeError,
                    TypeError,
                    ValueError,
                    IndexError,
                    OverflowError,
                ) as error:
                    raise StateError(f"{database.path} is damaged at audit entry {last}: {error}") from None


def _records(time: datetime, query_frame: bytes, reply_frame: bytes) -> Iterator[AuditRecord]:
    query, reply = decode_request(query_frame), decode_reply(reply_frame)
    if not isinstance(query, Query) or (cases := query.cases) is None:
        return
    failure = reply.failure.name.lower() if reply.failure else None
    for position, case_id in enumerate(cases.ids):
        features: Any = None
        if cases.features is not None:
            names, row = cases.features.columns, cases.features.values[position]
            features = dict(zip(names, row, strict=True)) if names else list(row)
        key = None if cases.keys is None else cases.keys[position]
        sent = None if failure else reply.sets[position]
        yield AuditRecord(time, query.run_id, query.round, case_id, key, features, query.level, sent, failure)
