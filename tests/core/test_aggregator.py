import json
import math
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flwr_coma import (
    Aggregator,
    ConflictError,
    InputError,
    Intervals,
    Labels,
    QuorumError,
    StateError,
    UnderCoverageWarning,
    UnknownCaseError,
)

LINE = (-math.inf, math.inf)
quiet = pytest.mark.filterwarnings("ignore::flwr_coma.UnderCoverageWarning")


def noisy_rounds(seed, count=200, radii=(1.7, 2.0, 3.0), unit=1.0):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        centres, halves = rng.normal(0, 0.2, len(radii)), radii * rng.uniform(0.8, 1.2, len(radii))
        ends = zip(unit * (centres - halves), unit * (centres + halves), strict=True)
        yield {f"s{site}": pair for site, pair in enumerate(ends)}, unit * rng.normal()


def run(aggregator, rounds):
    predictions = []
    for sets, outcome in rounds:
        predictions.append(aggregator.predict(sets))
        aggregator.observe(predictions[-1].case_id, outcome)
    return predictions


@pytest.mark.parametrize("options", [{}, {"eta": 1.0}, {"loss": "bounded"}])
@pytest.mark.parametrize(
    "sets",
    [
        {"a": (0, 1)},
        {"a": (0, 1), "b": (5, 6)},
        {"a": LINE, "b": LINE},
        {"a": (0, 1e9), "b": (0, 3e9)},
        {"a": (-1e308, 1e308), "b": (0, 1e300), "c": (1, 0)},
    ],
)
def test_degenerate_rounds_leave_finite_weights(sets, options):
    aggregator = Aggregator(**options)
    run(aggregator, [(sets, 0.5)] * 5)
    assert sum(aggregator.weights.values()) == pytest.approx(1)
    json.dumps([aggregator.summary().to_dict(), aggregator.export_state()], allow_nan=False)


@pytest.mark.parametrize("loss", ["size", "bounded"])
def test_an_unbounded_set_costs_more_than_a_bounded_one(loss):
    aggregator = Aggregator(loss=loss)
    aggregator.predict({"a": (0, 5000), "b": LINE})
    assert aggregator.weights["a"] > aggregator.weights["b"] > 0


@pytest.mark.parametrize("options", [{}, {"loss": "bounded"}, {"gamma": 0.05}, {"randomize": True}])
@given(seed=st.integers(0, 999), unit=st.sampled_from([1e-6, 1000.0]))
def test_units_do_not_matter(options, seed, unit):
    plain, scaled = Aggregator(**options), Aggregator(**options)
    run(plain, noisy_rounds(seed, 30))
    run(scaled, noisy_rounds(seed, 30, unit=unit))
    assert scaled.weights == pytest.approx(plain.weights, abs=1e-6)
    assert scaled.summary().coverage == plain.summary().coverage


@given(seed=st.integers(0, 999), names=st.permutations(["s0", "s1", "s2"]))
def test_the_order_and_names_of_sites_do_not_matter(seed, names):
    renamed = [(dict(zip(names, sets.values(), strict=True)), y) for sets, y in noisy_rounds(seed, 30)]
    expected = [prediction.set for prediction in run(Aggregator(), noisy_rounds(seed, 30))]
    assert [prediction.set for prediction in run(Aggregator(), renamed)] == expected


@given(st.lists(st.tuples(*[st.integers(0, 1000)] * 3), min_size=1, max_size=60))
def test_the_papers_regret_bound_holds(sizes):
    aggregator = Aggregator()
    for row in sizes:
        aggregator.predict({site: (0, size) for site, size in zip("abc", row, strict=True)})
    losses, summary = np.array(sizes, dtype=float), aggregator.summary()
    best, high, low = losses.sum(0).min(), losses.max(1).sum(), losses.min(1).sum()
    widest = np.ptp(losses, axis=1).max()
    spread = (high - best) * (best - low) / (high - low) if high > low else 0
    bound = 2 * math.sqrt(widest * math.log(3) * spread) + widest * (16 / 3 * math.log(3) + 2)
    assert summary.regret_bound == pytest.approx(bound)
    assert summary.regret <= bound + 1e-6
    assert summary.total_size <= 2 * (best + bound) + 1e-6


@quiet
@given(
    alpha=st.sampled_from([0.05, 0.1, 0.5]),
    gamma=st.sampled_from([0.05, 0.3]),
    plan=st.lists(st.booleans(), min_size=1, max_size=12),
)
def test_centralized_coverage_holds_against_an_adversary(alpha, gamma, plan):
    """The sites ignore the level, and the adversary sees each merged set before it picks the outcome."""
    aggregator, rounds = Aggregator(alpha=alpha, gamma=gamma), 200
    for round_ in range(rounds):
        prediction = aggregator.predict({"a": (0, 1), "b": (0, 2), "c": (-1, 1)})
        aggregator.observe(prediction.case_id, 1e6 if plan[round_ % len(plan)] else 0.5)
    bound = (max(alpha, 1 - alpha) + gamma) / (rounds * gamma)
    assert abs(1 - aggregator.summary().coverage - alpha) <= bound


@pytest.mark.parametrize(("sent", "outcome", "kind"), [((0, 1), 9, Intervals), ({"a"}, "z", Labels)])
def test_after_three_misses_the_coordinator_answers_everything(sent, outcome, kind):
    predictions = run(Aggregator(gamma=0.05), [({"a": sent}, outcome)] * 4)
    assert predictions[-1].level == pytest.approx(-0.035)
    assert predictions[-1].set == kind.everything()


def test_at_a_level_of_one_the_coordinator_answers_nothing():
    predictions = run(Aggregator(alpha=0.5, gamma=1), [({"a": LINE}, 0)] * 2)
    assert (predictions[-1].level, predictions[-1].set) == (1, Intervals())


