"""What a stored site does between queries, in steps short enough not to hold the next one up."""

import threading
import weakref
from collections.abc import Callable, Iterator

from ...host.bounded_log import bounded_logger
from .erasure import STEP, expire
from .store import Store

_log = bounded_logger(__name__)

_PAUSE_SECONDS = 1.0
_STEP_PAUSE_SECONDS = 0.005
_LONGEST_SLACK_SECONDS = 3600.0


def chores(store: Store, most: int) -> Iterator[bool]:
    """Yields between steps, and ends when nothing is due or about `most` cases have expired.

    What it yields last says whether more is due at once.
    """
    store.note_time_if_due()
    age = None
    if (retention := store.retention) is not None:
        # Waiting a little makes each sweep worth its snapshot.
        moment, slack = store.clock.now() - retention, min(retention / 100, _LONGEST_SLACK_SECONDS)
        age = store.trail.made_by(moment - slack) and store.trail.made_by(moment)
    if age:
        store.is_log_stale = True
        yield from (True for _ in expire(store, age, most))
    for trim, step in ((store.waiting.trim, 5 * STEP), (store.trail.trim, STEP)):
        for _ in range(0, 2 * most, step):
            if not trim(step):
                break
            yield True
    if store.is_log_stale:
        store.is_log_stale = not store.database.empty_log()
    yield bool(age)


class Housekeeper:
    """Calls `step` on a thread, at once while it returns True, until it is stopped or its owner is gone."""

    def __init__(self, step: Callable[[], bool]) -> None:
        self._step, self._stop = weakref.WeakMethod(step), threading.Event()
        threading.Thread(target=self._work, name="coma-housekeeping", daemon=True).start()

    def stop(self) -> None:
        self._stop.set()

    def _work(self) -> None:
        has_more = False
        while not self._stop.wait(_STEP_PAUSE_SECONDS if has_more else _PAUSE_SECONDS):
            if (step := self._step()) is None:
                return
            has_more = tidy(step)
            del step


def tidy(step: Callable[[], bool]) -> bool:
    try:
        return step()
    except Exception as error:
        _log.error("the site's housekeeping failed, and is tried again: %s", error)
        return False
