"""Each part of the robust policy, used alone."""

import json
import math
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flwr_coma import Bench, ForgetfulHedge, InputError, Intervals, Labels, Margin, MissBudget
from flwr_coma.core.policies.robust.interval_vote import IntervalVote
from flwr_coma.core.policies.robust.label_vote import LabelVote


def outcomes_until_back(bench):
    for count in range(1, 10_000):
        bench.update({"a": False})
        if not bench.sites:
            return count
    return math.inf


@pytest.mark.parametrize("alpha", [0.01, 0.1, 0.3])
def test_the_bench_takes_a_bad_site_soon_and_an_honest_one_seldom(alpha):
    rng, bench = random.Random(0), Bench(alpha)
    benched = {"honest": 0, "bad": 0}
    for _ in range(10_000):
        bench.update({"honest": rng.random() < alpha, "bad": rng.random() < 0.8})
        for site in bench.sites:
            benched[site] += 1
    assert benched["honest"] < 200
    assert benched["bad"] > 9950


def test_recovery_depends_on_the_harm_done_and_not_on_the_length_of_the_spell():
    waits = []
    for misses, weight in [(20, 0.0), (2000, 0.0), (100, 1.0)]:
        bench = Bench()
        for _ in range(misses):
            bench.update({"a": True}, {"a": weight})
        waits.append(outcomes_until_back(bench))
    assert waits[0] == waits[1] == 53
    assert waits[2] > 400


def test_a_site_may_miss_as_often_as_it_was_asked_to():
    asked, unasked = Bench(), Bench()
    for t in range(300):
        asked.update({"a": t % 3 == 0}, level=0.3)
        unasked.update({"a": t % 3 == 0})
    assert (asked.sites, unasked.sites) == (set(), {"a"})


def test_the_horizon_is_long_while_nothing_changes_and_short_once_it_does():
    rng, hedge = random.Random(0), ForgetfulHedge()
    for _ in range(1500):
        hedge.update({"a": 1 + rng.random(), "b": 1.2 + rng.random()})
    assert hedge.horizon >= 256
    assert hedge.weights("ab")["a"] > 0.99
    for _ in range(40):
        hedge.update({"a": 3 + rng.random(), "b": 1.2 + rng.random()})
    assert hedge.horizon <= 32
    assert hedge.weights("ab")["b"] > 0.9


@pytest.mark.parametrize("absurd", [{"a": 1e90, "b": 2.0}, {"a": 1e90, "b": 1e80}])
def test_one_absurd_loss_is_soon_forgotten(absurd):
    hedge = ForgetfulHedge()
    for losses in [absurd] + [{"a": 1.0, "b": 2.0}] * 100:
        hedge.update(losses)
    assert hedge.weights("ab")["a"] > 0.9


def test_a_fixed_rate_of_0_keeps_the_priors():
    hedge = ForgetfulHedge(eta=0, priors={"a": 1, "b": 3})
    hedge.update({"a": 1.0, "b": 9.0})
    assert hedge.weights("ab") == {"a": 0.25, "b": 0.75}


def test_debt_lowers_the_target_and_credit_is_bounded():
    budget = MissBudget(0.2)
    assert budget.target == pytest.approx(0.2)
    for _ in range(5000):
        budget.update(False)
    assert budget.target == pytest.approx(3 / 11)
    for _ in range(100):
        budget.update(True)
    assert budget.target < 0.06
    assert not budget.exhausted
    for _ in range(50):
        budget.update(True)
    assert budget.exhausted


def test_the_margin_is_0_for_scores_that_already_cover_and_follows_those_that_do_not():
    margin = Margin(0.1)
    assert margin.next(0.1) == 0
    for t in range(1000):
        margin.update(t % 100 / 100 - 0.89)
    assert margin.next(0.1) == 0
    for t in range(500):
        margin.update(float(t % 100))
    assert margin.next(0.1) in (89, 90)
    assert len(margin.export_state()["scores"]) == 500


def test_tied_scores_take_turns_to_meet_the_target():
    margin = Margin(0.1)
    for t in range(499):
        margin.update(2.0 if t < 99 else 1.0)
    assert [margin.next(0.1) for _ in range(99)].count(2.0) == 50


def test_everything_is_the_margin_only_when_too_many_scores_are_infinite():
    margin = Margin(0.1)
    for score in [3.0] * 50 + [math.inf] * 8:
        margin.update(score)
    assert margin.next(0.1) == 3
    for _ in range(20):
        margin.update(math.inf)
    restored = Margin(0.1)
    restored.restore_state(json.loads(json.dumps(margin.export_state(), allow_nan=False)))
    assert restored.next(0.1) == math.inf


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: Bench(alpha=1),
        lambda: MissBudget(alpha=0),
        lambda: Margin().update(math.nan),
        lambda: Margin().next(2),
        lambda: ForgetfulHedge(eta=-1),
        lambda: ForgetfulHedge().update({"a": math.inf, "b": 1}),
    ],
)
def test_bad_input_is_refused(mistake):
    with pytest.raises(InputError):
        mistake()


ENDS = st.integers(-8, 8)
UNIONS = st.lists(st.tuples(ENDS, ENDS).map(sorted), min_size=1, max_size=2).map(Intervals)
LABELS = st.sets(st.integers(0, 4)).map(Labels)


@pytest.mark.parametrize(("kind", "sets"), [(IntervalVote, UNIONS), (LabelVote, LABELS)])
@given(data=st.data(), outcome=st.integers(0, 6), u=st.sampled_from([0.0, 0.3]))
def test_a_score_is_the_least_margin_that_covers(kind, sets, data, outcome, u):
    drawn = data.draw(st.lists(st.tuples(sets, st.integers(1, 5)), min_size=1, max_size=4))
    voters = {str(k): voter for k, (voter, _) in enumerate(drawn)}
    weights = {str(k): share / sum(share for _, share in drawn) for k, (_, share) in enumerate(drawn)}
    vote = kind()
    for seen in (5, 3, 3):
        vote.remember(seen, math.inf)
    score = vote.score(voters, weights, u, outcome)
    if score < math.inf:
        assert outcome in vote.merge(voters, weights, u, score + 1e-6)
    if score > -1:
        assert outcome not in vote.merge(voters, weights, u, min(score, 99) - 1e-6)
