import json
import math

import pytest
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression

from flwr_coma import InputError, Intervals
from flwr_coma.client import Site, SplitConformal
from flwr_coma.core.run_settings import Settings
from support.sites import linear_data, with_scores


def feed(site, outcomes):
    """Observe each outcome after its case, and return the set that comes next."""
    for number, outcome in enumerate(outcomes):
        site.predict([[0]], [str(number)])
        site.observe(str(number), outcome)
    return site.predict([[0]], ["next"])[0]


def started(predictor, **settings):
    site = Site("a", predictor)
    site.start(Settings(**settings))
    return site


def test_three_misses_under_aci_give_everything():
    site = started(with_scores(range(1, 100)), mode="decentralized", tracker="aci", gamma=0.05)
    assert feed(site, [1000] * 3) == Intervals.everything()


def test_a_negative_radius_is_the_empty_set():
    settings = {"mode": "decentralized", "tracker": "quantile", "step_rule": "constant", "start": 0.0}
    assert feed(started(with_scores([]), **settings), [0]) == Intervals()


@pytest.mark.parametrize(("window", "radius"), [(None, 9), (9, 2)])
def test_only_a_sliding_calibration_follows_outcomes(window, radius):
    site = started(with_scores(range(1, 10), window=window))
    assert feed(site, [2] * 9) == Intervals([(-radius, radius)])


@pytest.mark.parametrize(("window", "outcomes", "mean"), [(None, 3, 0), (None, 4, 4), (4, 4, 8)])
def test_refitting_waits_its_turn_and_uses_its_window(window, outcomes, mean):
    conformal = SplitConformal(DummyRegressor(), calibration_share=0, refit_every=4, refit_window=window)
    site = started(conformal.fit([[0]] * 4, [0] * 4), mode="decentralized", tracker="quantile")
    ((lower, upper),) = feed(site, [8] * outcomes).pieces
    assert (lower + upper) / 2 == pytest.approx(mean)


def test_a_nan_outcome_changes_nothing():
    site = started(with_scores(range(1, 20), window=19), mode="decentralized")
    site.predict([[0]], ["1"])
    before = site.export_state()
    with pytest.raises(InputError, match="finite"):
        site.observe("1", math.nan)
    assert site.export_state() == before


def test_a_new_run_forgets_the_old_one():
    site = started(with_scores(range(1, 20), window=19), mode="decentralized")
    first = feed(site, [])
    assert feed(site, [100] * 2) != first
    site.start(site.settings, "another")
    assert feed(site, []) == first


@pytest.mark.parametrize("tracker", ["aci", "quantile"])
def test_a_site_rebuilt_for_every_message_gives_the_same_sets(tracker):
    x, y = linear_data(160, 0)
    model = LinearRegression().fit(x[:50], y[:50])

    def build():
        return Site("a", SplitConformal(model, window=30).calibrate(x[50:100], y[50:100]))

    kept = started(build().predictor, mode="decentralized", tracker=tracker)
    state = kept.export_state()
    for row in range(100, 160):
        rebuilt = build()
        rebuilt.restore_state(json.loads(json.dumps(state, allow_nan=False)))
        for site in (kept, rebuilt):
            site.observe(str(row - 1), y[row - 1])
        assert rebuilt.predict(x[[row]], [str(row)]) == kept.predict(x[[row]], [str(row)])
        state = rebuilt.export_state()
