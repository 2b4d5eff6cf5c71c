import numpy as np
import pytest
import scoringrules

from flwr_coma import InputError
from flwr_coma.quantiles import QuantileAggregator, weighted_interval_score

LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])


def test_wis_agrees_with_scoringrules():
    rng = np.random.default_rng(0)
    quantiles, y = np.sort(rng.normal(50, 20, (200, 23))), rng.normal(50, 40, 200)
    ours = weighted_interval_score(LEVELS, quantiles, y)
    assert ours == pytest.approx(scoringrules.crps_quantile(y, quantiles, LEVELS, backend="numpy"))
    alphas = 2 * LEVELS[:11]
    intervals = [
        alpha
        / 2
        * scoringrules.interval_score(y, quantiles[:, k], quantiles[:, -1 - k], alpha, backend="numpy")
        for k, alpha in enumerate(alphas)
    ]
    assert ours == pytest.approx((np.abs(y - quantiles[:, 11]) / 2 + sum(intervals)) / 11.5)


@pytest.mark.parametrize("levels, quantiles", [([0.5], [1, 2]), ([5, 95], [1, 2]), (0.5, 1), ([0.5], ["a"])])
def test_what_cannot_be_scored_is_refused(levels, quantiles):
    with pytest.raises(InputError):
        weighted_interval_score(levels, quantiles, 1)


def test_the_summary_by_hand():
    coma = QuantileAggregator([0.25, 0.5, 0.75])
    sites = {"a": [0, 1, 2], "b": [1, 2, 3], "c": [2, 3, 4]}
    coma.predict(sites, groups={"horizon": 10})
    coma.predict(sites | {"c": {0.5: 3}, "a": {0.5: 1}}, groups={"horizon": 2})
    coma.predict(sites)
    assert coma.summary().merged.wis is None
    coma.observe("1", 1)
    coma.observe("2", 6)
    run = coma.summary()
    assert (run.cases, run.outcomes, run.pending) == (3, 2, 1)
    assert run.median.wis == pytest.approx((2 / 3 + 11 / 3) / 2)
    assert (run.median.below, run.median.coverage) == ({0.25: 0.5, 0.5: 0.5, 0.75: 0.5}, {0.5: 0.5})
    assert (run.sites["a"].outcomes, run.sites["a"].relative_wis) == (1, pytest.approx(0.5))
    assert list(run.groups["horizon"]) == ["2", "10"]
    assert run.to_dict()["median_groups"]["horizon"]["10"]["coverage"] == {"0.5": 1.0}
