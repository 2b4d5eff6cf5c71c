"""A site's model and threshold outlive a few mistyped outcomes."""

import json
import warnings

import numpy as np
import pytest
from river import dummy, linear_model, stats
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression

from flwr_coma.client import OnlineConformal, Site, SplitConformal
from flwr_coma.core.run_settings import Settings
from flwr_coma.core.scoring.alarms import UnboundedWarning
from flwr_coma.simulations import simulate
from flwr_coma.strategies import DecentralizedComa, Stream
from support.sites import linear_data, with_scores

pytestmark = pytest.mark.filterwarnings("ignore::flwr_coma.CalibrationWarning")
MODELS = {
    "fixed": lambda: SplitConformal(LinearRegression()),
    "window": lambda: SplitConformal(LinearRegression(), window=100),
    "refits": lambda: SplitConformal(LinearRegression(), refit_every=100),
    "online": lambda: OnlineConformal(linear_model.LinearRegression(), window=200),
}


def sets_for(predictor, x, y, mode):
    site, issued = Site("a", predictor), []
    site.start(Settings(mode=mode, tracker="quantile"))
    for case, outcome in enumerate(y):
        issued += site.predict(x[[case]], [str(case)])
        site.observe(str(case), outcome)
    return issued


@pytest.mark.parametrize("mode", ["iid", "decentralized"])
@pytest.mark.parametrize("model", MODELS)
def test_no_set_is_spoiled(model, mode):
    x, y = linear_data(400, 1)
    y[[0, 1, 150, 151, 152]] = 1e308, -99999, 99999, -1e308, 1000
    issued = sets_for(MODELS[model]().fit(*linear_data(400, 0)), x, y, mode)
    assert max(found.size for found in issued) < 7
    assert np.mean([outcome in found for outcome, found in zip(y, issued, strict=True)]) > 0.85


def test_a_short_window_never_takes_its_threshold_from_a_wrong_outcome():
    y = [*range(1, 28), 99999, 1e308, -500_000, 0]
    last = sets_for(with_scores(range(30), window=30), np.zeros((31, 1)), y, "iid")[-1]
    assert last.pieces == ((-27, 27),)


@pytest.mark.parametrize("refit_every", [None, 40])
def test_a_short_window_covers_far_outcomes_that_keep_coming(refit_every):
    rng = np.random.default_rng(0)
    x, y = np.zeros((900, 1)), rng.normal(size=900) + 1000 * (rng.random(900) < 0.2)
    model = SplitConformal(DummyRegressor(strategy="median"), window=30, refit_every=refit_every)
    model.fit(x[:100], y[:100])
    issued = sets_for(model, x[100:], y[100:], "iid")
    assert np.mean([outcome in found for outcome, found in zip(y[100:], issued, strict=True)]) > 0.88
    state = json.loads(json.dumps(model.export_state()))
    model.reset()
    assert not model.calibration.recurrence.keeps_coming
    model.restore_state(state)
    assert model.calibration.recurrence.keeps_coming


@pytest.mark.parametrize("model", ["refits", "online"])
def test_a_lasting_jump_is_still_learned(model):
    x, y = linear_data(700, 1)
    predictor = SplitConformal(LinearRegression(), refit_every=100, refit_window=200)
    predictor = predictor if model == "refits" else MODELS[model]()
    last = sets_for(predictor.fit(*linear_data(400, 0)), x, y + 1000, "iid")[-1]
    assert last.size < 6
    assert sum(last.pieces[0]) / 2 == pytest.approx(y[-1] + 1000, abs=4)


def test_an_online_model_that_its_first_outcome_spoils_starts_again(caplog):
    y = np.random.default_rng(0).normal(size=200)
    y[0] = 1e9
    model = OnlineConformal(dummy.StatisticRegressor(stats.Mean()))
    assert sets_for(model, np.zeros((200, 1)), y, "iid")[-1].size == pytest.approx(3.3, rel=0.2)
    assert caplog.text.count("starts again") == 1


@pytest.mark.parametrize(
    ("options", "warns"),
    [({}, 1), ({"gamma": 0.005}, 0), ({"policy": "blend"}, 0), ({"tracker": "quantile"}, 0)],
    ids=str,
)
def test_sites_that_run_aci_are_warned_of_and_the_cures_work(options, warns):
    rng = np.random.default_rng(0)
    stream = Stream(np.zeros((1000, 1)), rng.normal(0, 1.15, 1000), batch=10)
    strategy = DecentralizedComa(stream, **{"tracker": "aci"} | options)
    with warnings.catch_warnings(record=True, action="always") as caught:
        summary = simulate(strategy, [Site("a", with_scores(abs(rng.normal(size=500))))])
    assert [warning.category for warning in caught].count(UnboundedWarning) == warns
    assert summary.unbounded_share > 0.05 if warns else summary.unbounded_share < 0.005
    assert summary.coverage == pytest.approx(0.9, abs=0.02)
