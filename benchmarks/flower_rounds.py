"""A whole COMA round over `grpc`, beside an empty round on Flower's simulation engine and its SuperLink."""

import logging
import os
import socket
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from flwr.app import Context
from flwr.serverapp import Grid, ServerApp

from benchmarks.measure import Comparison, free_port
from benchmarks.rounds import SITES, grpc_round_ms
from flwr_coma.proto.flower_internals import simulation_engine
from flwr_coma.simulations import confine_ray

APP = Path(__file__).with_name("idle-app")
TOOLS = Path(sys.executable).parent


def against_the_engine() -> Iterator[Comparison]:
    ours, server, measured = grpc_round_ms(), ServerApp(), []
    sys.path.append(str(APP))
    os.environ["PYTHONPATH"] = str(APP)  # for Ray's workers
    import idle

    @server.main()
    def main(grid: Grid, context: Context) -> None:
        measured.append(idle.round_ms(grid, SITES, 50))

    run = simulation_engine()
    confine_ray()
    warnings.filterwarnings("ignore", category=FutureWarning, module="ray")
    logging.getLogger("flwr").setLevel(logging.ERROR)
    config = {
        "client_resources": {"num_cpus": 1, "num_gpus": 0},
        "init_args": {"logging_level": logging.ERROR},
    }
    run(server_app=server, client_app=idle.client, num_supernodes=SITES, backend_config=config)
    yield Comparison("a round over grpc", "Flower's simulation engine", ours, measured[0], 1 / 40)


def against_a_superlink() -> Iterator[Comparison]:
    ours, port = grpc_round_ms(), free_port()
    with ExitStack() as stack:
        home = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (home / "config.toml").write_text(
            f'[superlink.idle]\naddress = "127.0.0.1:{port}"\ninsecure = true\n'
        )
        path = f"{TOOLS}{os.pathsep}{os.environ['PATH']}"
        environment = os.environ | {"FLWR_HOME": str(home), "PATH": path, "NO_PROXY": "127.0.0.1"}
        log = stack.enter_context((home / "log").open("w"))

        def start(*command: object) -> subprocess.Popen[bytes]:
            process = subprocess.Popen(list(map(str, command)), env=environment, stdout=log, stderr=log)
            stack.callback(process.wait)
            stack.callback(process.terminate)
            return process

        local = ("--insecure", "--host", "127.0.0.1", "--port")
        link = start("flower-superlink", *local, port, "--disable-runtime-dependency-installation")
        while link.poll() is None and not _is_listening(port):
            time.sleep(0.2)
        for _ in range(SITES):
            start("flower-supernode", *local, free_port(), "--superlink", f"127.0.0.1:{port}")
        out = home / "round-ms"
        start("flwr", "run", APP, "idle", "--stream", "--run-config", f"nodes={SITES} out='{out}'").wait(600)
        if not out.exists():
            raise RuntimeError(f"the SuperLink's run failed:\n{(home / 'log').read_text()}")
        theirs = float(out.read_text())
    yield Comparison("a round over grpc", "Flower's SuperLink", ours, theirs, 1 / 2000)


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
