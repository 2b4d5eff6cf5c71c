import re

import pytest

from support.shell import blocks, run_script
from support.waiting import spare_port


@pytest.mark.slow
def test_the_tutorial_runs_as_written(tmp_path):
    printed = run_script("".join(blocks("tutorial.md")).replace(":7443", f":{spare_port()}"), tmp_path)

    def outline(output):
        """The words and their order. The figures move with the version of scikit-learn."""
        return " ".join(re.sub(r"[-+]?\d[\d,.]*|-+", "#", output).split())

    _, *outputs = blocks("tutorial.md", "text")
    assert outline(printed[printed.index("Ready:") :]) == outline("".join(outputs))
    assert "82 applied" in printed
    assert float(re.search(r"\(merged\) +(\S+)", printed)[1]) > 0.8
    assert (tmp_path / "report" / "report.html").is_file()
    assert (tmp_path / "coordinator.log").read_text().endswith("Stopped.\n")
