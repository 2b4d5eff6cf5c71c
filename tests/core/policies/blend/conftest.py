import runpy
from types import SimpleNamespace

import pytest

from support.paths import ROOT


@pytest.fixture(scope="session")
def trials():
    """The generators behind the manual's tables."""
    return SimpleNamespace(**runpy.run_path(ROOT / "benchmarks" / "blend_trials.py"))
