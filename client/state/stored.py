"""A site whose model, state and audit trail live in a folder."""

import logging
import os
import threading
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self

from ...core.errors import InputError, StateError
from ...proto.codec import decode_request, encode_hello, encode_reply
from ...proto.messages import Hello, Query, Welcome
from ..lookup import as_lookup
from ..models.predictor import Predictor
from ..responder import answer, hello
from ..site import Site
from .budget import Budget
from .changes import RecordingSite
from .database import open_database, pack, unpack
from .fingerprint import differences, fingerprint
from .model_cache import ModelCache

_log = logging.getLogger(__name__)

SNAPSHOT_EVERY = 1000
"""Changes between snapshots, which is the most that a restart replays while the state is small."""
_BYTES_PER_CHANGE = 200  # a large state is written less often, so that the cost for each case stays level


class StoredSite:
    """A site that fits once, and makes each reply durable before it leaves. Serve it with `site_app`.

    Each run has a state of its own, which is kept when another run begins and resumed if it comes back.

    Args:
        folder: Private to this site, and used by one process at a time. It holds pickles.
        build: Returns the fitted Site. It is called only when no cached model will do.
        built_from: Whatever `build` depends on, by name: JSON values, and a Path for each file. If any
            differs from what the folder has recorded, opening raises `StateError`.
        accept_changes: Instead of that error, build again and begin every run afresh.
        table, budget, round_to: As for `Site`. They go here, since they may change with no new fit.
    """

    def __init__(
        self,
        folder: str | os.PathLike[str],
        build: Callable[[], Site],
        *,
        built_from: Mapping[str, Any] | None = None,
        accept_changes: bool = False,
        table: Any = None,
        budget: Budget | None = None,
        round_to: float | None = None,
    ) -> None:
        self.folder = Path(folder)
        self._build, self._sources = build, fingerprint(built_from or {})
        lookup = None if table is None else as_lookup(table)
        self._controls: dict[str, Any] = {"table": lookup, "budget": budget, "round_to": round_to}
        self._cache = ModelCache(self.folder)
        self._lock = threading.Lock()
        self._open(accept_changes)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def name(self) -> str:
        return self._hello.site

    def close(self) -> None:
        """Release the folder. Nothing is left to write, and a later query opens it again."""
        with self._lock:
            self._is_open = False
            self._database.close()

    def export_state(self) -> dict[str, Any]:
        """The current run's state, as `Site.export_state` gives it."""
        with self._lock:
            self._make_current()
            return self._site.export_state()

    def respond(self, frame: bytes) -> bytes:
        """Answer one frame of the protocol. If the answer cannot be stored, it is not given."""
        request = decode_request(frame)
        if isinstance(request, Welcome):
            return encode_hello(self._hello)
        with self._lock:
            self._make_current()
            if request.run_id != self._site.run_id:
                self._hello.check(request.settings)
            self._is_current = False  # until the commit, memory is ahead of the disk
            if request.run_id != self._site.run_id:
                self._change_run(request)
            reply = encode_reply(answer(self._site, request))
            self._commit((frame, reply))
            self._is_current = True
            return reply

    def _open(self, accept_changes: bool) -> None:
        self._database = open_database(self.folder)
        try:
            self._load_current(self._identify(accept_changes))
        except BaseException:
            self._database.close()
            raise
        self._is_open = True

    def _make_current(self) -> None:
        if not self._is_open:
            self._open(accept_changes=False)
        elif not self._is_current:
            self._load_current(None)

    def _identify(self, accept_changes: bool) -> Predictor | None:
        """Check the folder against `built_from`. Returns the predictor if that called for a new one."""
        if stored := self._database.execute("SELECT identity FROM site"):
            then = unpack(stored[0][0], self._database)
            if not (changes := "; ".join(differences(then["built_from"], self._sources))):
                self._hello = Hello(then["name"], then["task"], then["alpha"])
                return None
            if not accept_changes:
                raise StateError(
                    f"{self.folder} holds a model that was built otherwise: {changes}. Undo the change, or "
                    "accept it (accept-changes) to fit again and start the calibration afresh"
                )
            _log.warning("%s: the site fits again, and sets aside what its runs have learned", changes)
        site = self._built()
        identity: dict[str, Any] = {"name": site.name, "task": site.predictor.task, "alpha": site.alpha}
        RecordingSite(site.name, site.predictor, **self._controls)  # bad controls must change nothing
        model, _ = self._cache.save(site.predictor)
        with self._database.transaction() as database:
            database.execute("UPDATE runs SET retired = 1, model = NULL")
            database.execute("DELETE FROM site")
            identity["built_from"] = self._sources
            database.execute("INSERT INTO site VALUES (?, ?, NULL)", (pack(identity), model))
        self._hello = hello(site)
        self._drop_unused_models()
        return site.predictor

    def _built(self) -> Site:
        site = self._build()
        if not isinstance(site, Site):
            raise InputError(f"build must return a Site, not {site!r:.80}")
        if any(control is not None for control in (site._lookup, site._budget, site._rounding)):
            raise InputError("give table, budget and round_to to the StoredSite, not to the Site inside it")
        return site

    def _first_model(self) -> Predictor:
        """The predictor that every run begins with."""
        ((model,),) = self._database.execute("SELECT model FROM site")
        if (predictor := self._cache.load(model)) is None:
            site = self._built()
            if hello(site) != self._hello:
                raise StateError(f"{self.folder} belongs to {self._hello}, and build gives {hello(site)}")
            predictor, lost = site.predictor, model
            if (model := self._cache.save(predictor)[0]) != lost:
                self._database.execute("UPDATE site SET model = ?", (model,))
                self._drop_unused_models()
        return predictor

    def _load_current(self, built: Predictor | None) -> None:
        ((run,),) = self._database.execute("SELECT run FROM site")
        self._load(run, built)
        self._is_current = True

    def _load(self, run: int | None, predictor: Predictor | None = None) -> None:
        """Bring a run into memory: its model, its last snapshot, and the changes since."""
        stored = self._database.execute("SELECT model, state FROM runs WHERE id = ?", (run,))
        self._model: str | None = stored[0][0] if stored else None  # None: the run has the first model
        if predictor is None and (predictor := self._cache.load(self._model)) is None:
            predictor, self._model = self._first_model(), None
        self._run, self._revision = run, predictor.revision
        site = self._site = RecordingSite(self.name, predictor, alpha=self._hello.alpha, **self._controls)
        self._until_snapshot = SNAPSHOT_EVERY
        if run is not None:
            state = stored[0][1]
            site.restore_state(unpack(state, self._database))
            site.is_replayable = predictor.revision == self._revision  # else it has had to fit again
            self._until_snapshot = max(SNAPSHOT_EVERY, len(state) // _BYTES_PER_CHANGE)
            for (content,) in self._database.execute(
                "SELECT content FROM changes WHERE run = ? ORDER BY id", (run,)
            ):
                site.applied, *changes = unpack(content, self._database)
                site.replay(changes)
                self._until_snapshot -= len(changes)
        site.include_spending(self._database.execute("SELECT slot, cases FROM spending"))
        is_model_lost = bool(stored) and stored[0][0] != self._model
        if is_model_lost and site.is_replayable:
            _log.warning(
                "what the model itself had learned in the run %r is lost with its cache", site.run_id
            )
        if is_model_lost or not site.is_replayable:
            site.is_replayable = False
            self._commit(None)

    def _change_run(self, query: Query) -> None:
        earlier = self._site.run_id
        known = self._database.execute(
            "SELECT id FROM runs WHERE run_id = ? AND NOT retired", (query.run_id,)
        )
        if earlier or known:
            self._load(known[0][0] if known else None)
            how = "resumes the run %r" if known else "begins the run %r afresh"
            text = f"site %r {how}; the state of the run %r is kept in %s"
            _log.warning(text, self.name, query.run_id, earlier, self.folder)
        if not known:
            self._site.start(query.settings, query.run_id)
            if not query.settings.share_outcomes and self._site.predictor.learns:
                _log.warning("this run shares no outcomes, so the site's model and window stay as they are")
        self._site.is_replayable = False

    def _commit(self, frames: tuple[bytes, bytes] | None) -> None:
        site = self._site
        self._until_snapshot -= len(site.changes)
        is_snapshot = self._until_snapshot <= 0 or not site.is_replayable
        model, size = self._model, 0
        if is_snapshot and site.predictor.revision != self._revision:
            model, size = self._cache.save(site.predictor)
        with self._database.transaction() as database:
            if is_snapshot:
                state = pack(site.export_state())
                self._run = database.execute(
                    "REPLACE INTO runs (id, run_id, model, state) VALUES (?, ?, ?, ?)",
                    (self._run, site.run_id, model, state),
                ).lastrowid
                database.execute("UPDATE site SET run = ?", (self._run,))
                database.execute("DELETE FROM changes WHERE run = ?", (self._run,))
                self._until_snapshot = max(SNAPSHOT_EVERY, (size + len(state)) // _BYTES_PER_CHANGE)
                self._revision = site.predictor.revision
            elif site.changes:
                content = pack([site.applied, *site.changes])
                database.execute("INSERT INTO changes VALUES (NULL, ?, ?)", (self._run, content))
            if site.spent:
                database.executemany("REPLACE INTO spending VALUES (?, ?)", site.spent.items())
                database.execute("DELETE FROM spending WHERE slot < ?", (site.oldest_slot,))
            if frames is not None:
                database.execute("INSERT INTO audit VALUES (NULL, ?, ?, ?)", (time.time(), *frames))
        site.forget_changes()
        if model != self._model:
            self._model = model
            self._drop_unused_models()

    def _drop_unused_models(self) -> None:
        used = self._database.execute("SELECT model FROM site UNION SELECT model FROM runs")
        self._cache.keep_only({model for (model,) in used})
