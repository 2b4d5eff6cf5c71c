"""Loggers for what a peer can cause at will: they write at a bounded rate, and count what they leave out."""

import atexit
import copy
import logging
import threading
import time
from collections import Counter
from dataclasses import dataclass, field
from typing import TypeAlias

WINDOW_SECONDS = 60.0
LINES_PER_KIND = 60
LINES_PER_SUBJECT = 5

_Kind: TypeAlias = tuple[str, int, str | None, tuple[str, int]]  # logger, level, event, place in the source


def bounded_logger(name: str) -> logging.Logger:
    """The logger of that name, with a limit on each kind of line.

    A kind is one logging call in the source, and its `extra={"event": ...}` if it has one. The call's first
    argument is its subject, such as a site's name, so that one noisy peer cannot hide the others.
    """
    logger = logging.getLogger(name)
    logger.addFilter(admit)
    return logger


@dataclass
class _Window:
    ends: float
    written: Counter[int] = field(default_factory=Counter)  # by the hash of the subject
    left_out: int = 0
    sample: logging.LogRecord | None = None
    timer: threading.Timer | None = None


_windows: dict[_Kind, _Window] = {}
_lock = threading.RLock()  # a signal handler may log too


def admit(record: logging.LogRecord) -> bool:
    """A logging filter. A record counts once, however many loggers and handlers ask about it."""
    if getattr(record, "is_admitted", False):
        return True
    kind = (record.name, record.levelno, getattr(record, "event", None), (record.pathname, record.lineno))
    subject = hash(str(record.args[0])) if record.args and isinstance(record.args, tuple) else 0
    now = time.monotonic()
    with _lock:
        window = _windows.get(kind)
        if window is None or (now >= window.ends and window.timer is None):
            window = _windows[kind] = _Window(now + WINDOW_SECONDS)
        if window.written[subject] < LINES_PER_SUBJECT and window.written.total() < LINES_PER_KIND:
            window.written[subject] += 1
            record.is_admitted = True
            return True
        window.left_out += 1
        if window.timer is None:
            window.sample = copy.copy(record)
            window.timer = threading.Timer(window.ends - now, _close, [kind])
            window.timer.daemon = True
            window.timer.start()
    return False


@atexit.register
def close_windows() -> None:
    """Write the counts that are still owed, and start afresh."""
    for kind in list(_windows):
        _close(kind)


def _close(kind: _Kind) -> None:
    with _lock:
        window = _windows.pop(kind, None)
    if window is not None and window.timer is not None and (record := window.sample) is not None:
        window.timer.cancel()
        # The sample stays a record, so that a formatter can withhold from it what it does from the others.
        record.msg = f"left out {window.left_out} more like this: {record.msg}"
        vars(record).update(is_admitted=True, left_out=window.left_out, created=time.time(), count=None)
        logging.getLogger(record.name).handle(record)
