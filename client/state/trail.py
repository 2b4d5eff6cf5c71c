"""Writes the audit trail, with an index from each case to its entries, and a record of their ages."""

import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from ...core.errors import ProtocolError
from ...host.database import Database
from ...proto.codec import decode_request
from ...proto.messages import Query
from .append_only import trim
from .frames import Names, names_in, without_cases
from .packing import case_key


class Age(NamedTuple):
    """The last entry and the last answer that were made by some time."""

    entry: int
    answer: int


class Trail:
    """Every change belongs in the caller's transaction."""

    def __init__(self, database: Database) -> None:
        self._database, self._execute = database, database.execute

    @property
    def latest(self) -> int:
        ((entry,),) = self._execute(  # no number is used twice, even if someone has deleted entries
            "SELECT max(expired, coalesce((SELECT max(id) FROM audit), 0),"
            " coalesce((SELECT max(entry) FROM ages), 0)) FROM gauges"
        )
        return int(entry)

    def append(self, query_frame: bytes, reply_frame: bytes, ids: Iterable[str]) -> None:
        entry = self.latest + 1
        self._execute("INSERT INTO audit VALUES (?, ?, ?, ?)", (entry, time.time(), query_frame, reply_frame))
        for key in sorted(map(case_key, ids)):
            self._execute("REPLACE INTO mentions VALUES (?, ?)", (key, entry))

    def entries_about(self, keys: Iterable[bytes]) -> list[int]:
        sql = "SELECT entry FROM mentions WHERE key = ?"
        return sorted({entry for key in keys for (entry,) in self._execute(sql, (key,))})

    def query(self, entry: int) -> Query | None:
        """None for an entry that is gone or damaged."""
        with suppress(ProtocolError):
            if isinstance(query := decode_request(self._frames(entry)[0].lstrip(b"\0")), Query):
                return query
        return None

    def names(self, entry: int) -> Names:
        return names_in(self._frames(entry)[0])

    def cut(self, entry: int, keys: Collection[bytes]) -> None:
        """Take these cases out of an entry. A damaged entry goes whole."""
        query, reply = stored = self._frames(entry)
        gone = {case: key for case in names_in(query).ids if (key := case_key(case)) in keys}
        frames = without_cases(query.lstrip(b"\0"), reply.lstrip(b"\0"), gone) if gone else (b"", b"")
        self._overwrite(entry, stored, frames, gone.values() or keys)

    def expire(self, entry: int) -> list[bytes]:
        """Blank the oldest entry. Returns the keys that the trail then knows no more."""
        stored = self._frames(entry)
        keys = sorted(map(case_key, names_in(stored[0]).ids))
        self._overwrite(entry, stored, (b"", b""), keys)
        self._execute("UPDATE gauges SET expired = ?", (entry,))
        return [
            key for key in keys if not self._execute("SELECT 1 FROM mentions WHERE key = ? LIMIT 1", (key,))
        ]

    def is_undated(self, now: float, every: float) -> bool:
        """Whether there are entries of no known age, and none was dated within `every` seconds."""
        latest = self._execute("SELECT entry, time FROM ages ORDER BY entry DESC LIMIT 1")
        if latest and abs(now - latest[0][1]) < every:
            return False
        ((entry,),) = self._execute("SELECT max(id) FROM audit WHERE id > (SELECT expired FROM gauges)")
        return entry is not None and all(noted < entry for noted, _ in latest)

    def date(self, now: float) -> None:
        self._execute(
            "INSERT INTO ages SELECT max(id), (SELECT coalesce(max(id), 0) FROM answers), ? FROM audit",
            (now,),
        )

    def made_by(self, moment: float) -> Age | None:
        """It stops at the first entry that may be younger, so one wrong date cannot take others with it."""
        age = None
        for entry, answer, made in self._execute("SELECT * FROM ages ORDER BY entry LIMIT 100"):
            if made > moment:
                break
            age = Age(entry, answer)
        return age

    def oldest(self, last: int) -> Iterator[int]:
        """The entries up to `last` that have not expired. No cursor stays open between them."""
        ((entry,),) = self._execute("SELECT expired FROM gauges")
        sql = "SELECT id FROM audit WHERE id > ? AND id <= ? ORDER BY id LIMIT 100"
        while block := self._execute(sql, (entry, last)):
            for (entry,) in block:
                yield entry

    def drop_ages(self, age: Age) -> None:
        """Once everything of that age has expired."""
        self._execute("UPDATE gauges SET expired = max(expired, ?)", (age.entry,))
        self._execute("DELETE FROM ages WHERE entry <= ?", (age.entry,))

    def trim(self, most: int) -> bool:
        """Free the room of expired entries. Returns whether more could go."""
        ((expired,),) = self._execute("SELECT expired FROM gauges")
        return trim(self._database, "audit", "query", expired + 1, most)

    def _frames(self, entry: int) -> tuple[bytes, bytes]:
        sql = "SELECT CAST(query AS BLOB), CAST(reply AS BLOB) FROM audit WHERE id = ?"
        query, reply = (self._execute(sql, (entry,)) or [(b"", b"")])[0]
        return query, reply

    def _overwrite(
        self, entry: int, old: tuple[bytes, bytes], new: tuple[bytes, bytes], keys: Iterable[bytes]
    ) -> None:
        padded = [frame.rjust(len(earlier), b"\0") for frame, earlier in zip(new, old, strict=True)]
        self._execute("UPDATE audit SET query = ?, reply = ? WHERE id = ?", (*padded, entry))
        for key in keys:
            self._execute("DELETE FROM mentions WHERE key = ? AND entry = ?", (key, entry))
