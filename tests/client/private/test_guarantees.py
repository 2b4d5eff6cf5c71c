"""Coverage, size and privacy. The noise takes no seed, so each bound is far beyond chance."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from flwr_coma import CalibrationWarning
from flwr_coma.client import (
    PrivateConformal,
    PrivateLinear,
    SplitConformal,
    check_predictor,
    make_predictor,
)
from flwr_coma.client.models.calibration import Calibration
from flwr_coma.client.private import histogram
from flwr_coma.client.private.linear import _ROW, Design
from flwr_coma.client.private.noise import with_noise
from flwr_coma.core.cases import Rows
from support.boosters import WARDS, as_read, booster, stays
from support.models import coverage, table

ZERO = DummyRegressor().fit([[0]], [0])
BEST_GUESS = math.e / (1 + math.e)
"""How often anyone can tell, at epsilon 1, whether a row is present that is so half of the time."""


def test_2000_rows_at_epsilon_1_keep_coverage_and_cost_under_a_fifth():
    rng, x, radii = np.random.default_rng(0), Rows((), [[0]] * 2000), []
    for _ in range(200):
        y = rng.normal(size=2000)
        (found,) = PrivateConformal(ZERO, epsilon=1, bounds=(-50, 50)).calibrate(x, y).predict([[0]])
        radii.append((found.size / 2, Calibration(abs(y)).threshold(0.1)))
    private, plain = np.transpose(radii)
    assert np.mean(2 * stats.norm.cdf(private) - 1) >= 0.9
    assert private.mean() <= 1.2 * plain.mean()


def test_the_correction_keeps_coverage_where_the_grid_gives_nothing_away():
    """The scores are spread evenly over the edges themselves, so no threshold is rounded up."""
    rng, edges, alphas = np.random.default_rng(0), histogram.grid("residual", (0, 1)), (0.1, 0.3, 0.7)
    covered = []
    for _ in range(400):
        counts = histogram.counts(rng.choice(edges, 400), edges)
        calibration = Calibration(histogram.thresholds(with_noise(counts, 1, 1), edges, 1))
        covered.append([np.mean(edges <= calibration.threshold(alpha)) for alpha in alphas])
    assert (np.mean(covered, axis=0) >= 1 - np.array(alphas)).all()


def test_the_noise_has_the_scale_that_epsilon_asks_for():
    noise = np.array(with_noise(np.zeros(5000, dtype=np.int64), 1000, 0.5))
    assert np.abs(noise).mean() == pytest.approx(2000, rel=0.08)


def guessing_rate(look, draws):
    """How often a model that was trained on half of the draws tells the others' two worlds apart."""
    is_planted = np.arange(2 * draws) % 2 == 1
    seen = np.array([look(planted) for planted in is_planted])
    guesser = make_pipeline(StandardScaler(), LogisticRegression(max_iter=1000))
    return guesser.fit(seen[:draws], is_planted[:draws]).score(seen[draws:], is_planted[draws:])


def assert_only_privacy_hides_the_row(look):
    assert guessing_rate(lambda planted: look(planted, None), 8) == 1
    assert guessing_rate(lambda planted: look(planted, 500), 40) > 0.9  # so the attack works on a release too
    assert guessing_rate(lambda planted: look(planted, 1), 200) <= BEST_GUESS + 2 * math.sqrt(0.25 / 200)


@pytest.mark.filterwarnings("ignore::flwr_coma.CalibrationWarning")
def test_the_sets_at_chosen_levels_do_not_show_a_planted_calibration_row():
    """The worst case: the row is alone in the last count, so the least alpha with a bounded set shows it."""

    def look(planted, epsilon):
        y = [9.9] * 500 + [20.0] * int(planted)
        site = PrivateConformal(ZERO, epsilon=epsilon, bounds=(-5, 5)) if epsilon else SplitConformal(ZERO)
        site.calibrate(Rows((), [[0]] * len(y)), y)
        (forecast,) = site.forecast(Rows((), [[0]]))
        sets = [forecast.set_at(site.calibration.threshold(alpha / 1000)) for alpha in range(1, 60)]
        return [sum(each.size > 30 for each in sets)]

    assert_only_privacy_hides_the_row(look)


@pytest.mark.filterwarnings("ignore::flwr_coma.CalibrationWarning")
def test_the_sets_at_chosen_cases_do_not_show_a_planted_training_row():
    rows = pd.DataFrame({"ward": ["day", "icu"] * 20 + ["icu"], "y": [-0.5] * 40 + [1.0]})
    cases, model = Rows(("ward",), [["day"], ["icu"]]), PrivateLinear(categories={"ward": ["icu"]})

    def look(planted, epsilon):
        x, y = rows[: 40 + planted][["ward"]], rows["y"][: 40 + planted]
        if epsilon:
            site = PrivateConformal(model, epsilon=epsilon, bounds=(-1, 1), calibration_share=1e-12)
        else:
            site = SplitConformal(DummyRegressor(), calibration_share=0)
        # The centres, which sets show under quantile tracking however few rows calibrate.
        return [each.lower for each in site.fit(x, y).forecast(cases)]

    assert_only_privacy_hides_the_row(look)


