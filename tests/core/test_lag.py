"""The target holds when an outcome's delay depends on whether it is a miss."""

import random
from collections import defaultdict
from statistics import NormalDist

import pytest

from flwr_coma import ACI, Aggregator, MissBudget, QuantileTracker
from flwr_coma.core.lag import LagClock, UsualLag

pytestmark = pytest.mark.filterwarnings("ignore::flwr_coma.ComaWarning")
DUE = {
    "the larger the later": lambda case, miss, score: case + int(20 * 3**score),
    "misses late": lambda case, miss, score: case + 100 * miss,
    "hits late": lambda case, miss, score: case + 100 * (not miss),
    "misses in bursts": lambda case, miss, score: case // 100 * 100 + 99 if miss else case,
}


def radius(level):
    return float("inf") if level <= 0 else NormalDist().inv_cdf(1 - min(level, 1) / 2)


@pytest.mark.parametrize("due", DUE)
@pytest.mark.parametrize("kind", [ACI, QuantileTracker, MissBudget])
def test_the_miss_rate_is_alpha(kind, due):
    rng, clock, waiting, misses = random.Random(0), LagClock(), defaultdict(list), 0
    tracker = QuantileTracker(start=1.645) if kind is QuantileTracker else kind()
    for case in range(8000):
        score = abs(rng.gauss(0, 1))
        if kind is QuantileTracker:
            feedback = (score > tracker.threshold, score)
        else:
            feedback = (score > radius(tracker.level if kind is ACI else tracker.target),)
        misses += feedback[0]
        waiting[DUE[due](case, feedback[0], score)].append((feedback, clock.issue()))
        for feedback, ticket in waiting.pop(case, ()):
            tracker.update(*feedback, lag=clock.settle(ticket))
    assert misses / 8000 == pytest.approx(0.1, abs=0.01)


def test_centralized_coverage_holds_when_every_possible_miss_is_made_and_held_back():
    coma, held = Aggregator(gamma=0.05), []
    for case in range(6000):
        prediction = coma.predict({"a": (-1, 1)})
        if 5 in prediction:
            coma.observe(prediction.case_id, 5)
        else:
            held.append(prediction.case_id)
        while held and case % 40 == 39:
            coma.observe(held.pop(), 5)
    assert coma.summary().coverage == pytest.approx(0.9, abs=0.01)
    assert "of the outcomes received" in coma.guarantee


def test_a_straggler_hardly_counts_and_one_backlog_is_forgotten():
    usual = UsualLag()

    def prompt(count):
        return [usual.update(case % 10 == 0, 1) for case in range(count)][-1]

    assert prompt(1000) == 1
    assert usual.update(True, 50_000) < 12
    for case in range(500):
        usual.update(case % 10 == 0, 500)
    assert usual.value == pytest.approx(500, rel=0.02)
    assert prompt(5000) < 10


def test_rare_outcomes_cannot_raise_the_budgets_limit_without_end():
    coma = Aggregator(policy="robust", max_pending=5)
    for _ in range(130):
        prediction = [coma.predict({"a": {"flu"}}) for _ in range(40)][-1]
        coma.observe(prediction.case_id, f"new {coma.rounds}")
    assert coma.export_state()["policy"]["budget"]["usual_lag"]["value"] == 5
