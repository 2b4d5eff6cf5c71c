"""Coverage when a whole batch's outcomes come at once."""

import numpy as np
import pytest

from flwr_coma.client import Site
from flwr_coma.core import levels
from flwr_coma.server import RunConfig
from flwr_coma.simulations import simulate
from support.sites import with_scores

pytestmark = pytest.mark.filterwarnings("ignore::flwr_coma.UnderCoverageWarning")
TRACKERS = {
    "aci": {"mode": "decentralized", "tracker": "aci"},
    "quantile": {"mode": "decentralized", "tracker": "quantile"},
    "centralized": {"mode": "centralized"},
}


def after_a_shift(config, batch):
    """The outcomes are 1.3 times as noisy as the site's calibration, whose own sets cover 0.79."""
    rng, count = np.random.default_rng(0), max(1000, 12 * batch)
    site = Site("site", with_scores(abs(rng.normal(size=1000))))
    config = RunConfig.read(config | {"batch": batch})
    return simulate(config.strategy(np.zeros((count, 1)), 1.3 * rng.normal(size=count)), [site])


@pytest.mark.parametrize("batch", [1, 10, 100, 1000])
@pytest.mark.parametrize("tracker", TRACKERS)
def test_coverage_comes_back_at_any_batch_size(tracker, batch):
    summary = after_a_shift(TRACKERS[tracker], batch)
    assert summary.coverage == pytest.approx(0.9, abs=0.02)
    assert summary.worst_local_coverage > 0.6  # the first batch cannot do better than the calibration
    assert summary.empty_share == 0
    assert summary.mean_size == pytest.approx(2 * 1.645 * 1.3, rel=0.2)
    if batch >= 100:
        assert summary.unbounded_share < 0.1


@pytest.mark.parametrize("tracker", TRACKERS)
def test_full_steps_would_swing_between_everything_and_nothing(tracker, monkeypatch):
    monkeypatch.setattr(levels, "LARGEST_GAIN", np.inf)
    monkeypatch.setattr(levels, "UNDAMPED_LAG", np.inf)
    assert after_a_shift(TRACKERS[tracker], 1000).worst_local_coverage < 0.1
