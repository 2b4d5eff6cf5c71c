"""The presets on awkward tables. Any warning of scikit-learn's is a failure here."""

import math

import numpy as np
import pytest

from flwr_coma.client import make_predictor
from flwr_coma.client.models.presets import PRESETS
from support.models import coverage, table, ward

pytestmark = pytest.mark.filterwarnings("error", "ignore::flwr_coma.CalibrationWarning")
EVERY_PRESET = [(task, name) for task, names in PRESETS.items() for name in names]


def outcomes(y, task):
    return y if task == "regression" else np.where(y > 10, "long", "short")


@pytest.mark.parametrize(("task", "name"), EVERY_PRESET)
def test_it_learns_from_text_dates_and_gaps(task, name):
    (x, y), (cases, truth) = ward(500, 0), ward(300, 1)
    sets = make_predictor(name, task, x, outcomes(y, task)).predict(cases)
    assert coverage(sets, outcomes(truth, task)) == pytest.approx(0.9, abs=0.07)
    blind = np.ptp(np.quantile(truth, [0.05, 0.95])) if task == "regression" else 2
    assert np.mean([found.size for found in sets]) < 0.65 * blind


@pytest.mark.parametrize(("task", "name"), EVERY_PRESET)
def test_a_few_rows_will_do(task, name):
    for count in (1, 2, 4, 24):
        x, y = ward(count, 0)
        (found,) = make_predictor(name, task, x, outcomes(y, task)).predict(x[:1])
        assert (found.size < math.inf) == (count == 24)


@pytest.mark.parametrize("name", PRESETS["classification"])
def test_one_class_or_a_rare_one(name):
    x, y = ward(420, 0)
    assert make_predictor(name, "classification", x, ["well"] * 420).predict(x[:1])[0].labels == {"well"}
    labels = ["rare", *outcomes(y, "classification")[1:]]
    assert coverage(make_predictor(name, "classification", x, labels, shuffle=False).predict(x), labels) > 0.8


@pytest.mark.parametrize(("task", "name"), [("classification", "lda"), ("regression", "linear")])
def test_no_usable_column(task, name):
    x, y = ward(200, 0)
    sets = make_predictor(name, task, x[["blank"]], outcomes(y, task)).predict(x[["blank"]])
    assert coverage(sets, outcomes(y, task)) > 0.8


@pytest.mark.parametrize("score", ["normalized", "quantile"])
@pytest.mark.parametrize("name", ["linear", "tree", "forest", "boosting", "knn"])
def test_adaptive_scores_widen_where_the_noise_is(name, score):
    def noisy(count, seed):
        x = table(count, seed)[0][["b"]]
        return x, (0.1 + x["b"]) * np.random.default_rng(seed + 9).normal(size=count)

    x, y = noisy(300, 1)
    sets = make_predictor(name, "regression", *noisy(600, 0), score=score).predict(x)
    sizes = np.array([found.size for found in sets])
    assert coverage(sets, y) == pytest.approx(0.9, abs=0.06)
    assert sizes[x["b"] > 0.7].mean() > 1.8 * sizes[x["b"] < 0.3].mean()
    assert make_predictor(name, "regression", *noisy(4, 0), score=score).predict(x[:1])[0].size == math.inf


def test_a_new_category_and_a_wild_number_get_a_set():
    x, y = ward(60, 0)
    predictor = make_predictor("forest", "regression", x, y)
    assert predictor.predict(x[:1].assign(unit="new", dose=1e300, blank=3))[0].size < math.inf
