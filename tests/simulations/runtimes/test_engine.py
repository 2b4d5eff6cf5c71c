"""The `flower` runtime, on a real Ray."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import joblib
import numpy as np
import pytest
from flwr.app import ConfigRecord
from flwr.serverapp.strategy import Result

from flwr_coma import ComaError
from flwr_coma.client import Site, SplitConformal, preset
from flwr_coma.simulations.runtimes import engine
from flwr_coma.simulations.runtimes.simulate import open_grid
from flwr_coma.strategies import CentralizedComa, DecentralizedComa, IidComa, Stream
from support.command import coma
from support.containment import contained, needs_linux, processes_in
from support.flower_release import needs_confined_ray
from support.sites import linear_data
from support.waiting import eventually

pytestmark = [needs_linux, needs_confined_ray]
MODELS = ("linear", "forest", "knn")


@pytest.fixture
def here(tmp_path, monkeypatch):
    """A working folder with a table in it."""
    monkeypatch.chdir(tmp_path)
    np.savetxt("rows.csv", np.column_stack(linear_data(400, 0)), delimiter=",", header="a,b,y", comments="")
    return tmp_path


def command(*flags):
    simulate = ["simulate", "rows.csv", "--target", "y", "--models", "tree,knn", *flags]
    return [sys.executable, "-m", "flwr_coma.cli", *simulate]


def replay(grid):
    """Each mode's predictions and Result."""
    runs = []
    for kind in (IidComa, DecentralizedComa, CentralizedComa):
        stream = Stream(*linear_data(60, 9), batch=6, delay=2)
        strategy, seen = kind(stream, min_sites=len(MODELS), randomize=True, seed=3), []
        strategy.aggregator.listener = SimpleNamespace(predicted=seen.append, observed=lambda *_: None)
        result = strategy.start(grid)
        assert isinstance(result, Result)
        runs.append((seen, dict(result.evaluate_metrics_clientapp[10])))
    return runs


def listening_addresses(pids):
    sockets = set()
    for link in (link for pid in pids for link in Path(f"/proc/{pid}/fd").iterdir()):
        with suppress(OSError):
            sockets.add(str(link.readlink()))
    rows = [
        line.split()
        for table in ("tcp", "tcp6")
        for line in Path("/proc/net", table).read_text().splitlines()
    ]
    return {row[1].partition(":")[0] for row in rows if row[3] == "0A" and f"socket:[{row[9]}]" in sockets}


@contained
def test_three_runtimes_give_the_same_sets_in_every_mode(tmp_path, here, temp):
    def build(log, seed, model):
        with log.open("a") as file:
            print("fit", model, os.getpid(), file=file)
        conformal = SplitConformal(preset(model, "regression"), window=50)
        return Site(model, conformal.fit(*linear_data(120, seed)))

    def counting_mod(log, message, context, call_next):
        if message.metadata.message_type == "query.sets":
            count = context.state.setdefault("mod", ConfigRecord({"count": 0}))
            count["count"] += 1
            with log.open("a") as file:
                print("mod", context.node_id, os.getpid(), count["count"], file=file)
        return call_next(message, context)

    runs = {}
    for runtime in ("local", "grpc", "flower"):
        log = here / f"{runtime}.log"
        sites = [partial(build, log, seed, model) for seed, model in enumerate(MODELS)]
        with open_grid(sites, runtime, [partial(counting_mod, log)]) as grid:
            runs[runtime] = replay(grid)
            addresses = listening_addresses(processes_in(here))
        lines = [line.split() for line in log.read_text().splitlines()]
        assert sorted(line[1] for line in lines if line[0] == "fit") == sorted(MODELS)
        assert sorted(int(line[3]) for line in lines if line[0] == "mod") == sorted([*range(1, 31)] * 3)

    assert all(len(p.sets) == 3 for seen, _ in runs["local"] for p in seen)
    assert len({str(seen) for seen, _ in runs["local"]}) == 3
    assert runs["local"] == runs["grpc"] == runs["flower"]
    if joblib.cpu_count() > 1:
        assert len({tuple(line[1:3]) for line in lines if line[0] == "mod"}) > 3, "no site changed actor"
    assert addresses
    assert addresses <= {"0100007F", "0000000000000000FFFF00000100007F"}  # 127.0.0.1, plain and mapped
    eventually(lambda: not processes_in(here), 10)
    assert not list(temp.iterdir())


@contained
def test_the_command_prints_only_json_and_calls_no_other_machine(tmp_path, here):
    strace = ["strace", "-f", "--seccomp-bpf", "-e", "trace=connect", "-o", "calls"]
    can_trace = shutil.which("strace") and subprocess.run([*strace, "true"]).returncode == 0
    flags = ("--batch", "50", "--json")
    run = subprocess.run(
        [*(strace if can_trace else ()), *command(*flags, "--runtime", "flower")],
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    local = coma(*command(*flags)[3:])
    assert json.loads(run.stdout) == local.json
    assert run.stderr == local.err
    if can_trace:
        called = set(re.findall(r'(?:inet_addr\(|AF_INET6, )"([^"]+)"', Path("calls").read_text()))
        assert called
        assert called <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}


@contained
def test_a_site_that_cannot_be_built_is_one_line(tmp_path, here, temp, capfd):
    flags = command("--models", "linear,nonesuch")[3:]
    failed = coma(*flags, "--runtime", "flower")
    assert failed.code == 2
    assert "nonesuch" in failed.err.splitlines()[-1]
    assert failed.err == coma(*flags).err
    assert capfd.readouterr() == ("", "")
    eventually(lambda: not processes_in(here), 10)
    assert not list(temp.iterdir())


@contained
def test_a_run_that_is_stopped_leaves_nothing(tmp_path, here, temp):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background would hand on SIG_IGN
    for stop in (signal.SIGINT, signal.SIGKILL):
        with subprocess.Popen(command("--runtime", "flower"), stderr=subprocess.PIPE, text=True) as run:
            eventually(lambda: list(temp.glob("coma-*/ray/session_latest/sockets/raylet")))
            assert len(processes_in(here)) > 3
            run.send_signal(stop)
            assert "Traceback" not in run.stderr.read()
        assert run.returncode == (130 if stop == signal.SIGINT else -stop)
        eventually(lambda: not processes_in(here), 10)
        assert not list(temp.iterdir())


def test_an_engine_that_dies_is_an_error_and_not_a_wait(monkeypatch, temp):
    def start_and_kill(main, start=engine.start_child):
        process = start(main)
        process.kill()
        return process

    monkeypatch.setattr(engine, "start_child", start_and_kill)
    with pytest.raises(ComaError, match="engine ended"), open_grid([list], "flower"):
        pass
    assert not list(temp.iterdir())


def test_without_ray_the_error_gives_the_install_command(here, monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", None)
    failed = coma(*command("--runtime", "flower")[3:])
    assert failed.code == 2
    assert 'pip install ".[simulation]"' in failed.err.splitlines()[-1]
