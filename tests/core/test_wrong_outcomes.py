"""A few wrong outcomes cost a few hundred cases, and a lasting change of scale is followed."""

import json
import random
from statistics import NormalDist

import pytest

from flwr_coma import Aggregator, QuantileTracker
from flwr_coma.core.outliers import Recurrence, inlier_range

pytestmark = pytest.mark.filterwarnings("ignore::flwr_coma.ComaWarning")
WRONG = {"first": [0], "first five": range(5), "one": [550], "ten": range(550, 560), "two": [550, 555]}


def scores(count=1500):
    rng = random.Random(0)
    return [abs(rng.gauss(0, 1)) for _ in range(count)]


def thresholds(tracker, scores, batch=1):
    issued = []
    for start in range(0, len(scores), batch):
        issued += [tracker.threshold] * batch
        for score in scores[start : start + batch]:
            tracker.update(score > issued[-1], score, lag=batch)
    return issued


@pytest.mark.parametrize(("alpha", "batch"), [(0.1, 1), (0.1, 100), (0.025, 1)])
@pytest.mark.parametrize("wrong", WRONG)
def test_wrong_scores_of_any_size_cost_few_cases(alpha, batch, wrong):
    right = NormalDist().inv_cdf(1 - alpha / 2)
    for value in (30.0, 99999.0, 1e308):
        stream = [value if case in WRONG[wrong] else score for case, score in enumerate(scores())]
        tracker = QuantileTracker(alpha, start=right)
        if alpha < 0.1:  # as a site does; without it, a rescue takes up to 12 / alpha outcomes
            tracker.expect(right)
        issued = thresholds(tracker, stream, batch)
        assert sum(not 0.5 < threshold / right < 2 for threshold in issued) <= 300
        assert issued[-1] == pytest.approx(right, rel=0.5)


@pytest.mark.parametrize("batch", [1, 100])
@pytest.mark.parametrize("factor", [1e-6, 0.01, 100, 1e6])
def test_a_lasting_change_of_scale_is_followed(factor, batch):
    stream = [score * (factor if case >= 500 else 1) for case, score in enumerate(scores())]
    issued = thresholds(QuantileTracker(start=1.645), stream, batch)
    assert all(0.6 < threshold / factor / 1.645 < 1.6 for threshold in issued[900:])


def test_large_scores_that_keep_coming_are_covered_if_alpha_needs_them():
    stream = [score * (1000 if case % 20 == 0 else 1) for case, score in enumerate(scores(6000))]
    issued = thresholds(QuantileTracker(0.02, start=2.0), stream)
    misses = sum(score > threshold for score, threshold in zip(stream[2000:], issued[2000:], strict=True))
    assert misses / 4000 == pytest.approx(0.02, abs=0.005)


@pytest.mark.parametrize(("alpha", "share"), [(0.1, 0.13), (0.2, 0.1), (0.05, 0.06)])
def test_far_scores_that_keep_coming_do_not_cost_the_tracker_its_target(alpha, share):
    rng = random.Random(1)
    stream = [score + 1000 * (rng.random() < share) for score in scores(6000)]
    issued = thresholds(QuantileTracker(alpha, start=1.6), stream, 50)
    misses = sum(score > threshold for score, threshold in zip(stream, issued, strict=True))
    assert misses / 6000 == pytest.approx(alpha, abs=0.012)


def test_far_scores_that_use_up_few_of_the_misses_are_still_set_aside():
    stream = [99999.0 if case % 30 == 0 else score for case, score in enumerate(scores())]
    assert max(thresholds(QuantileTracker(start=1.6), stream)[100:]) < 4


def test_robust_covers_far_outcomes_that_keep_coming_with_bounded_sets():
    rng, coma = random.Random(0), Aggregator(policy="robust", alpha=0.02)
    for case in range(1500):
        prediction = coma.predict({"a": (-2.33, 2.33), "b": (-2.5, 2.5)})
        coma.observe(prediction.case_id, rng.gauss(0, 1) + 1000 * (rng.random() < 0.06))
        if case % 100 == 50:
            coma = Aggregator.from_state(json.loads(json.dumps(coma.export_state())))
    assert coma.summary().coverage > 0.97
    assert coma.summary().unbounded_share == 0


def test_far_values_stop_counting_once_they_stop_coming():
    recurrence, least = Recurrence(horizon=50), []
    for count in range(60):
        recurrence.add(100.0 + count, is_far=count < 12)
        least.append(recurrence.least)
    assert least == [0] * 11 + [100] * 39 + [0] * 10


def test_a_tracker_goes_on_from_its_state_in_the_middle_of_a_rescue():
    kept, restored = QuantileTracker(start=1e6), QuantileTracker()
    kept.expect(1.6)
    for case, score in enumerate(scores(300)):
        restored.restore_state(json.loads(json.dumps(kept.export_state(), allow_nan=False)))
        for tracker in (kept, restored):
            tracker.update(False, score + 100 * (case % 50 == 49), lag=50)
        assert restored.export_state() == kept.export_state()
        restored = QuantileTracker()
    assert kept.threshold < 3


@pytest.mark.parametrize("policy", ["paper", "robust"])
@pytest.mark.parametrize("wrong", ["first five", "ten"])
def test_no_policy_stays_wide(policy, wrong):
    rng, coma, sizes = random.Random(0), Aggregator(policy=policy, alpha=0.02), []
    for case in range(1000):
        prediction = coma.predict({"a": (-2.33, 2.33), "b": (-2.5, 2.5)})
        coma.observe(prediction.case_id, (-1) ** case * 1e308 if case in WRONG[wrong] else rng.gauss(0, 1))
        sizes.append(prediction.set.size)
    assert sum(size > 100 for size in sizes) <= 50
    assert sizes[-1] < 12
    json.dumps([coma.export_state(), coma.summary().to_dict()], allow_nan=False)


def test_a_wrong_outcome_does_not_make_an_absurd_set_look_useful():
    rng, coma = random.Random(0), Aggregator(policy="robust")
    for case in range(120):
        prediction = coma.predict({"absurd": (-5000, 5000), "overconfident": (-0.1, 0.1)})
        coma.observe(prediction.case_id, 99999 if case == 100 else rng.gauss(0, 1))
    assert prediction.weights["absurd"] == 0
    assert prediction.set.size < 6


def test_a_few_values_or_a_heavy_tail_hold_no_outlier():
    rng = random.Random(0)
    for count in (1, 2, 4, 8, 30, 500):
        for _ in range(50):
            values = sorted(rng.lognormvariate(0, 1) for _ in range(count))
            assert inlier_range(values) == (values[0], values[-1])
    assert inlier_range([0] * 90 + [1, 40]) == (0, 40)
