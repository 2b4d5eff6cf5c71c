import runpy
from types import SimpleNamespace

import pytest

from support.paths import ROOT


@pytest.fixture(scope="session")
def scenarios():
    """The generators behind the manual's table."""
    return SimpleNamespace(**runpy.run_path(ROOT / "benchmarks" / "scenarios.py"))
