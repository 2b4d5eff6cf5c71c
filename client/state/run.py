"""One run of a stored site in memory, and its snapshot and changes on disk."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ...host.database import Database
from .changes import RecordingSite
from .first_model import FirstModel
from .packing import pack, unpack

_log = logging.getLogger(__name__)


class Run:
    """Loads a run's model, its last snapshot and the changes since. With no `number`, it is a new run."""

    def __init__(
        self, database: Database, first: FirstModel, controls: Mapping[str, Any], number: int | None
    ) -> None:
        self._database, self._first, self.number = database, first, number
        stored = database.execute("SELECT model, state FROM runs WHERE id = ?", (number,))
        model, state = stored[0] if stored else (None, b"")
        self._model: str | None = model  # None: the run has the first model
        if (predictor := first.cache.load(model)) is None:
            predictor, self._model = first.load(), None
        self._revision = predictor.revision
        site = self.site = RecordingSite(first.hello.site, predictor, alpha=first.hello.alpha, **controls)
        self.snapshot_bytes, self.changes_since = len(state), 0
        if stored:
            site.restore_state(unpack(state, database.path))
            site.is_replayable = predictor.revision == self._revision  # else it has had to fit again
            for (content,) in database.execute(
                "SELECT content FROM changes WHERE run = ? ORDER BY id", (number,)
            ):
                site.applied, *changes = unpack(content, database.path)
                site.replay(changes)
                self.changes_since += max(1, len(changes))
        self._applied = site.applied
        if model != self._model and site.is_replayable:
            _log.warning(
                "what the model itself had learned in the run %r is lost with its cache", site.run_id
            )
        if model != self._model or not site.is_replayable:
            self.snapshot()

    def snapshot(self) -> None:
        with self.saving(as_snapshot=True):
            pass

    @contextmanager
    def saving(self, *, as_snapshot: bool = False) -> Iterator[int]:
        """One transaction for what the site has changed, and for the block's own writes. Gives the number."""
        site, model, size = self.site, self._model, 0
        as_snapshot = as_snapshot or not site.is_replayable
        if as_snapshot and site.predictor.revision != self._revision:
            model, size = self._first.cache.save(site.predictor)
        with self._database.transaction() as connection:
            if as_snapshot:
                state = pack(site.export_state())
                self.number = connection.execute(
                    "REPLACE INTO runs (id, run_id, model, state) VALUES (?, ?, ?, ?)",
                    (self.number, site.run_id, model, state),
                ).lastrowid
                drop_changes(self._database, self.number)
                self.snapshot_bytes, self.changes_since = size + len(state), 0
                self._revision = site.predictor.revision
            elif site.changes or site.applied != self._applied:
                content = pack([site.applied, *site.changes])
                connection.execute("INSERT INTO changes VALUES (NULL, ?, ?)", (self.number, content))
                self.changes_since += max(1, len(site.changes))
            assert self.number is not None
            yield self.number
        self._applied = site.applied
        site.forget_changes()
        if model != self._model:
            self._model = model
            self._first.drop_unused_caches()


def drop_changes(database: Database, run: int | None) -> None:
    """The table is emptied whole, which leaves no stray copy of a row, and other runs get theirs back."""
    others = database.execute("SELECT * FROM changes WHERE run != ? ORDER BY id", (run,))
    database.execute("DELETE FROM changes")
    for row in others:
        database.execute("INSERT INTO changes VALUES (?, ?, ?)", row)
