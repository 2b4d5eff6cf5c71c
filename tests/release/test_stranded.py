import json

import pytest
from release.stranded import RUNS, Run

pytestmark = pytest.mark.filterwarnings("ignore::flwr_coma.ComaWarning")


def test_a_run_that_the_release_stranded_recovers(release):
    stored = json.loads(release.python("-m", "release.stranded"))
    for name in RUNS:
        (_, _, coverage, size), states = stored[name]
        assert size > 100 if name.endswith("wide") else coverage == 0, name
        run = Run(name)
        for part, state in zip(run.parts, states, strict=True):
            part.restore_state(state)
        run.play(800, 1200)
        coverage, size, *_ = run.play(1200, 2000)
        assert 0.87 < coverage < 0.97, name  # robust makes up for the misses
        assert size == pytest.approx(3.3, rel=0.35 if "robust" in name else 0.15), name
