import numpy as np
from scipy.signal import lfilter

from flwr_coma import Intervals
from flwr_coma.core.scoring.tally import Tally
from flwr_coma.simulations.comparison.results import Result, pooled
from flwr_coma.simulations.comparison.verdict import is_smaller, judge, ranked

CASES = 400
OUTCOMES = np.linspace(0, 50, CASES).tolist()
SIZES = np.random.default_rng(0).uniform(2, 8, CASES)


def method(sizes, *, miss_every=10, miss=None, private=False):
    """Intervals of these sizes, which miss at regular steps."""
    sets, tally = [], Tally()
    for case, (size, y) in enumerate(zip(sizes, OUTCOMES, strict=False)):
        issued = Intervals([(y, y + size)])
        if case % miss_every == 0:
            issued = Intervals([(y + 1, y + 1 + size)]) if miss is None else miss
        sets.append(issued)
        tally.add_set(issued)
        tally.add_outcome(issued, y, y not in issued, 0.1)
    return Result.of(tally.figures() | {"alpha": 0.1, "needs_more_than_sets": private}, sets, OUTCOMES)


def verdict(*repeats):
    return judge(pooled(repeats), repeats)


def test_pairing_finds_a_gain_far_below_the_spread_of_sizes():
    found = verdict({"a": method(SIZES), "b": method(SIZES - 0.01)})
    assert found.winner == "b"
    assert "b has the smallest sets" in found.text


def test_equal_methods_tie_and_the_larger_one_is_left_out():
    found = verdict({"a": method(SIZES), "b": method(SIZES[::-1] + 0.01), "c": method(2 * SIZES)})
    assert (found.winner, found.smallest) == (None, ["a", "b"])
    assert "cannot tell a" in found.text


def test_small_sets_that_do_not_cover_lose():
    assert verdict({"a": method(SIZES), "b": method(SIZES / 2, miss_every=5)}).winner == "a"
    assert "No method held" in verdict({"b": method(SIZES, miss_every=5)}).text


def test_unbounded_sets_earn_nothing():
    evasive = method(np.where(SIZES > 7, np.inf, SIZES))
    assert evasive.summary["mean_size"] < SIZES.mean()
    assert verdict({"a": method(SIZES), "b": evasive}).winner == "a"
    assert verdict({"b": method(np.full(CASES, np.inf))}).winner is None


def test_empty_sets_earn_nothing():
    sizes = np.full(CASES, 5.0)
    results = {"a": method(sizes), "b": method(sizes + 0.1, miss=Intervals())}
    assert results["b"].summary["mean_size"] < 5
    assert verdict(results).winner == "a"


def test_a_gain_must_hold_across_the_repeats():
    repeats = [{"a": method(SIZES), "b": method(SIZES + gain)} for gain in (1.0, -0.5, 0.3)]
    assert verdict(repeats[0]).winner == "a"
    assert verdict(*repeats).winner is None


def test_a_winner_that_needs_more_than_sets_is_marked():
    found = verdict({"a": method(SIZES), "b": method(SIZES - 1, private=True), "c": method(SIZES + 1)})
    assert "b needs more than sets. Of the others, a has the smallest" in found.text


def test_pooled_is_neither_ranked_nor_named_however_small():
    results = {
        "pooled": method(SIZES / 4, private=True),
        "wide": method(SIZES + 1),
        "missing": method(SIZES / 2, miss_every=5),
        "best": method(SIZES),
    }
    found = verdict(results)
    assert found.winner == "best"
    assert "2 of the 3 methods" in found.text and "pooled" not in found.text
    ranks = [(name, summary["rank"]) for name, summary in ranked(pooled([results])).items()]
    assert ranks == [("best", 1), ("wide", 2), ("missing", None), ("pooled", None)]


def with_class(result, coverage):
    result.summary["classes"] = {
        "rare": {"outcomes": 40, "coverage": coverage, "under_covers": coverage < 0.75}
    }
    return result


def test_a_leader_that_fails_a_class_is_marked():
    found = verdict({"a": with_class(method(SIZES), 0.5), "b": with_class(method(SIZES + 1), 0.9)})
    assert "a is significantly below the target. Of those that are in none, b has the" in found.text


def test_a_class_is_short_by_its_mean_over_the_repeats():
    for others, is_short in ((0.9, False), (0.6, True)):
        repeats = [{"a": with_class(method(SIZES), coverage)} for coverage in (0.7, others, others)]
        assert pooled(repeats)["a"]["classes"]["rare"]["under_covers"] is is_short


def test_a_short_stream_names_no_winner():
    found = verdict({"a": method(SIZES[:30]), "b": method(SIZES[:30] + 1)})
    assert (found.winner, found.smallest) == (None, [])


def test_drifting_noise_is_seldom_taken_for_a_gain():
    noise = lfilter([1], [1, -0.9], np.random.default_rng(1).normal(size=(300, 1, 2000)))
    assert sum(is_smaller(50 + draw, np.full_like(draw, 50)) for draw in noise) <= 15
