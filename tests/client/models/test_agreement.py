"""Our split-conformal sets beside those of MAPIE and crepes, on the same model and calibration rows."""

import math
from fractions import Fraction

import numpy as np
import pytest
from crepes import ConformalRegressor, WrapClassifier, WrapRegressor
from hypothesis import given
from hypothesis import strategies as st
from mapie.classification import SplitConformalClassifier
from mapie.conformity_scores import ResidualNormalisedScore
from mapie.regression import ConformalizedQuantileRegressor, SplitConformalRegressor
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, QuantileRegressor
from sklearn.neighbors import KNeighborsRegressor

from flwr_coma.client import SplitConformal
from flwr_coma.client.models.forecasts import Band
from support.models import coverage, ends, table

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*calibration (scores|examples)", "ignore:X does not have valid"
)

TRAINING, CASES = table(200, 0), table(60, 2)[0]
LINE = LinearRegression().fit(*TRAINING)
CLASSIFIER = LogisticRegression().fit(*table(200, 0, "classification"))

# (n + 1) * alpha is not a whole number in any of these.
sizes_and_levels = pytest.mark.parametrize(("n", "alpha"), [(30, 0.1), (100, 0.05), (150, 0.2), (57, 0.45)])


def label_sets(held):
    return [set(CLASSIFIER.classes_[np.asarray(row, dtype=bool)]) for row in held]


def our_labels(rows, cases, alpha, score):
    conformal = SplitConformal(CLASSIFIER, score=score).calibrate(*rows)
    return [found.labels for found in conformal.predict(cases, alpha)]


@sizes_and_levels
def test_residual(n, alpha):
    rows = table(n, 1)
    ours = ends(SplitConformal(LINE).calibrate(*rows).predict(CASES, alpha))
    mapie = SplitConformalRegressor(LINE, confidence_level=1 - alpha).conformalize(*rows)
    crepes = WrapRegressor(LINE).calibrate(*rows)
    assert ours == pytest.approx(mapie.predict_interval(CASES)[1][:, :, 0], abs=1e-12)
    assert ours == pytest.approx(crepes.predict_int(CASES, confidence=1 - alpha), abs=1e-12)


@sizes_and_levels
def test_normalized(n, alpha):
    x, y = table(n, 1)
    spread = KNeighborsRegressor(20).fit(TRAINING[0], abs(TRAINING[1] - LINE.predict(TRAINING[0])))
    ours = ends(SplitConformal((LINE, spread), score="normalized").calibrate(x, y).predict(CASES, alpha))
    score = ResidualNormalisedScore(spread, prefit=True)
    mapie = SplitConformalRegressor(LINE, 1 - alpha, score).conformalize(x, y)
    crepes = ConformalRegressor().fit(y - LINE.predict(x), sigmas=spread.predict(x))
    theirs = crepes.predict_int(LINE.predict(CASES), spread.predict(CASES), confidence=1 - alpha)
    assert ours == pytest.approx(mapie.predict_interval(CASES)[1][:, :, 0], abs=1e-12)
    assert ours == pytest.approx(theirs, abs=1e-12)


@sizes_and_levels
def test_quantile_is_mapies_symmetric_correction(n, alpha):
    rows = table(n, 1)
    models = [QuantileRegressor(quantile=q, alpha=0).fit(*TRAINING) for q in (alpha / 2, 1 - alpha / 2, 0.5)]
    ours = ends(SplitConformal(tuple(models[:2]), score="quantile").calibrate(*rows).predict(CASES, alpha))
    mapie = ConformalizedQuantileRegressor(models, 1 - alpha, prefit=True).conformalize(*rows)
    theirs = mapie.predict_interval(CASES, symmetric_correction=True)[1][:, :, 0]
    assert ours == pytest.approx(theirs, abs=1e-12)


@sizes_and_levels
def test_lac(n, alpha):
    rows = table(n, 1, "classification")
    ours = our_labels(rows, CASES, alpha, "lac")
    mapie = SplitConformalClassifier(CLASSIFIER, 1 - alpha).conformalize(*rows)
    crepes = WrapClassifier(CLASSIFIER).calibrate(*rows)
    assert ours == label_sets(mapie.predict_set(CASES)[1][:, :, 0])
    assert ours == label_sets(crepes.predict_set(CASES, confidence=1 - alpha, smoothing=False, labels=False))


