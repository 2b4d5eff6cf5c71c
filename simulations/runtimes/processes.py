"""The `grpc` runtime: each site in a process of its own, which is given only that site.

A large federation shares a process for each core instead, since each process loads the libraries anew.
"""

import gc
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress

import cloudpickle
from flwr.clientapp import ClientApp

from ...client.connection import connect
from ...client.site import Site
from ...core.errors import ComaError, InputError
from ...host.open_files import allow_connections
from ...host.quiet import QUIET_ENVIRONMENT
from ...server.grpc_grid import GrpcGrid
from .shared_loop import connect_together

MOST_PROCESSES = 32

_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
_BAD_INPUT = 2


@contextmanager
def process_grid(builders: Sequence[Callable[[], ClientApp | Site]]) -> Iterator[GrpcGrid]:
    """Start the builders' processes, and yield the Grid once every site has dialled in on loopback."""
    count = len(builders) if len(builders) <= MOST_PROCESSES else min(os.cpu_count() or 1, MOST_PROCESSES)
    shares = [builders[first::count] for first in range(count)]
    allow_connections(len(builders))
    with ExitStack() as stack:
        processes = [stack.enter_context(_process()) for _ in shares]
        grid = stack.enter_context(GrpcGrid())
        for process, share in zip(processes, shares, strict=True):
            assert process.stdin is not None
            # A private pipe to our own child. Nothing from the gRPC stream is ever unpickled.
            with suppress(BrokenPipeError):
                pickle.dump((sys.path, grid.address, cloudpickle.dumps(share)), process.stdin)
                process.stdin.flush()
        while len(grid.get_node_ids()) < len(builders):
            for number, process in enumerate(processes, start=1):
                if process.poll() is not None:
                    raise _early_exit(number, process)
            time.sleep(0.02)
        yield grid


def start_child(main: Callable[[], None]) -> subprocess.Popen[bytes]:
    """Run a module's function in a new interpreter, with a pipe each way."""
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"import {main.__module__} as module; module.{main.__name__}()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | QUIET_ENVIRONMENT | _ONE_THREAD,
        start_new_session=True,  # Ctrl-C reaches the parent alone, which then ends its children
    )


@contextmanager
def _process() -> Iterator[subprocess.Popen[bytes]]:
    process = start_child(run_sites)
    try:
        yield process
    finally:
        process.kill()
        process.communicate()


def _early_exit(number: int, process: subprocess.Popen[bytes]) -> ComaError:
    assert process.stdout is not None
    reason = process.stdout.read().decode(errors="replace")
    if process.returncode == _BAD_INPUT and reason:
        return InputError(reason)
    return ComaError(f"site process {number} ended with code {process.returncode} before the run")


def run_sites() -> None:
    """The child's main function."""
    with os.fdopen(os.dup(1), "w", encoding="utf-8") as to_parent:
        os.dup2(2, 1)  # what a model prints must not fill the pipe, or end up among the results
        sys.path, address, builders = pickle.load(sys.stdin.buffer)
        threading.Thread(target=_exit_with_parent, daemon=True).start()
        try:
            apps = [build() for build in pickle.loads(builders)]
            gc.freeze()  # or every full collection would walk all of scikit-learn, in the middle of a round
            if len(apps) == 1:
                connect(apps[0], address)
            else:
                connect_together(apps, address)
        except ComaError as error:
            to_parent.write(str(error))
            raise SystemExit(_BAD_INPUT) from None


def _exit_with_parent() -> None:
    os.read(0, 1)
    os._exit(0)
