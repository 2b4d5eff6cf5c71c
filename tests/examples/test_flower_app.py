"""The example app under `flwr run`, with the commands that docs/flower.md gives."""

import csv
import json
import os
import re
import runpy
import shutil
import signal
import socket
import subprocess
import sys
import tomllib
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import pytest

from flwr_coma.client import Site, make_predictor, site_app
from flwr_coma.report import RunWriter
from flwr_coma.simulations import LocalGrid, simulate
from flwr_coma.strategies import DecentralizedComa, Stream
from flwr_coma.tables import Preparation, load_dataset
from support.containment import contained, needs_linux, processes_in
from support.flower_release import needs_confined_ray, needs_flower
from support.live import fixed_site, set_keys
from support.paths import ROOT
from support.waiting import eventually, spare_port

pytestmark = needs_linux
STEPS = dict(
    re.findall(r"<!-- step: (\w+) -->\n```sh\n(.*?)```", (ROOT / "docs/flower.md").read_text(), re.S)
)
SITES = ("north", "south", "west")

# Holds the example's ServerApp between two rounds, so that a SuperNode can restart at a known point.
PAUSE = """
import time
from flwr_coma.strategies import Stream

def batch_from(self, start, original=Stream.batch_from):
    if start == 500:
        Path("~/paused").expanduser().touch()
        while Path("~/paused").expanduser().exists():
            time.sleep(0.1)
    return original(self, start)

Stream.batch_from = batch_from
"""

# Added to the example's ClientApp: a mod that notes which node and process served each site.
MOD = """
import os

def note(message, context, call_next):
    with Path("~/served").expanduser().open("a") as file:
        print(node_config(context)["name"], context.node_id, os.getpid(), file=file)
    return call_next(message, context)

app = site_app(open_site, mods=[note])
"""


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", int(port))) == 0


class Machine:
    """A home folder with a copy of the app, in which the manual's steps run."""

    def __init__(self, home):
        self.home, self.app, self.data = home, home / "app", home / "coma-example"
        shutil.copytree(ROOT / "examples/flower-app", self.app)
        self.append("client_app.py", MOD)
        self.env = {k: v for k, v in os.environ.items() if k not in ("FLWR_HOME", "RAY_ADDRESS")} | {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "HOME": str(home),
            "APP": str(self.app),
            "HOST": "localhost",
            "PORT": str(spare_port()),
            "FLWR_LOCAL_SUPERLINK_HTTP_API_PORT": str(spare_port()),
            "UV_OFFLINE": "1",
            "NO_PROXY": "localhost,127.0.0.1",
        }

    def append(self, module, code):
        with (self.app / "coma_app" / module).open("a") as file:
            file.write(code)

    def start(self, step, **variables):
        with (self.home / f"{step}-{variables.get('SITE', 'all')}.log").open("a") as log:
            command = ["bash", "-ec", STEPS[step]]
            return subprocess.Popen(command, cwd=self.app, env=self.env | variables, stdout=log, stderr=log)

    def run(self, step, **variables):
        assert self.start(step, **variables).wait() == 0, step

    def join(self, site):
        for step in ("key", "register"):
            self.run(step, SITE=site)
        return self.start("supernode", SITE=site, NODE_PORT=str(spare_port()))

    def served(self, site):
        lines = (line.split() for line in (self.home / "served").read_text().splitlines())
        return [(node, pid) for name, node, pid in lines if name == site]

    def models(self):
        return {path: path.stat().st_mtime_ns for path in self.data.glob("*-state/model-*")}


@pytest.fixture
def machine(tmp_path, temp):
    machine = Machine(tmp_path)
    yield machine
    for pid in processes_in(machine.app):  # all of them descend from the steps
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
    for log in sorted(tmp_path.glob("*.log")):
        print(f"==== {log.name}\n{log.read_text()[-3000:]}")


