"""A site whose model, state and audit trail live in a folder."""

import os
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from ...core.checks import check_count
from ...proto.codec import decode_request, encode_hello
from ...proto.messages import Welcome
from ..lookup import as_lookup
from ..site import Site
from .budget import Budget
from .database import open_database
from .fingerprint import fingerprint
from .first_model import FirstModel
from .store import Store

if TYPE_CHECKING:
    from ...tables.lags import Lags

MAX_PENDING = 10_000_000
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
        table, budget, round_to, lags: As for `Site`. They go here, since they may change with no new fit.
        max_pending: The most cases to keep waiting for their outcomes. Beyond it the oldest are dropped.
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
    ) -> None:
        self.folder = Path(folder)
        self._build, self._sources = build, fingerprint(built_from or {})
        lookup = None if table is None else as_lookup(table)
        self._controls: dict[str, Any] = {
            "table": lookup,
            "budget": budget,
            "round_to": round_to,
            "lags": lags,
        }
        self._max_pending = check_count("max_pending", max_pending)
        self._lock = threading.Lock()
        self._open(accept_changes)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def name(self) -> str:
        return self._store.first.hello.site

    def close(self) -> None:
        """Release the folder. Nothing is left to write, and a later query opens it again."""
        with self._lock:
            self._is_open = False
            self._resources.close()

    def export_state(self) -> dict[str, Any]:
        """The current run's state, as `Site.export_state` gives it. That reads every waiting case."""
        with self._lock, self._current() as store:
            return store.export_state()

    def respond(self, frame: bytes) -> bytes:
        """Answer one frame of the protocol. If the answer cannot be stored, it is not given."""
        request, hello = decode_request(frame), self._store.first.hello
        if isinstance(request, Welcome):
            return encode_hello(hello)
        hello.check(request.settings)
        with self._lock, self._current() as store:
            return store.respond(request, frame, self._snapshot_every())

    def _open(self, accept_changes: bool) -> None:
        with ExitStack() as stack:
            database = stack.enter_context(open_database(self.folder))
            first = FirstModel(database, self._build, self._sources, self._controls, accept_changes)
            self._store = Store(database, first, self._controls, self._max_pending)
            self._resources = stack.pop_all()
        self._is_open = self._is_current = True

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

    def _snapshot_every(self) -> int:
        return max(SNAPSHOT_EVERY, self._store.run.snapshot_bytes // _BYTES_PER_CHANGE)
