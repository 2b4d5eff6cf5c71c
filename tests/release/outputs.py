"""The keys and columns of what the commands print and write."""

import json
import subprocess
import sys
from collections import defaultdict
from contextlib import contextmanager

import numpy as np

from support.command import coma
from support.forked import Forked
from support.paths import ROOT
from support.waiting import spare_port

_NAMED_BY_THE_USER = ("sites", "voters", "features", "teams", "horizons", "below", "coverage")
_SMALL = ("--scenario", "shift", "--rounds", 30, "--models", "linear,knn")
_SETS = {
    "intervals": "y,a_lower,a_upper,b_lower,b_upper\n1,0,2,0,3\n5,0,2,1,6\n2,1,3,,\n",
    "labels": "y,a_set,b_set\nflu,flu,flu|cold\ncold,flu,cold\nflu,flu,flu\n",
}


def outputs(folder):
    """For each JSON object, its keys with their types, and for each CSV file, its columns."""
    found = defaultdict(set)
    for name, output in (*_on_one_machine(folder), *_live(folder)):
        if isinstance(output, str):
            found[name] = output.splitlines()[0].split(",")
        else:
            for place, key in _keys(name, output):
                found[place].add(key)
    return {
        name: {"columns": keys} if isinstance(keys, list) else {"keys": sorted(keys)}
        for name, keys in found.items()
    }


def _keys(place, value):
    if isinstance(value, list):
        for item in value:
            yield from _keys(f"{place}[]", item)
    elif isinstance(value, dict):
        for key, item in value.items():
            name = "*" if place.endswith(_NAMED_BY_THE_USER) else key
            kind = {"int": "number", "float": "number"}.get(type(item).__name__, type(item).__name__)
            yield place, name if item is None else f"{name}:{kind}"
            yield from _keys(f"{place}.{'*' if place.endswith('methods') else name}", item)


def _on_one_machine(folder):
    for (task, text), policy in zip(_SETS.items(), ("paper", "robust"), strict=True):
        (sets := folder / f"{task}.csv").write_text(text)
        yield f"merge {task}", coma("merge", sets, "--policy", policy, "--out", folder / task, "--json").json
        yield from _run_folder(f"merge {task}", folder / task)
    yield "report", coma("report", folder / "intervals", "--json").json
    subprocess.run([sys.executable, ROOT / "examples/hub/make_hub.py", folder / "hub"], check=True)
    yield "hub", coma("hub", folder / "hub", "--json").json
    yield "simulate", coma("simulate", *_SMALL, "--json").json
    yield "compare", coma("compare", *_SMALL, "--repeats", 2, "--jobs", 1, "--json").json
    yield "reproduce", coma("reproduce", "--json").json
    study = ("switch", "--quick", "--repeats", 1, "--refit-every", 1000, "--jobs", 1)
    yield "reproduce switch", coma("reproduce", *study, "--json").json


def _run_folder(name, folder):
    for path in folder.glob("*.json"):
        yield f"{name} {path.name}", json.loads(path.read_text())
    for path in folder.glob("*.csv"):
        yield f"{name} {path.name}", path.read_text()


def _live(folder):
    live, cases, outcomes = folder / "live", folder / "cases.csv", folder / "outcomes.csv"
    assert coma("init", live, "--sites", "a", "--address", f"127.0.0.1:{spare_port()}").code == 0
    rows = np.random.default_rng(0).normal(size=(60, 2))
    np.savetxt(live / "a" / "data.csv", rows, delimiter=",", header="x,y", comments="")
    cases.write_text("case_id,x\nc1,0.5\nc2,1.5\n")
    outcomes.write_text("case_id,y\nc1,0.5\nunknown,1\n")
    application, site = (live / "application" / "application.toml", "--insecure"), live / "a" / "site.toml"
    with _running("serve", live / "coordinator" / "coordinator.toml"), _running("site", site):
        assert coma("status", *application, "--wait", 120).code == 0
        yield "predict", coma("predict", *application, cases, "--json").json
        yield "predict csv", coma("predict", *application, cases).out
        yield "observe", json.loads(coma("observe", *application, outcomes, "--json").out)
        yield "status", coma("status", *application, "--json").json
        yield "check", coma("check", site, "--insecure", "--json").json
        yield "erase", coma("erase", *application, "c2", "--json").json
    yield "site --audit", json.loads(coma("site", site, "--audit").out.splitlines()[0])


@contextmanager
def _running(*arguments):
    process = Forked(["-m", "flwr_coma.cli", *arguments, "--insecure"])
    try:
        yield
    finally:
        process.kill()
        process.wait()
