"""Ends a site's process, whatever its model is doing.

A call into C that keeps the interpreter's lock stops every thread and signal handler in Python. So the last
resorts here do without that lock.
"""

import faulthandler
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

_DEAF_SECONDS = 5
_BEAT_SECONDS = 1.0
_GUARD = f"""
import os, select, signal, sys
signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a supervisor sends it to every process of the service
if os.read(0, 1):
    while select.select([0], [], [], {_DEAF_SECONDS})[0]:
        if not os.read(0, 1):
            sys.exit()
    if os.getppid() == int(sys.argv[1]):
        os.kill(os.getppid(), signal.SIGKILL)
"""


@contextmanager
def until_stopped() -> Iterator[None]:
    """Take SIGTERM or Ctrl-C as the normal way to end."""
    with ExitStack() as stack:
        dismiss = stack.enter_context(_guarded()) if os.name == "posix" else lambda: None

        def interrupt(*_: object) -> None:
            dismiss()
            raise KeyboardInterrupt

        for number in (signal.SIGINT, signal.SIGTERM):
            stack.callback(signal.signal, number, signal.signal(number, interrupt))
        with suppress(KeyboardInterrupt):
            yield


@contextmanager
def ending_if_frozen(seconds: float) -> Iterator[None]:
    """If no Python can run for this long, print where each thread is, and exit with 1."""
    is_over = threading.Event()

    def beat() -> None:
        while not is_over.is_set():
            faulthandler.dump_traceback_later(seconds + 2 * _BEAT_SECONDS, exit=True, file=2)
            is_over.wait(_BEAT_SECONDS)
        faulthandler.cancel_dump_traceback_later()

    thread = threading.Thread(target=beat, name="coma-heartbeat", daemon=True)
    thread.start()
    try:
        yield
    finally:
        is_over.set()
        thread.join()


@contextmanager
def _guarded() -> Iterator[Callable[[], None]]:
    """A small process hears of each signal, and kills this one unless it is soon dismissed."""
    command = [sys.executable, "-I", "-S", "-c", _GUARD, str(os.getpid())]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as guard:
        assert guard.stdin is not None
        os.set_blocking(guard.stdin.fileno(), False)
        earlier = signal.set_wakeup_fd(guard.stdin.fileno())

        def dismiss() -> None:
            signal.set_wakeup_fd(earlier)
            guard.kill()

        try:
            yield dismiss
        finally:
            dismiss()