def assert_same_as_local(data, batch=250):
    sites = []
    for name in SITES:
        rows = load_dataset(data / f"{name}.csv", Preparation("y"))
        model = tomllib.loads((data / f"{name}.toml").read_text())["model"]
        sites.append(Site(name, make_predictor(model, "regression", rows.features, rows.outcomes)))
    cases = load_dataset(data / "cases.csv", Preparation("y"))
    strategy = DecentralizedComa(Stream(cases.features, cases.outcomes, batch=batch))
    with RunWriter(data / "local", command="test", settings={}) as writer:
        strategy.aggregator.listener = writer.recorder("local")
        writer.finish({"local": simulate(strategy, sites).to_dict()})

    def read(run):
        with (data / run / "rounds.csv").open(newline="") as file:
            return json.loads((data / run / "summary.json").read_text()), list(csv.DictReader(file))

    summary, rounds = read("run")
    assert len(rounds) == 1000
    assert [site["rounds"] for site in summary["sites"].values()] == [1000] * 3
    assert (summary, rounds) == read("local")


def test_the_server_app_takes_groups_and_bounds(tmp_path):
    (tmp_path / "cases.csv").write_text("u,ward,y\n0,A,0.5\n0,B,-3\n0,B,3\n")
    project = tomllib.loads((ROOT / "examples/flower-app/pyproject.toml").read_text())
    config = project["tool"]["flwr"]["app"]["config"] | {
        "cases": str(tmp_path / "cases.csv"),
        "out": str(tmp_path / "run"),
        "min-sites": 1,
        "bounds": "0,inf",
        "group": "ward",
        "drop": "ward",  # this site fails if it is sent text
    }
    main = runpy.run_path(ROOT / "examples/flower-app/coma_app/server_app.py")["main"]
    main(LocalGrid([site_app(fixed_site("a"))]), SimpleNamespace(run_config=config))
    wards = json.loads((tmp_path / "run" / "summary.json").read_text())["groups"]["ward"]
    assert [(own["rounds"], own["coverage"], own["mean_size"]) for own in wards.values()] == [
        (1, 1, 1),
        (1, 0, 1),
    ]


@needs_confined_ray
@contained
def test_the_app_in_flowers_simulation_equals_local(tmp_path, machine):
    machine.run("simulate")
    assert_same_as_local(machine.data)
    assert len(machine.models()) == 3
    assert len(machine.served("north")) == 5


@pytest.mark.skipif(
    not all(map(shutil.which, ["openssl", "ssh-keygen"])), reason="needs openssl and ssh-keygen"
)
@needs_flower("1.40", "older releases have other flags and ports")
@contained
def test_a_superlink_with_three_supernodes_equals_local_across_a_restart(tmp_path, machine):
    machine.append("server_app.py", PAUSE)
    set_keys(machine.app / "pyproject.toml", batch=500)  # every message costs a new process
    subprocess.run([sys.executable, machine.app / "make_data.py", machine.data], check=True)
    machine.run("certificates")
    machine.run("connection")
    superlink = machine.start("superlink")
    eventually(lambda: superlink.poll() is not None or is_listening(machine.env["PORT"]))
    nodes = {site: machine.join(site) for site in SITES}
    machine.run("key", SITE="stranger")
    shutil.copy(machine.data / "north.toml", machine.data / "stranger.toml")
    stranger = machine.start("supernode", SITE="stranger", NODE_PORT=str(spare_port()))
    run = machine.start("run")

    paused = machine.home / "paused"
    eventually(lambda: paused.exists() or run.poll() is not None, 300)
    fitted = machine.models()
    nodes["south"].terminate()
    nodes["south"].wait()
    for key in machine.app.glob("south.key*"):  # a node's id goes with its key
        key.unlink()
    machine.join("south")
    eventually(lambda: (machine.home / "supernode-south.log").read_text().count("SuperNode ID") == 2)
    paused.unlink()
    assert run.wait() == 0

    assert_same_as_local(machine.data, batch=500)
    assert len(fitted) == 3
    assert machine.models() == fitted
    node_ids, pids = zip(*machine.served("south"), strict=True)
    assert (len(set(node_ids)), len(set(pids))) == (2, 4)  # a greeting and a batch under each id
    assert stranger.wait() != 0