cells = st.none() | st.floats(allow_nan=False, allow_infinity=False) | st.integers() | st.sampled_from("ab1")


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.tuples(cells, cells, cells, st.floats(-1e9, 1e9)), min_size=1, max_size=4), st.booleans())
def test_no_row_moves_a_models_sums_by_more_than_the_noise_hides(rows, has_labels):
    design = Design(
        {"a": (0, 1), "b": (-5, 9)}, {"c": ["a", 1]}, [0, 1] if has_labels else None, (0, 9), "lac"
    )

    def sums(some):
        return design.sums(Rows(("a", "b", "c"), [row[:3] for row in some]), [row[3] for row in some])

    assert 0 < np.abs(sums(rows) - sums(rows[1:])).sum() <= _ROW


@pytest.mark.parametrize(
    ("task", "model", "options"),
    [
        ("regression", "linear", {}),
        ("regression", "linear", {"score": "normalized"}),
        ("regression", "tree", {"score": "quantile"}),
        ("regression", "private-linear", {"ranges": {"a": (-4, 4), "b": (0, 1)}}),
        ("classification", "linear", {}),
        ("classification", "linear", {"score": "aps"}),
        ("classification", "private-linear", {"ranges": "a=-4,4; b=0,1", "labels": "low,mid,high"}),
    ],
)
def test_every_score_and_model_covers_with_sets_of_about_the_usual_size(task, model, options):
    rows, (cases, outcomes) = table(6000, 0, task), table(2000, 1, task)
    bounds = (-20, 20) if task == "regression" else None
    sets = make_predictor(model, task, *rows, epsilon=2, bounds=bounds, **options).predict(cases)
    plain = make_predictor(model.removeprefix("private-"), task, *rows, score=options.get("score"))
    assert coverage(sets, outcomes) > 0.865
    assert sum(each.size for each in sets) < 1.3 * sum(each.size for each in plain.predict(cases))


@pytest.mark.parametrize("library", ["xgboost", "lightgbm", "catboost"])
def test_a_fitted_model_keeps_its_form_though_it_is_shown_no_row(library):
    model, (cases, _) = booster(library).fit(*stays(200, 0)), stays(9, 2)
    x, y = stays(500, 1)
    sets = (
        PrivateConformal(model, epsilon=4, bounds=(-9, 20)).calibrate(as_read(x), y).predict(as_read(cases))
    )
    assert [np.mean(each.pieces) for each in sets] == pytest.approx(model.predict(cases), abs=1e-4)


@pytest.mark.filterwarnings("ignore::flwr_coma.CalibrationWarning")
def test_a_category_that_only_a_calibration_row_has_does_not_reach_the_model():
    seen = []

    class Spy(DummyRegressor):
        def predict(self, x):
            seen.append(x.dtypes["ward"])
            return super().predict(x)

    x = pd.DataFrame({"ward": pd.Categorical(["day"] * 499 + ["rare"])})
    site = PrivateConformal(Spy().fit(x, np.ones(500)), epsilon=1, bounds=(0, 2)).calibrate(x, np.ones(500))
    site.predict({"ward": "rare"})
    assert seen
    assert not any(isinstance(dtype, pd.CategoricalDtype) for dtype in seen)


def test_a_private_model_passes_the_checks_of_any_predictor():
    public = {"ranges": "blood pressure=-4,4;age=0,99", "categories": {"ward": WARDS, "floor": [5, 7]}}
    check_predictor(
        lambda x, y: make_predictor(
            "private-linear", "regression", x, y, epsilon=1, bounds="-9,20", **public
        ),
        *stays(2000, 0),
    )


def test_too_few_rows_are_told_how_many_are_needed():
    site = PrivateConformal(ZERO, epsilon=1, bounds=(0, 1)).calibrate([[0]] * 20, [0.5] * 20)
    with pytest.warns(CalibrationWarning, match="has 20 calibration rows, and 379 are needed"):
        assert site.predict([[0]])[0].size == math.inf


@pytest.mark.parametrize(
    ("bounds", "alpha", "message"),
    [
        ((0, 1e12), 0.1, "narrower bounds may shrink them"),
        ((0, 0.1), 0.1, "gives everything at alpha = 0.1: check the bounds"),
        ((0, 1), 0.0009, "alpha is at least 0.001"),
    ],
)
def test_useless_sets_are_explained(bounds, alpha, message):
    site = PrivateConformal(ZERO, epsilon=10, bounds=bounds).calibrate([[0]] * 400, [0.5] * 400)
    with pytest.warns(CalibrationWarning, match=message):
        site.predict([[0]], alpha)
