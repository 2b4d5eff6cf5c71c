"""Notices a query that the site's model does not finish."""

import logging
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..core.errors import ComaError

_log = logging.getLogger(__name__)

WARN_SECONDS = 10.0
_REMINDER_SECONDS = 60.0
_GRACE_SECONDS = 2.0  # for the query that is being answered when the site is told to stop
_FRAMES_SHOWN = 6


class HungError(ComaError):
    """A query has taken longer than its limit. No thread can be ended alone, so the process should end."""


class Watchdog:
    """One thread answers, and another calls `check` every so often."""

    def __init__(self, limit: float | None) -> None:
        self._limit = limit
        self._answering = threading.Lock()
        self._query: tuple[int, float] | None = None  # its thread, and when it began
        self._next_warning = self._first_warning = min(WARN_SECONDS, (limit or 2 * WARN_SECONDS) / 2)

    @contextmanager
    def watching(self) -> Iterator[None]:
        with self._answering:
            self._next_warning = self._first_warning
            self._query = threading.get_ident(), (start := time.monotonic())
            try:
                yield
            finally:
                self._query = None
                if self._next_warning > self._first_warning:
                    _log.warning("that query has ended, after %.0f s", time.monotonic() - start)

    def check(self) -> None:
        if (query := self._query) is None:
            return
        thread, seconds = query[0], time.monotonic() - query[1]
        if self._limit is not None and seconds > self._limit:
            raise HungError(
                f"the site gives up on a query after {seconds:.0f} s, in {_place(thread)}. What it had "
                "stored is whole: start it again, and if the model does need this long, raise time-limit"
            )
        if seconds > self._next_warning:
            self._next_warning = seconds + _REMINDER_SECONDS
            text = "a query has taken %.0f s so far, and the site answers no other meanwhile. It is in %s"
            _log.warning(text, seconds, _place(thread))

    def wait(self, stop: threading.Event) -> None:
        """Until no query is being answered, or `stop` is set."""
        while not stop.is_set():
            if self._answering.acquire(timeout=0.1):
                self._answering.release()
                return
            self.check()

    def wait_briefly(self) -> None:
        if self._answering.acquire(timeout=_GRACE_SECONDS):
            self._answering.release()
        else:
            _log.warning("the site stops in the middle of a query, which it neither answers nor acknowledges")


def _place(thread: int) -> str:
    """The innermost calls, with no values."""
    frame = sys._current_frames().get(thread)
    calls = traceback.extract_stack(frame, _FRAMES_SHOWN) if frame else ()
    return " < ".join(f"{call.name} ({Path(call.filename).name}:{call.lineno})" for call in reversed(calls))
