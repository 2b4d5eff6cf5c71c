"""River models as sites."""

import math

import numpy as np
import pytest
from river import linear_model, naive_bayes, neighbors, preprocessing, tree

from flwr_coma.client import OnlineConformal, Site, make_predictor
from flwr_coma.core.errors import CalibrationWarning, InputError
from flwr_coma.simulations import simulate
from flwr_coma.strategies import IidComa, Stream
from flwr_coma.strategies.modes import strategy_for
from support.models import coverage, table, ward


def scaled(model):
    return preprocessing.StandardScaler() | model


@pytest.mark.parametrize("mode", ["iid", "decentralized", "centralized"])
@pytest.mark.parametrize(
    ("model", "score"),
    [
        (scaled(linear_model.LinearRegression()), None),
        (naive_bayes.GaussianNB(), None),
        (scaled(linear_model.SoftmaxRegression()), "aps"),
    ],
    ids=["residual", "lac", "aps"],
)
def test_it_covers_in_every_mode(model, score, mode):
    online = OnlineConformal(model, score=score)
    online.fit(*table(1000, 0, online.task))
    stream = Stream(*table(300, 1, online.task), delay=2)
    summary = simulate(strategy_for(mode, stream, task=online.task, share_outcomes=True), [Site("s", online)])
    assert summary.coverage == pytest.approx(0.9, abs=0.06)
    assert summary.mean_size < (5 if online.task == "regression" else 2)


def test_it_follows_a_change_and_a_new_run_forgets_it():
    x, y = table(600, 1)
    online = OnlineConformal(scaled(linear_model.LinearRegression()), window=100).fit(*table(300, 0))
    site, before = Site("s", online), online.predict(x[:1])
    simulate(IidComa(Stream(x, -y), share_outcomes=True), [site])
    x, y = table(300, 2)
    after = online.predict(x)
    assert coverage(after, -y) > 0.8
    assert after[0].size < 5
    site.start(site.settings, "another")
    assert online.predict(table(600, 1)[0][:1]) == before


def test_a_case_is_scored_before_it_is_learned():
    memory = neighbors.KNNRegressor(n_neighbors=1, engine=neighbors.LazySearch())
    online = OnlineConformal(memory).fit(*table(100, 0))
    assert len(online.calibration.scores) == 50
    assert min(online.calibration.scores) > 0


@pytest.mark.parametrize("model", [tree.HoeffdingTreeRegressor(), tree.HoeffdingTreeClassifier()], ids=str)
def test_it_can_start_from_nothing(model):
    online = OnlineConformal(model)
    x, y = table(60, 0, online.task)
    with pytest.warns(CalibrationWarning):
        summary = simulate(IidComa(Stream(x, y), task=online.task, share_outcomes=True), [Site("s", online)])
    assert summary.unbounded_share >= 9 / 60
    assert online.predict(x[:1])[0].size < math.inf


def test_it_learns_the_cases_that_it_missed():
    x, y = table(30, 0)
    answered, absent = (Site("s", OnlineConformal(linear_model.LinearRegression())) for _ in range(2))
    for i in range(30):
        answered.predict(x[i : i + 1], [str(i)])
        answered.observe(str(i), y[i])
        absent.observe(str(i), y[i], missed=x[i : i + 1])
    assert absent.predict(x[:1], ["next"]) == answered.predict(x[:1], ["next"])
    assert absent.predict(x[:1], ["next"])[0].size < math.inf


@pytest.mark.parametrize("labels", [("up", "down"), (0, 1), (1, 2), (True, False)])
def test_a_binary_classifier_takes_any_two_labels(labels):
    x, y = table(400, 0)
    outcomes = [labels[int(value > 0)] for value in y]
    sets = OnlineConformal(scaled(linear_model.LogisticRegression())).fit(x, outcomes).predict(x, 0.2)
    assert {repr(label) for found in sets for label in found.labels} == set(map(repr, labels))
    assert coverage(sets, outcomes) > 0.7
    assert np.mean([found.size for found in sets]) < 1.2


def test_a_binary_classifier_refuses_a_third_label():
    with pytest.raises(InputError, match="multiclass"):
        OnlineConformal(linear_model.LogisticRegression()).fit(*table(30, 0, "classification"))


def test_a_class_by_name_takes_text_dates_and_gaps():
    online = make_predictor(
        "river.linear_model.LinearRegression(intercept_lr=0.1)", "regression", *ward(900, 0)
    )
    x, y = ward(200, 1)
    sets = online.predict(x)
    assert coverage(sets, y) > 0.8
    assert sets[0].size < np.std(y)


def test_the_seed_reaches_a_random_model():
    def sets(seed):
        name = "river.forest.ARFRegressor(n_models=2)"
        return make_predictor(name, "regression", *table(60, 0), seed=seed).predict(table(3, 1)[0])

    assert sets(1) == sets(1) != sets(2)
