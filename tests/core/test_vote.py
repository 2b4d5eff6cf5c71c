import math
import random
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flwr_coma import InputError, Intervals, Labels, vote
from flwr_coma.core.vote import draw

LINE = (-math.inf, math.inf)


@pytest.mark.parametrize(
    ("sets", "weights", "pieces", "size"),
    [
        ([(0, 1), (0, 2), LINE], None, [(0, 2)], 2),
        ([LINE, (0, 1), (0, 1)], [0.6, 0.2, 0.2], [LINE], math.inf),
        ([LINE, LINE, (0, 1)], [0.2, 0.2, 0.6], [(0, 1)], 1),
        ([(0, 1), (2, 3), (0, 3)], None, [(0, 1), (2, 3)], 2),
        ([(0, 1), (1, 2)], None, [(1, 1)], 0),
        ([(0, 1), (2, 3)], None, [], 0),
    ],
)
def test_small_votes(sets, weights, pieces, size):
    merged = vote(sets, weights)
    assert (list(merged.pieces), merged.size) == (pieces, size)


def test_a_single_point_covers_and_is_not_empty():
    point = vote([(0, 1), (1, 2)])
    assert 1 in point
    assert not point.is_empty


@pytest.mark.parametrize(("holds", "lacks"), [({"a"}, {"b"}), ((0, 1), (2, 3))])
def test_exactly_half_the_weight_fails_in_any_order(holds, lacks):
    sets = [holds] * 9 + [lacks] * 9
    for seed in range(50):
        random.Random(seed).shuffle(sets)
        assert vote(sets).is_empty


ends = st.integers(-5, 5) | st.sampled_from(LINE)
unions = st.lists(st.tuples(ends, ends), max_size=3)
label_sets = st.none() | st.frozensets(st.sampled_from("abcd"))
eighths = st.integers(0, 7)


def ballots(sets):
    return st.lists(st.tuples(sets, st.integers(1, 4)), min_size=1, max_size=7)


def wins(holders, ballot, eighth):
    held = sum(weight for holds, (_, weight) in zip(holders, ballot, strict=True) if holds)
    return Fraction(held, sum(weight for _, weight in ballot)) > (1 + Fraction(eighth, 8)) / 2


@given(ballots(unions), eighths)
def test_the_interval_vote_equals_brute_force(ballot, eighth):
    merged = vote([Intervals(pieces) for pieces, _ in ballot], [w for _, w in ballot], u=eighth / 8)
    for point in np.arange(-6, 6.5, 0.5):
        holders = [any(lower <= point <= upper for lower, upper in pieces) for pieces, _ in ballot]
        assert (point in merged) == wins(holders, ballot, eighth)


@given(ballots(label_sets), eighths)
def test_the_label_vote_equals_brute_force(ballot, eighth):
    sets = [Labels.everything() if labels is None else Labels(labels) for labels, _ in ballot]
    merged = vote(sets, [w for _, w in ballot], u=eighth / 8)
    for label in "abcdz":
        holders = [labels is None or label in labels for labels, _ in ballot]
        assert (label in merged) == wins(holders, ballot, eighth)


@given(ballots(unions.map(Intervals)) | ballots(st.frozensets(st.integers(0, 5)).map(Labels)))
def test_the_merged_set_is_at_most_twice_the_weighted_mean_size(ballot):
    sets, weights = zip(*ballot, strict=True)
    assert vote(sets, weights).size <= 2 * np.average([s.size for s in sets], weights=weights) + 1e-9


def test_the_randomizing_draws_are_uniform_and_follow_the_seed():
    draws = np.array([draw(1, index) for index in range(4000)])
    assert np.abs(np.sort(draws) - np.linspace(0, 1, 4000)).max() < 0.03
    assert draw(1, 5) == draws[5] != draw(2, 5)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([],), "at least one set"),
        (([(0, 1), {"a"}],), "all intervals or all labels"),
        (([(0, math.nan)],), "NaN"),
        (([(0, 1)], [1, 2]), "1 sets and 2 weights"),
        (([(0, 1)], [-1]), "a weight"),
        (([(0, 1)], [0]), "sum of the weights"),
        ((["cat"],), "not a prediction set"),
    ],
)
def test_a_bad_vote_names_its_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        vote(*arguments)
