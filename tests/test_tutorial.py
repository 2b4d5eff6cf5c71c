import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from support.paths import ROOT
from support.waiting import spare_port

PAGE = ROOT / "docs" / "tutorial.md"


@pytest.mark.slow
def test_the_tutorial_runs_as_written(tmp_path):
    text = PAGE.read_text().replace(":7443", f":{spare_port()}")
    script = "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL))
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    with subprocess.Popen(
        ["bash", "-ec", script],
        cwd=tmp_path,
        env=environment,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as shell:
        try:
            code = shell.wait(300)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)
        printed = shell.stdout.read()
    assert code == 0, printed

    def outline(output):
        """The words and their order. The figures move with the version of scikit-learn."""
        return " ".join(re.sub(r"[-+]?\d[\d,.]*|-+", "#", output).split())

    _, *outputs = re.findall(r"```text\n(.*?)```", text, re.DOTALL)
    assert [output for output in outputs if outline(output) not in outline(printed)] == []
    assert "82 applied" in printed
    assert float(re.search(r"\(merged\) +(\S+)", printed)[1]) > 0.8
    assert (tmp_path / "report" / "report.html").is_file()
    assert (tmp_path / "coordinator.log").read_text().endswith("Stopped.\n")
