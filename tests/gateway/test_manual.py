"""Runs what docs/gateway.md shows, against a real `coma gateway`."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest

from flwr_coma.gateway.refusals import STATUSES
from support.gateway import promtool
from support.paths import ROOT

PAGE = (ROOT / "docs/gateway.md").read_text()


def test_the_commands(live, tmp_path):
    shutil.which("curl") or pytest.skip("curl is not on PATH")
    live.serve()
    live.puppet("a").serve(), live.puppet("b").serve()
    live.wait_for("ab")
    start, calls = re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)
    flags = ["--listen", "127.0.0.1:0", "--log-format", "json", "--log-level", "debug"]
    command = [sys.executable, "-m", "flwr_coma.cli", *shlex.split(start)[1:], *flags]
    process = live.enter_context(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True))
    live.callback(process.kill)
    log = process.stderr.readline() + process.stderr.readline()
    script = calls.replace("127.0.0.1:8750", re.search(r"Listening on http://(\S+)", log)[1])
    options = {"cwd": tmp_path, "env": os.environ | {"no_proxy": "*"}, "text": True}
    predicted, observed, status = map(
        json.loads, subprocess.check_output(["sh", "-ec", script], **options).splitlines()
    )
    assert predicted["answers"][0]["groups"] == {"ward": "A"}
    assert json.dumps(observed) in PAGE
    assert status["summary"]["outcomes"] == 1

    process.terminate()
    log += process.stderr.read()
    assert process.wait() == 0
    assert [json.loads(line)["message"] for line in log.splitlines()][-1] == "Stopped."
    assert live.application.with_name("gateway.token").read_text().strip() not in log


def test_the_prometheus_settings(tmp_path):
    (tmp_path / "prometheus.yml").write_text(re.search(r"```yaml\n(.*?)```", PAGE, re.DOTALL)[1])
    (tmp_path / "read.token").touch()
    shutil.copy(ROOT / "deploy/alerts.yml", tmp_path)
    promtool("check", "config", tmp_path / "prometheus.yml")


def test_every_code_and_alert_is_listed():
    reference = (ROOT / "docs/service.md").read_text()
    for code, status in STATUSES.items():
        assert re.search(rf"^\| [\d, ]*{status}.*`{code}`", reference, re.MULTILINE), code
    alerts = re.findall(r"alert: (\w+)", (ROOT / "deploy/alerts.yml").read_text())
    assert re.findall(r"`(Coma\w+)`", PAGE) == alerts
