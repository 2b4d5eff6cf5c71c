"""The files in deploy/. Their commands run as real processes, with no systemd or container around them."""

import configparser
import fnmatch
import shlex
import shutil
import subprocess
import sys
import urllib.request
from pathlib import Path

import pytest
import yaml

from support.command import coma
from support.paths import ROOT, package_files
from support.sites import linear_data
from support.waiting import eventually, spare_port

DEPLOY, SITES = ROOT / "deploy", ("north", "south", "west")
INSTALLED, COMA = "/opt/flwr-coma/bin/coma", str(Path(sys.executable).with_name("coma"))


def from_units(folder):
    """Each party's arguments, and the folder that it starts in."""
    for name in ("coordinator", "gateway", *(f"site@{site}" for site in SITES)):
        kind, at, instance = name.partition("@")
        unit = configparser.ConfigParser(interpolation=None)
        unit.read_string((DEPLOY / f"coma-{kind}{at}.service").read_text().replace("%i", instance))
        program, command, config = shlex.split(unit["Service"]["ExecStart"])
        assert (program, unit["Service"]["User"]) == (INSTALLED, "coma")
        assert Path(config).parent == Path("/var/lib", unit["Service"]["StateDirectory"])
        yield [command, config.replace("/var/lib/flwr-coma", str(folder))], "/"


def from_compose(folder):
    for service in yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"].values():
        (volume,) = service["volumes"]
        own, _, mounted_at = volume.partition("}/")[2].partition(":")
        assert (
            f"\nWORKDIR {mounted_at}\n"
            in (DEPLOY / service["build"]["context"] / service["build"]["dockerfile"]).read_text()
        )
        yield service["command"], folder / own


@pytest.mark.slow
@pytest.mark.parametrize("commands", [from_units, from_compose])
def test_the_commands_make_a_federation_that_stops_cleanly(federation, commands):
    live, listen, processes = federation(",".join(SITES)), f"127.0.0.1:{spare_port()}", []
    for seed, name in enumerate(SITES):
        live.write_data(name, *linear_data(60, seed))
    for arguments, folder in commands(live.folder):
        more = ["--listen", listen] if arguments[0] == "gateway" else []
        processes.append(process := subprocess.Popen([COMA, *arguments, *more], cwd=folder))
        live.callback(process.wait)
        live.callback(process.kill)
    assert coma("status", live.application, "--wait", 120).code == 0

    def is_ready_by_the_gateway():
        try:
            token = (live.folder / "application" / "gateway.token").read_text().strip()
            request = urllib.request.Request(
                f"http://{listen}/v1/status", None, {"Authorization": f"Bearer {token}"}
            )
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as response:
                return yaml.safe_load(response)["ready"]
        except OSError:
            return False

    eventually(is_ready_by_the_gateway)
    for process in processes:
        process.terminate()
    assert [process.wait(60) for process in processes] == [0] * 5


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
