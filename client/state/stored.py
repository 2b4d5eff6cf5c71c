"""A site whose model, state and audit trail live in a folder."""

import logging
import os
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

from ...core.checks import check_alpha, check_count
from ...core.errors import InputError
from ...host.checkpoints import background_checkpoints
from ...host.retention import retention_seconds
from ...proto.codec import decode_request, encode_hello
from ...proto.messages import Welcome
from ..lookup import as_lookup
from ..site import Site
from .budget import Budget
from .database import open_database
from .fingerprint import fingerprint
from .first_model import FirstModel
from .housekeeping import Housekeeper, chores, tidy
from .store import Store

if TYPE_CHECKING:
    from ...tables.lags import Lags

_log = logging.getLogger(__name__)

MAX_PENDING = 10_000_000
SNAPSHOT_EVERY = 1000
"""Changes between snapshots, which is the most that a restart replays while the state is small."""
_BYTES_PER_CHANGE = 200  # a large state is written less often, so that the cost for each case stays level
_SWEEP, _LAST_SWEEP = 10_000, 1000  # cases that expire together: in the background, and on closing
_CLOSE_SECONDS = 1.0
_LONGEST_SLICE_SECONDS = 0.1


def read_retention(setting: str | float | None) -> timedelta | None:
    if setting is None:
        return None
    return timedelta(seconds=min(retention_seconds(setting), timedelta.max.days * 86_400))


class StoredSite:
    """A site that fits once, and makes each reply durable before it leaves. Serve it with `site_app`.

    Each run has a state of its own, which is kept when another run begins and resumed if it comes back.

    Args:
        folder: Private to this site, and used by one process at a time. It holds pickles.
        build: Returns the fitted Site. It is called only when no cached model will do.
        built_from: Whatever `build` depends on, by name: JSON values, and a Path for each file. If any
            differs from what the folder has recorded, opening raises `StateError`.
        accept_changes: Instead of that error, build again and begin every run afresh.
        table, budget, round_to, lags: As for `Site`. They go here, since they may change with no new fit.
        max_pending: The most cases to keep waiting for their outcomes. Beyond it the oldest are dropped.
        retention: Erase each case once it is this old. None keeps them for ever.
        alpha: The only one to accept of a run, or "any". It replaces the built Site's, with no new fit.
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
        max_pending: int = MAX_PENDING,
        lags: "Lags | None" = None,
        retention: timedelta | None = None,
        alpha: float | Literal["any"] | None = None,
    ) -> None:
        self.folder = Path(folder)
        self._build, self._sources = build, fingerprint(built_from or {})
        self._alpha = alpha if alpha is None or alpha == "any" else check_alpha(alpha)
        self._is_alpha_free = alpha is not None and "alpha" not in (built_from or {})
        lookup = None if table is None else as_lookup(table)
        self._controls: dict[str, Any] = {
            "table": lookup,
            "budget": budget,
            "round_to": round_to,
            "lags": lags,
        }
        self._max_pending = check_count("max_pending", max_pending)
        if retention is not None and not (isinstance(retention, timedelta) and retention > timedelta(0)):
            raise InputError(f"retention is a timedelta above 0, not {retention!r:.80}")
        self._retention = None if retention is None else retention.total_seconds()
        self._lock = threading.Lock()
        self._open(accept_changes)
        if self.guarantee is not None:
            _log.info("%s", self.guarantee)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def name(self) -> str:
        return self._store.first.hello.site

    @property
    def guarantee(self) -> str | None:
        """With differential privacy, a sentence that says which rows are protected."""
        return self._store.first.guarantee

    def close(self) -> None:
        """Release the folder. Nothing is left to write, and a later query opens it again.

        It does not wait long for a query that is being answered, which then releases the folder itself.
        """
        self._is_closing = True
        if self._lock.acquire(timeout=_CLOSE_SECONDS):
            try:
                self._release()
            finally:
                self._lock.release()

    def export_state(self) -> dict[str, Any]:
        """The current run's state, as `Site.export_state` gives it. That reads every waiting case."""
        with self._turn(), self._current() as store:
            return store.export_state()

    def respond(self, frame: bytes) -> bytes:
        """Answer one frame of the protocol. If the answer cannot be stored, it is not given."""
        request, hello = decode_request(frame), self._store.first.hello
        if isinstance(request, Welcome):
            return self._greet()
        hello.check(request.settings)
        with self._turn(), self._current() as store:
            start = time.monotonic()
            reply = store.respond(request, frame, self._snapshot_every())
            self._is_idle, self._query_seconds = False, time.monotonic() - start
            return reply

    def _greet(self) -> bytes:
        return encode_hello(replace(self._store.first.hello, positions=self._store.positions.report()))

    def _note_hang(self) -> None:
        """For a thread that gives up on the one that answers."""
        if (site := self._store.run.site).is_learning:
            self._store.stumbles.note(site.run_id, site.applied)

    def _open(self, accept_changes: bool) -> None:
        with ExitStack() as stack:
            database = stack.enter_context(open_database(self.folder))
            first = FirstModel(
                database,
                self._build,
                self._sources,
                self._controls,
                accept_changes,
                is_alpha_free=self._is_alpha_free,
            )
            if self._alpha is not None:
                first.hello = replace(first.hello, alpha=None if self._alpha == "any" else self._alpha)
            self._store = Store(database, first, self._controls, self._max_pending, self._retention)
            stack.enter_context(background_checkpoints(database))
            stack.callback(Housekeeper(self._step).stop)
            self._resources = stack.pop_all()
        self._is_open = self._is_current = True
        self._is_closing = self._is_idle = False
        self._query_seconds = 0.0
        self._chores: Iterator[bool] | None = None

    def _release(self) -> None:
        if self._is_open:
            if self._is_current:  # a Flower node lives for one message, and has no other time for it
                tidy(lambda: all(chores(self._store, _LAST_SWEEP)))
            self._is_open = False
            self._resources.close()

    @contextmanager
    def _turn(self) -> Iterator[None]:
        with self._lock:
            try:
                yield
            finally:
                if self._is_closing:
                    self._release()

    @contextmanager
    def _current(self) -> Iterator[Store]:
        """The store, as it is on the disk. If the block fails, the next one starts from the disk again."""
        if not self._is_open:
            self._open(accept_changes=False)
        elif not self._is_current:
            self._store.reload()
        self._is_current = False
        yield self._store
        self._is_current = True

    def _step(self) -> bool:
        """Some housekeeping. Returns whether more is due at once.

        It may take as long as the last query did, or a stream of large queries would outrun it.
        """
        with self._turn():
            if not self._is_open:
                return False
            with self._current() as store:
                if self._chores is None:
                    if self._is_idle and store.run.changes_since >= 0.8 * self._snapshot_every():
                        store.run.snapshot()  # so that no query has to, unless they never pause
                    self._chores, self._is_idle = chores(store, _SWEEP), True
                end = time.monotonic() + min(self._query_seconds, _LONGEST_SLICE_SECONDS)
                for has_more in self._chores:
                    if not has_more:
                        self._chores = None
                    if not has_more or time.monotonic() > end:
                        return has_more
                self._chores = None
                return True

    def _snapshot_every(self) -> int:
        return max(SNAPSHOT_EVERY, self._store.run.snapshot_bytes // _BYTES_PER_CHANGE)