def test_votes_go_by_the_labels_value():
    aggregator = Aggregator(priors={"A": 1, "B": 2})
    (prediction,) = run(aggregator, [({"A": {"a", "b"}, "B": {"b", "c"}}, "c")])
    assert prediction.set == Labels(["b", "c"])
    assert {name: site.coverage for name, site in aggregator.summary().sites.items()} == {"A": 0, "B": 1}


def test_late_outcomes_are_scored_against_what_was_issued():
    rounds, late, prompt = list(noisy_rounds(0)), Aggregator(), Aggregator()
    issued = [(late.predict(sets).case_id, outcome) for sets, outcome in rounds]
    for case_id, outcome in reversed(issued):
        late.observe(case_id, outcome)
    run(prompt, rounds)
    assert (late.summary().coverage, late.weights) == (prompt.summary().coverage, prompt.weights)


@pytest.mark.parametrize(
    ("act", "error"),
    [
        (lambda a: a.observe("1", 0.7), ConflictError),
        (lambda a: a.observe("9", 0.5), UnknownCaseError),
        (lambda a: a.observe("2", math.nan), InputError),
        (lambda a: a.observe("2", "high"), InputError),
        (lambda a: a.predict({"a": (0, 1), "b": (0, 1)}, "2"), ConflictError),
        (lambda a: a.predict({}), QuorumError),
        (lambda a: a.predict({"a": (0, 1), "b": None}), QuorumError),
        (lambda a: a.predict({"a": (0, 1), "b": (0, math.nan)}), InputError),
        (lambda a: a.predict({"a": (0, 1), "b": {"x"}}), InputError),
        (lambda a: a.predict({"a": (0, 1), "\x1b[2J": (0, 1)}), InputError),
    ],
)
def test_a_refused_call_changes_nothing(act, error):
    aggregator = Aggregator(gamma=0.05, quorum=2)
    run(aggregator, [({"a": (0, 1), "b": (0, 2)}, 0.5)])
    aggregator.predict({"a": (0, 1), "b": (0, 2)})
    before = aggregator.export_state()
    with pytest.raises(error):
        act(aggregator)
    assert aggregator.observe("1", 0.5) is False
    assert aggregator.export_state() == before


def test_cases_without_outcomes_expire_and_are_counted():
    aggregator = Aggregator(max_pending=10)
    for sets, _ in noisy_rounds(0, 25):
        aggregator.predict(sets)
    summary = aggregator.summary()
    assert (summary.pending, summary.expired, summary.coverage) == (10, 15, None)
    assert len(aggregator.export_state()["ledger"]["pending"]) == 10
    with pytest.raises(UnknownCaseError, match="expired"):
        aggregator.observe("15", 0.0)


@pytest.mark.parametrize(
    "options", [{}, {"gamma": 0.05, "randomize": True}, {"eta": 0.1, "priors": {"s0": 2}}]
)
def test_a_restored_aggregator_goes_on_exactly(options):
    original = Aggregator(**options)
    run(original, noisy_rounds(0, 50))
    original.predict({"s0": LINE, "late": (0, 1)}, "waiting")
    restored = Aggregator.from_state(json.loads(json.dumps(original.export_state(), sort_keys=True)))
    for aggregator in (original, restored):
        aggregator.observe("waiting", 3.0)
    assert run(restored, noisy_rounds(1, 50)) == run(original, noisy_rounds(1, 50))
    assert restored.summary() == original.summary()


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"version": 99}, "upgrade"), ({"format": "x"}, "not a"), ({"ledger": {}}, "damaged")],
)
def test_an_unreadable_state_says_why(change, cause):
    with pytest.raises(StateError, match=cause):
        Aggregator.from_state(Aggregator().export_state() | change)


def test_an_overconfident_site_is_named_once():
    aggregator = Aggregator()
    with pytest.warns(UnderCoverageWarning, match=r"'s1'.*robust") as caught:
        run(aggregator, noisy_rounds(0, 500, radii=(1.7, 0.1, 2.0)))
    assert len(caught) == 1
    assert [site.under_covers for site in aggregator.summary().sites.values()] == [False, True, False]


def test_honest_sites_and_weightless_ones_raise_no_warning():
    aggregator = Aggregator()
    with warnings.catch_warnings(action="error"):
        run(aggregator, ((sets | {"far": (50, 90)}, y) for sets, y in noisy_rounds(0, 3000)))
    assert aggregator.summary().sites["far"].coverage == 0


@quiet
def test_the_running_diagnostics_equal_their_definitions():
    aggregator, rounds = Aggregator(eta=0.02), list(noisy_rounds(3, 500, radii=(0.15, 0.15, 0.16)))
    predictions = run(aggregator, rounds)
    pairs = [(prediction, outcome) for prediction, (_, outcome) in zip(predictions, rounds, strict=True)]
    weights = np.array([list(p.weights.values()) for p in predictions])
    misses = np.array([[y not in issued for issued in p.sets.values()] for p, y in pairs])
    local = np.convolve([y in p for p, y in pairs], np.ones(200) / 200, "valid")
    covariance = ((weights - weights.mean(0)) * (misses - misses.mean(0))).sum(1).mean()
    nu = max(0, covariance / (weights.mean(0) @ misses.mean(0)))
    summary = aggregator.summary()
    assert (summary.worst_local_coverage, summary.local_coverage) == pytest.approx((local.min(), local[-1]))
    assert (summary.covariance, summary.miscoverage_bound) == pytest.approx((covariance, 0.2 * (1 + nu)))
    assert summary.split_share == np.mean([len(p.set.pieces) > 1 for p in predictions]) > 0
    assert summary.empty_share == np.mean([p.set.is_empty for p in predictions]) > 0