@sizes_and_levels
def test_aps_is_crepes_with_the_same_score(n, alpha):
    def mass_above(probabilities, classes=None, y=None):
        scores = np.array([[row[row > p].sum() for p in row] for row in probabilities])
        return scores if y is None else scores[np.arange(len(y)), np.searchsorted(classes, y)]

    rows = table(n, 1, "classification")
    crepes = WrapClassifier(CLASSIFIER).calibrate(*rows, nc=mass_above)
    theirs = crepes.predict_set(CASES, confidence=1 - alpha, smoothing=False, labels=False)
    assert our_labels(rows, CASES, alpha, "aps") == label_sets(theirs)


def test_aps_scores_are_mapies_with_its_random_draw_at_one():
    class One(np.random.RandomState):
        def uniform(self, size):
            return np.ones(size)

    rows = table(100, 1, "classification")
    mapie = SplitConformalClassifier(CLASSIFIER, conformity_score="aps", random_state=One()).conformalize(
        *rows
    )
    ours = SplitConformal(CLASSIFIER, score="aps").calibrate(*rows).calibration.scores
    assert list(ours) == pytest.approx(mapie.conformity_scores.ravel(), abs=1e-12)


def test_aps_sets_lie_inside_mapies_and_are_nearer_the_level():
    rows, (x, y) = table(2000, 1, "classification"), table(4000, 2, "classification")
    mapie = SplitConformalClassifier(CLASSIFIER, conformity_score="aps", random_state=0).conformalize(*rows)
    ours, theirs = our_labels(rows, x, 0.1, "aps"), label_sets(mapie.predict_set(x)[1][:, :, 0])
    assert all(map(frozenset.issubset, ours, theirs))
    assert coverage(ours, y) == pytest.approx(0.9, abs=0.02)
    assert coverage(theirs, y) > 0.97


def upper_ends(centre, outcomes, confidence):
    """Ours, MAPIE's (None if it refuses) and crepes', around a constant prediction."""
    model, x, y = DummyRegressor().fit([[0]], [centre]), np.zeros((len(outcomes), 1)), np.array(outcomes)
    ours = SplitConformal(model).calibrate(x, y).predict([[0]], round(1 - confidence, 6))[0].pieces[0][1]
    try:
        mapie = SplitConformalRegressor(model, confidence).conformalize(x, y).predict_interval(x)[1][0, 1, 0]
    except ValueError:
        mapie = None
    return ours, mapie, WrapRegressor(model).calibrate(x, y).predict_int(x, confidence=confidence)[0, 1]


@pytest.mark.parametrize(
    ("n", "confidence", "radii"),
    [
        (1, "0.9", (math.inf, None, math.inf)),
        (8, "0.9", (math.inf, None, math.inf)),
        (9, "0.9", (9, None, math.inf)),
        (19, "0.9", (18, 18, 19)),
        (99, "0.55", (55, 56, 56)),
    ],
)
def test_where_ranks_differ_ours_is_the_smallest_that_covers(n, confidence, radii):
    assert upper_ends(0.0, np.arange(1.0, n + 1), float(confidence)) == radii
    # A new score is as likely to fall in any of the n + 1 gaps, so radius k covers k / (n + 1) exactly.
    enough = [k for k in range(1, n + 1) if Fraction(k, n + 1) >= Fraction(confidence)]
    assert radii[0] == min(enough, default=math.inf)


def test_an_outcome_that_ties_with_every_calibration_row_is_covered_by_ours_alone():
    ours, mapie, crepes = upper_ends(0.2, [0.9] * 30, 0.9)
    assert mapie == crepes < 0.9 <= ours < 0.9 + 1e-15


@given(*[st.floats(-1e9, 1e9)] * 2, st.floats(0, 10), st.floats(1e-6, 1e6))
def test_an_outcome_is_in_the_set_at_its_own_score(outcome, lower, width, spread):
    band = Band(lower, lower + width, spread)
    assert outcome in band.set_at(band.score(outcome))
