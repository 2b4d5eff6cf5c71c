"""The erasures that sites have yet to acknowledge."""

import sqlite3
from collections.abc import Collection, Iterable

from ....host.database import Database
from ....proto.erasures import case_digest
from ....proto.messages import Erasure
from ....proto.positions import Stretches


class Erasures:
    """A digest confirms a guess at its id, so it is cleared too, once no site needs it."""

    def __init__(self, database: Database) -> None:
        self.base = 0
        """The next one's number is above this too."""
        self._database = database
        self._places: dict[str, int] = {}
        self._saved: dict[str, int] = {}
        self._last = self.cleared = 0
        self.reload()

    def reload(self) -> None:
        """Read what `add` has committed."""
        self._saved = dict(self._database.execute("SELECT site, number FROM erased_at"))
        self._places = self._saved | self._places
        ((self._last,),) = self._database.execute("SELECT coalesce(max(number), 0) FROM erasures")
        ((self.cleared,),) = self._database.execute("SELECT erasures FROM cleared")

    def add(self, connection: sqlite3.Connection, case_ids: Iterable[str]) -> None:
        rows = enumerate(map(case_digest, case_ids), start=max(self._last, self.base) + 1)
        connection.executemany("INSERT INTO erasures VALUES (?, ?)", rows)

    def owed(self, site: str) -> int:
        return self._count(self._place(site), self._last)

    def due(self, site: str, most: int) -> list[Erasure]:
        if self._place(site) >= self._last:
            return []
        query = "SELECT number, digest FROM erasures WHERE number > ? ORDER BY number LIMIT ?"
        return [Erasure(*row) for row in self._database.execute(query, (self._place(site), most))]

    def acknowledge(self, site: str, number: int) -> None:
        self._places[site] = max(number, self._place(site))

    def compare(self, confirmed: Stretches) -> tuple[int, int]:
        """Of those that a site has confirmed: the last that is known here, and how many are not."""
        common = unknown = 0
        for first, last in confirmed:
            query = "SELECT count(*), coalesce(max(number), ?) FROM erasures WHERE number BETWEEN ? AND ?"
            ((count, common),) = self._database.execute(query, (common, first, last))
            unknown += last - first + 1 - count
        return common, unknown

    def rewind(self, site: str, number: int) -> tuple[int, int]:
        """Take back a site's later confirmations. Returns how many can be sent again, and how many cannot."""
        place = self._place(site)
        self._places[site] = min(number, place)
        return self._count(self._place(site), place), self._count(number, self.cleared)

    def save(self, sites: Collection[str]) -> bool:
        """Record the acknowledgements. Returns whether that cleared digests, which all of `sites` had."""
        everyone = min(map(self._place, sites), default=self._last)
        if self._places == self._saved and everyone == self.cleared:
            return False
        with self._database.transaction() as connection:
            connection.executemany("REPLACE INTO erased_at VALUES (?, ?)", self._places.items())
            span = (self.cleared, everyone)
            connection.execute("UPDATE erasures SET digest = NULL WHERE number > ? AND number <= ?", span)
            connection.execute("UPDATE cleared SET erasures = ?", (everyone,))
        before, self.cleared, self._saved = self.cleared, everyone, dict(self._places)
        return everyone > before

    def _count(self, after: int, through: int) -> int:
        query = "SELECT count(*) FROM erasures WHERE number > ? AND number <= ?"
        return int(self._database.execute(query, (after, through))[0][0]) if after < through else 0

    def _place(self, site: str) -> int:
        return max(self._places.get(site, 0), self.cleared)
