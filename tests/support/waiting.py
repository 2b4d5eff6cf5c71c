"""Waits for things that other threads and processes do."""

import random
import socket
import threading
import time
from concurrent.futures import Future


def eventually(condition, seconds=120):
    """It asks less often as the wait goes on, to leave the processor to what it waits for."""
    start = time.monotonic()
    while not (found := condition()):
        waited = time.monotonic() - start
        assert waited < seconds, "it never happened"
        time.sleep(min(0.01 + waited / 10, 0.25))
    return found


def spare_port():
    """Below the range that the system hands out, so that it is still free after a restart."""
    while True:
        port = random.SystemRandom().randrange(20_000, 32_000)
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        return port


def in_thread(function, *arguments, **named):
    future = Future()

    def run():
        try:
            future.set_result(function(*arguments, **named))
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future
