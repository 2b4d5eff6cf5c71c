import re
import runpy

import pytest

from support.paths import ROOT

FOLDER = ROOT / "examples" / "models"


@pytest.mark.parametrize("script", sorted(FOLDER.glob("from_*.py")), ids=lambda path: path.stem)
def test_the_example_covers(script, monkeypatch, capsys):
    monkeypatch.syspath_prepend(FOLDER)
    runpy.run_path(str(script), run_name="__main__")
    coverage, _ = map(float, re.findall(r"\d\.\d\d", capsys.readouterr().out))
    assert coverage == pytest.approx(0.9, abs=0.05)
