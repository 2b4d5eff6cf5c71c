"""A model that hangs, in a real process."""

import signal
import subprocess
import sys

import pytest

from flwr_coma.client import read_audit
from flwr_coma.core.errors import QuorumError
from flwr_coma.server.grpc_grid import GrpcGrid
from flwr_coma.strategies.modes import strategy_for
from support.waiting import eventually

MODEL = """
import threading, time
def model(cases, alpha):
    if cases["x"][0] == 13:
        open("hung", "w").close()
        (worker := threading.Thread(target=time.sleep, args=[900], daemon=False)).start()
        worker.join()
    return [(-3, 3)] * len(cases)
"""
FROZEN = """
import ctypes, sys
from flwr_coma.cli.live import stopping
stopping._DEAF_SECONDS = 1
script = b"sleep 0.2; echo frozen; exec >&- 2>&-; while kill -0 $PPID; do sleep 0.2; done"
with stopping.until_stopped(), stopping.ending_if_frozen(float(sys.argv[1])):
    ctypes.PyDLL(None).system(script)
"""
SIGNALLED = """
import multiprocessing, signal, time
from flwr_coma.cli.live import stopping
stopping._DEAF_SECONDS = 0
def work(ready):
    ready.set()
    time.sleep(60)
with stopping.until_stopped():
    %s
    time.sleep(1)
    print("alive")
"""
EVENTS = [
    "signal.signal(signal.SIGHUP, lambda *_: None); signal.raise_signal(signal.SIGHUP)",
    "fork = multiprocessing.get_context('fork'); ready = fork.Event(); "
    "(worker := fork.Process(target=work, args=[ready])).start(); ready.wait(); worker.terminate()",
]


@pytest.mark.parametrize(("limit", "stop", "code"), [(300, signal.SIGTERM, 0), (2, None, 1)])
def test_it_ends_on_a_signal_or_at_its_limit_with_its_state_whole(tmp_path, limit, stop, code):
    (tmp_path / "m.py").write_text(MODEL)
    strategy = strategy_for("decentralized", None, min_sites=1)
    with GrpcGrid() as grid:
        (tmp_path / "site.toml").write_text(
            f'version = 1\nname = "ward"\ncoordinator = "{grid.address}"\ntask = "regression"\n'
            f'state = "state"\ntime-limit = {limit}\n[model]\nname = "m.py:model"\n'
        )
        command = [sys.executable, "-m", "flwr_coma.cli", "site", "site.toml", "--insecure"]
        with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
            try:
                strategy.exchange.roster.wait_for(1, grid, 120)
                strategy.predict(grid, {"x": 1}, ids=["quick"])
                with pytest.raises(QuorumError):
                    strategy.predict(grid, {"x": 13}, ids=["hung"], timeout=0.2)
                eventually((tmp_path / "hung").exists)
                if stop:
                    process.send_signal(stop)
                log = process.communicate(timeout=60)[1]
            finally:
                process.kill()
    assert process.returncode == code
    assert ("stops in the middle of a query" if stop else "gives up on a query after") in log
    assert stop or "model (m.py:7)" in log.split("gives up")[0]
    assert [record.case_id for record in read_audit(tmp_path / "state")] == ["quick"]


@pytest.mark.parametrize(
    ("limit", "stop", "code"), [(300, signal.SIGTERM, -signal.SIGKILL), (0.1, None, -signal.SIGALRM)]
)
def test_it_ends_even_in_a_call_that_keeps_the_interpreters_lock(limit, stop, code):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", FROZEN, str(limit)], **pipes) as process:
        try:
            assert process.stdout.readline() == "frozen\n"
            if stop:
                process.send_signal(stop)
            log = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == code
    assert stop or "line 7" in log


@pytest.mark.parametrize("event", EVENTS)
def test_a_signal_that_is_the_models_own_ends_nothing(event):
    finished = subprocess.run([sys.executable, "-c", SIGNALLED % event], capture_output=True, text=True)
    assert (finished.returncode, finished.stdout, finished.stderr) == (0, "alive\n", "")
