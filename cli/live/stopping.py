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
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

_STOPS = (signal.SIGINT, signal.SIGTERM)
_DEAF_SECONDS = 5
_BEAT_SECONDS = 1.0
_GUARD = f"""
import os, signal, sys, time
signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a supervisor sends it to every process of the service
while number := os.read(0, 1):
    if number in {bytes(_STOPS)!r}:
        time.sleep(float(sys.argv[2]))
        if os.getppid() == int(sys.argv[1]):
            os.kill(os.getppid(), signal.SIGKILL)
        break
"""


@contextmanager
def until_stopped() -> Iterator[None]:
    """Take SIGTERM or Ctrl-C as the normal way to end."""
    with ExitStack() as stack:
        dismiss = stack.enter_context(_guarded()) if os.name == "posix" else lambda: None

        def interrupt(*_: object) -> None:
            dismiss()
            raise KeyboardInterrupt

        for number in _STOPS:
            stack.callback(signal.signal, number, signal.signal(number, interrupt))
        with suppress(KeyboardInterrupt):
            yield


@contextmanager
def ending_if_frozen(seconds: float) -> Iterator[None]:
    """If no Python can run for this long, print where each thread is, and die of SIGALRM.

    The kernel counts the time. In a Python built for glibc before 2.30, the timeouts of faulthandler and
    of threading follow the wall clock, whose jump would end a sound site.
    """
    if os.name != "posix":
        yield
        return
    lock, is_over = threading.Lock(), False

    def beat() -> None:
        while True:
            with lock:
                if is_over:
                    return
                signal.setitimer(signal.ITIMER_REAL, seconds + 2 * _BEAT_SECONDS)
            time.sleep(_BEAT_SECONDS)

    timer = signal.setitimer(signal.ITIMER_REAL, 0)
    handler = signal.signal(signal.SIGALRM, signal.SIG_DFL)
    faulthandler.register(signal.SIGALRM, file=2, chain=True)
    threading.Thread(target=beat, name="coma-heartbeat", daemon=True).start()
    try:
        yield
    finally:
        with lock:
            is_over = True
        faulthandler.unregister(signal.SIGALRM)
        signal.signal(signal.SIGALRM, handler)
        signal.setitimer(signal.ITIMER_REAL, *timer)


@contextmanager
def _guarded() -> Iterator[Callable[[], None]]:
    """A small process hears of each signal to stop, and kills this one unless it is soon dismissed."""
    command = [sys.executable, "-I", "-S", "-c", _GUARD, str(os.getpid()), str(_DEAF_SECONDS)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as guard:
        assert guard.stdin is not None
        os.set_blocking(guard.stdin.fileno(), False)
        earlier = signal.set_wakeup_fd(guard.stdin.fileno())

        def dismiss() -> None:
            signal.set_wakeup_fd(earlier)
            guard.kill()

        def detach() -> None:
            """A model's worker process gets signals of its own, as from `Pool.terminate`."""
            if guard.returncode is None:
                signal.set_wakeup_fd(-1)
                signal.signal(signal.SIGTERM, signal.SIG_DFL)

        os.register_at_fork(after_in_child=detach)
        try:
            yield dismiss
        finally:
            dismiss()
