"""The erasures that sites have yet to acknowledge."""

import sqlite3
from collections.abc import Collection, Iterable

from ....host.database import Database
from ....proto.erasures import case_digest
from ....proto.messages import Erasure


class Erasures:
    """A digest confirms a guess at its id, so it is cleared too, once no site needs it."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._places: dict[str, int] = {}
        self._saved: dict[str, int] = {}
        self._last = self._cleared = 0
        self.reload()

    def reload(self) -> None:
        """Read what `add` has committed."""
        self._saved = dict(self._database.execute("SELECT site, number FROM erased_at"))
        self._places = self._saved | self._places
        ((self._last,),) = self._database.execute("SELECT coalesce(max(number), 0) FROM erasures")
        ((self._cleared,),) = self._database.execute("SELECT erasures FROM cleared")

    def add(self, connection: sqlite3.Connection, case_ids: Iterable[str]) -> None:
        connection.executemany("INSERT INTO erasures VALUES (NULL, ?)", zip(map(case_digest, case_ids)))

    def owed(self, site: str) -> int:
        return self._last - self._place(site)

    def due(self, site: str, most: int) -> list[Erasure]:
        if not self.owed(site):
            return []
        query = "SELECT number, digest FROM erasures WHERE number > ? ORDER BY number LIMIT ?"
        return [Erasure(*row) for row in self._database.execute(query, (self._place(site), most))]

    def acknowledge(self, site: str, number: int) -> None:
        self._places[site] = max(number, self._place(site))

    def save(self, sites: Collection[str]) -> bool:
        """Record the acknowledgements. Returns whether that cleared digests, which all of `sites` had."""
        everyone = min(map(self._place, sites), default=self._last)
        if self._places == self._saved and everyone == self._cleared:
            return False
        with self._database.transaction() as connection:
            connection.executemany("REPLACE INTO erased_at VALUES (?, ?)", self._places.items())
            span = (self._cleared, everyone)
            connection.execute("UPDATE erasures SET digest = NULL WHERE number > ? AND number <= ?", span)
            connection.execute("UPDATE cleared SET erasures = ?", (everyone,))
        before, self._cleared, self._saved = self._cleared, everyone, dict(self._places)
        return everyone > before

    def _place(self, site: str) -> int:
        return max(self._places.get(site, 0), self._cleared)
