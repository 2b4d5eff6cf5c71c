"""The `flower` runtime: Flower's simulation engine, on Ray.

The engine wants the main thread, takes over signals and logging, and starts a dozen processes. So it gets
a process group of its own, which can be ended whole, and the strategy stays with the caller.
"""

import pickle
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from typing import Any

from flwr.app import Message

from ...client.site import Site
from ...core.errors import ComaError, InputError
from ...proto import flower
from ...proto.flower import Mod
from ...server.grid import MailboxGrid
from .engine_node import pack
from .engine_process import Request, end_group, run_engine
from .processes import start_child

_LONGEST_TEMP_PATH = 20  # Ray puts Unix sockets some 84 characters below it, and their limit is 104
_LOG_SECONDS = 0.5


class EngineGrid(MailboxGrid):
    """The engine's own Grid, seen through a pipe."""

    def __init__(self, process: subprocess.Popen[bytes]) -> None:
        super().__init__()
        self.names: dict[int, str] = {}
        """The site on each node."""
        self._process = process
        self._lock = threading.Lock()
        self._sent: dict[str, Message] = {}
        self._failure: ComaError | None = None
        self._reader = threading.Thread(target=self._read_replies, daemon=True)

    def start(self, sites: Sequence[bytes], folder: str) -> None:
        """Returns once every site is fitted."""
        self._write((sys.path, folder, sites))
        self.names = self._read()
        self._reader.start()

    def close(self) -> None:
        """End the engine, and all of Ray's processes with it."""
        with suppress(ProcessLookupError, PermissionError):  # the latter is macOS's word for all gone
            end_group(self._process.pid)
        if self._reader.is_alive():
            self._reader.join()
        self._process.communicate()

    def get_node_ids(self) -> list[int]:
        return list(self.names)

    def send_and_receive(self, messages: Iterable[Message], *, timeout: float | None = None) -> list[Message]:
        replies = super().send_and_receive(messages, timeout=timeout)
        if self._failure is not None:
            raise self._failure
        return replies

    def _deliver(self, messages: Sequence[Message]) -> None:
        requests = []
        with self._lock:
            if self._failure is not None:
                raise self._failure
            for message in messages:
                about = message.metadata
                if about.dst_node_id not in self.names:
                    self._receive(flower.error_reply(message))
                    continue
                self._sent[about.message_id] = message
                requests.append(
                    Request(
                        about.message_id,
                        about.dst_node_id,
                        about.message_type,
                        about.group_id,
                        message.content,
                    )
                )
            self._write(requests)

    def _read_replies(self) -> None:
        try:
            while True:
                message_id, content = self._read()
                asked = self._sent.pop(message_id)
                self._receive(
                    flower.error_reply(asked) if content is None else Message(content, reply_to=asked)
                )
        except ComaError as error:
            with self._lock:
                self._failure = error
            for asked in self._sent.values():
                self._receive(flower.error_reply(asked))

    def _write(self, value: object) -> None:
        assert self._process.stdin is not None
        with suppress(BrokenPipeError):  # reading then says why
            pickle.dump(value, self._process.stdin)
            self._process.stdin.flush()

    def _read(self) -> Any:
        assert self._process.stdout is not None
        try:
            value = pickle.load(self._process.stdout)  # a private pipe from our own child
        except (EOFError, pickle.UnpicklingError):
            raise ComaError("the process of Flower's simulation engine ended during the run") from None
        if isinstance(value, ComaError):
            raise value
        return value


@contextmanager
def engine_grid(builders: Sequence[Callable[[], Site]], mods: Sequence[Mod]) -> Iterator[EngineGrid]:
    """Start the engine with a node for each builder. No process and no file outlives the block."""
    if find_spec("ray") is None:
        raise InputError(
            'the flower runtime needs Ray: in the flwr-coma folder, run pip install ".[simulation]"'
        )
    sites = [pack(build, mods) for build in builders]
    too_long = len(tempfile.gettempdir()) > _LONGEST_TEMP_PATH and sys.platform != "win32"
    parent = "/tmp" if too_long else None
    with tempfile.TemporaryDirectory(prefix="coma-", dir=parent, ignore_cleanup_errors=True) as folder:
        grid = EngineGrid(start_child(run_engine))
        try:
            grid.start(sites, folder)
            yield grid
            time.sleep(_LOG_SECONDS)  # for Ray to pass on the last of what the sites printed
        finally:
            grid.close()
