import pytest

from flwr_coma import ACI, QuantileTracker
from flwr_coma.core.lag import LagClock


@pytest.mark.parametrize(
    ("misses", "level"), [([True], 0.055), ([True, False], 0.06), ([True, True, True], -0.035)]
)
def test_aci_is_never_clipped(misses, level):
    aci = ACI(0.1, gamma=0.05)
    for miss in misses:
        aci.update(miss)
    assert aci.level == pytest.approx(level)


@pytest.mark.parametrize(
    ("rule", "steps"), [("constant", (2, 2)), ("decaying", (2, 2 * 2**-0.55)), ("adaptive", (10, 10))]
)
def test_the_three_step_rules(rule, steps):
    tracker = QuantileTracker(0.1, rule=rule, step=2, start=1)
    tracker.update(True, score=5)
    tracker.update(False, score=3)
    assert tracker.threshold == pytest.approx(1 + 0.9 * steps[0] - 0.1 * steps[1])


def test_the_adaptive_step_forgets_a_score_after_100_more():
    tracker = QuantileTracker(0.1, step=0.01, start=1)
    moves = []
    for score in [1] * 50 + [10] + [1] * 100:
        before = tracker.threshold
        tracker.update(False, score)
        moves.append(tracker.threshold - before)
    assert moves[149:] == pytest.approx([-0.01, -0.001])


def test_every_case_in_a_batch_has_the_batch_as_its_lag():
    clock = LagClock()
    for size in (1, 5, 1):
        tickets = [clock.issue() for _ in range(size)]
        assert [clock.settle(ticket) for ticket in tickets] == [size] * size
