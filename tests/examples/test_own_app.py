"""The app that docs/flower.md spells out, run from what `flwr build` packs of it."""

import re
import runpy
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from flwr.app import Context, RecordDict

from flwr_coma.simulations import LocalGrid
from support.paths import ROOT


def node(app, config):
    return lambda message, given: app(message, Context(0, given.node_id, config, RecordDict(), {}))


def test_it_runs_from_its_fab(tmp_path, monkeypatch, capsys):
    source, unpacked, data = tmp_path / "my-app", tmp_path / "unpacked", tmp_path / "coma-example"
    source.mkdir()
    for name, text in re.findall(
        r"```\w+\n# (\w+\.\w+)\n(.*?)```", (ROOT / "docs/flower.md").read_text(), re.S
    ):
        (source / name).write_text(text)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("FLWR_HOME", raising=False)
    subprocess.run([sys.executable, ROOT / "examples/flower-app/make_data.py"], check=True)
    subprocess.run([Path(sys.executable).with_name("flwr"), "build"], cwd=source, check=True)
    with zipfile.ZipFile(next(source.glob("*.fab"))) as fab:
        fab.extractall(unpacked)
    shutil.rmtree(source)

    monkeypatch.chdir(unpacked)
    app = tomllib.loads((unpacked / "pyproject.toml").read_text())["tool"]["flwr"]["app"]
    names = runpy.run_path("my_app.py")
    server, client = (names[app["components"][part].split(":")[1]] for part in ("serverapp", "clientapp"))
    configs = [tomllib.loads(path.read_text()) | {"model": "linear"} for path in data.glob("*.toml")]
    server(LocalGrid([node(client, config) for config in configs]), SimpleNamespace(run_config=app["config"]))
    assert float(capsys.readouterr().out.split()[-1]) == pytest.approx(0.9, abs=0.04)
