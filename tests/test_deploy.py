"""The files in deploy/. The test of docs/operating.md runs the units' commands."""

import configparser
import fnmatch
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from support.paths import ROOT, package_files

DEPLOY, SITES = ROOT / "deploy", ("north", "south", "west")
INSTALLED, COMA = "/opt/flwr-coma/bin/coma", str(Path(sys.executable).with_name("coma"))


def from_units():
    """Each party's command, and its file within the federation's folder."""
    for name in ("coordinator", "gateway", *(f"site@{site}" for site in SITES)):
        kind, at, instance = name.partition("@")
        unit = configparser.ConfigParser(interpolation=None)
        unit.read_string((DEPLOY / f"coma-{kind}{at}.service").read_text().replace("%i", instance))
        program, command, config = shlex.split(unit["Service"]["ExecStart"])
        assert (program, unit["Service"]["User"]) == (INSTALLED, "coma")
        assert Path(config).parent == Path("/var/lib", unit["Service"]["StateDirectory"])
        yield command, Path(config).relative_to("/var/lib/flwr-coma")


def from_compose():
    for service in yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"].values():
        (volume,), build, (command, config) = service["volumes"], service["build"], service["command"]
        own, _, mounted_at = volume.partition("}/")[2].partition(":")
        image = (DEPLOY / build["context"] / build["dockerfile"]).read_text()
        assert f'\nWORKDIR {mounted_at}\nENTRYPOINT ["coma"]\n' in image
        yield command, Path(own, config)


def test_the_containers_run_what_the_units_do():
    assert sorted(from_compose()) == sorted(from_units())


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="it needs systemd-analyze")
def test_systemd_accepts_the_units(tmp_path):
    for unit in DEPLOY.glob("*.service"):
        (tmp_path / unit.name).write_text(unit.read_text().replace(INSTALLED, COMA))
    units = list(tmp_path.iterdir())
    verified = subprocess.run(["systemd-analyze", "verify", *units], capture_output=True, text=True)
    assert (len(units), verified.returncode) == (3, 0)
    assert "coma-" not in verified.stdout + verified.stderr


def test_an_image_is_built_from_the_package_and_no_federation():
    _, everything, *exceptions = (ROOT / ".dockerignore").read_text().splitlines()

    def is_sent(name):
        return any(fnmatch.fnmatch(name, line.removeprefix("!")) for line in exceptions)

    assert everything == "*"
    assert [path for path in package_files() if not is_sent(path.relative_to(ROOT).parts[0])] == []
    assert not is_sent("federation")
