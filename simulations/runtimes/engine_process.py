"""The process in which Flower's simulation engine runs. Its ServerApp relays the parent's messages."""

import logging
import os
import pickle
import queue
import shutil
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import joblib
from flwr.app import Context, Message, RecordDict
from flwr.serverapp import Grid, ServerApp

from ...core.errors import ComaError
from ...proto.flower_internals import simulation_engine
from . import engine_node
from .ray_loopback import cluster_address, confine_ray

_POLL_SECONDS = 0.01


class Request(NamedTuple):
    message_id: str
    node_id: int
    kind: str
    group_id: str
    content: RecordDict


def run_engine() -> None:
    """Reads the packed sites, and then lists of requests, until the parent ends it.

    Writes each node's site name or else an error, then a (message id, content or None) pair for each reply.
    """
    to_parent = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what Ray and the models print must not end up among the results
    sys.path, folder, sites = pickle.load(sys.stdin.buffer)
    inbox: queue.SimpleQueue[list[Request]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(inbox, folder), daemon=True).start()

    def send(value: object) -> None:
        pickle.dump(value, to_parent)
        to_parent.flush()

    server = ServerApp()

    @server.main()
    def relay(grid: Grid, context: Context) -> None:
        try:
            send(_build_sites(grid, sites))
            _relay(grid, inbox, send)
        except ComaError as error:
            send(error)

    try:
        _simulate(server, len(sites), folder)
    except ComaError as error:
        send(error)
    except Exception as error:
        while error.__cause__ is not None:
            error = error.__cause__  # type: ignore[assignment]
        where = f" on the Ray cluster at {cluster_address()} (RAY_ADDRESS)" if cluster_address() else ""
        send(ComaError(f"Flower's simulation engine failed{where}: {error}"))
    os._exit(0)  # Flower leaves the ServerApp's thread running if Ray does not start


def _simulate(server: ServerApp, sites: int, folder: str) -> None:
    run = simulation_engine()
    os.environ.update(RAY_COLOR_PREFIX="0", RAY_DEDUP_LOGS="0")
    confine_ray()
    warnings.filterwarnings("ignore", category=FutureWarning, module="ray")
    logging.getLogger("flwr").setLevel(logging.CRITICAL)  # its errors reach the parent as one line
    ray_options: dict[str, Any] = {"logging_level": logging.ERROR, "log_to_driver": True}
    if cluster_address() is None:
        os.environ["RAY_TMPDIR"] = folder
        ray_options["num_cpus"] = min(sites, joblib.cpu_count())
    config = {"client_resources": {"num_cpus": 1, "num_gpus": 0}, "init_args": ray_options}
    run(server_app=server, client_app=engine_node.node_app(), num_supernodes=sites, backend_config=config)


def _build_sites(grid: Grid, sites: Sequence[bytes]) -> dict[int, str]:
    while len(nodes := list(grid.get_node_ids())) < len(sites):
        time.sleep(_POLL_SECONDS)
    replies = grid.send_and_receive(map(engine_node.build_request, sites, nodes))
    by_node = {reply.metadata.src_node_id: reply for reply in replies}
    return {node: engine_node.built_name(by_node[node]) for node in nodes}


def _relay(grid: Grid, inbox: queue.SimpleQueue[list[Request]], send: Callable[[object], None]) -> None:
    awaited: dict[str, str] = {}  # the parent's id for each of the engine's
    while True:
        try:
            requests = inbox.get(timeout=_POLL_SECONDS if awaited else None)
        except queue.Empty:
            requests = []
        for request in requests:
            message = Message(request.content, request.node_id, request.kind, group_id=request.group_id)
            awaited |= dict.fromkeys(grid.push_messages([message]), request.message_id)
        for reply in grid.pull_messages(awaited):
            content = reply.content if reply.has_content() else None
            send((awaited.pop(reply.metadata.reply_to_message_id), content))


def _listen(inbox: queue.SimpleQueue[list[Request]], folder: str) -> None:
    try:
        while True:
            inbox.put(pickle.load(sys.stdin.buffer))
    except (EOFError, pickle.UnpicklingError):  # the parent was killed, and cannot clean up
        shutil.rmtree(folder, ignore_errors=True)
        end_group(os.getpid())


def end_group(leader: int) -> None:
    """End the engine's process, and with it all of Ray's."""
    if sys.platform == "win32":
        os.kill(leader, signal.SIGTERM)
    else:
        os.killpg(leader, signal.SIGKILL)
