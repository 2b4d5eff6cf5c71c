"""`merge_arrays` must give what the aggregator gives, round by round."""

import subprocess
import sys
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flwr_coma import Aggregator, InputError, QuorumError
from flwr_coma.bulk import merge_arrays

OPTIONS = [
    {},
    {"eta": 0},
    {"eta": 0.3, "alpha": 0.2},
    {"priors": {"b": 5, "c": 1}},
    {"randomize": True, "seed": 3},
    {"loss": "bounded"},
    {"loss": "bounded", "scale": 2.0},
    {"max_pending": 7},
]


def one_by_one(lower, upper, sites, outcomes, **options):
    coma, merged = Aggregator(**options), []
    for lows, highs, y in zip(lower.tolist(), upper.tolist(), outcomes.tolist(), strict=True):
        ends = zip(sites, lows, highs, strict=True)
        prediction = coma.predict({site: (a, b) for site, a, b in ends if not np.isnan(a)})
        merged.append(prediction.set)
        if not np.isnan(y):
            coma.observe(prediction.case_id, y)
    return coma.summary(), merged


def assert_same(*table, **options):
    results = []
    for merge in (one_by_one, merge_arrays):
        with warnings.catch_warnings(record=True, action="always") as caught:
            summary, sets = merge(*table, **options)
        figures = summary.to_dict()
        for site, own in figures.pop("sites").items():
            figures |= {f"{site}.{name}": value for name, value in own.items()}
        results.append((list(sets), [str(warning.message) for warning in caught], figures))
    (sets, warned, figures), (bulk_sets, bulk_warned, bulk_figures) = results
    assert bulk_sets == sets
    assert bulk_warned == warned
    assert list(bulk_figures) == list(figures)
    assert bulk_figures["total_size"] == figures["total_size"]
    for name, value in figures.items():
        expected = pytest.approx(value, rel=1e-8, abs=1e-8) if isinstance(value, float) else value
        assert bulk_figures[name] == expected, name
    return warned


def table(kind, rounds=400, seed=0):
    rng = np.random.default_rng(seed)
    outcomes = rng.normal(size=rounds)
    centres, radii = rng.normal(0, 0.7, (rounds, 3)), rng.gamma(9, 0.2, (rounds, 3))
    if kind == "whole numbers":
        outcomes, centres, radii = outcomes.round(), centres.round(), radii.round()
    if kind == "equal sizes":
        radii[:] = 1.7
    if kind == "twins":
        radii[:] = 1.7, 1.7, 1.8
    if kind == "overconfident":
        radii[:, 1] /= 20
    if kind == "ragged":
        odd = rng.random((rounds, 3))
        radii[odd < 0.2] = rng.choice([-1, 0, 1e200, np.inf], (odd < 0.2).sum())
        centres[:, 1:][rng.random((rounds, 2)) < 0.3] = np.nan
        centres[: rounds // 3, 2] = np.nan
        outcomes[rng.random(rounds) < 0.4] = np.nan
    return centres - radii, centres + radii, ["c", "a", "b"], outcomes


@pytest.fixture
def fast_only(monkeypatch):
    monkeypatch.setattr(
        "flwr_coma.core.bulk.merge._round_by_round", lambda *_: pytest.fail("took the slow path")
    )


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize(
    "kind", ["plain", "whole numbers", "equal sizes", "twins", "overconfident", "ragged"]
)
def test_the_fast_path_equals_the_aggregator(fast_only, kind, options):
    assert_same(*table(kind), **options)


def test_a_long_run_does_not_drift_from_the_aggregator(fast_only):
    assert_same(*table("plain", rounds=12_000))


def test_an_under_covering_site_is_warned_of():
    (warning,) = assert_same(*table("overconfident"))
    assert "'a'" in warning


ENDS = st.sampled_from([-np.inf, -1.0, 0.0, 0.1, 0.3, 1.0, 2.0, 1e150, np.inf])
SET = st.tuples(ENDS, ENDS)
ROW = st.tuples(SET, *[SET | st.just((np.nan, np.nan))] * 3, st.sampled_from([np.nan, 0.0, 0.2, 1.0]))


@settings(max_examples=150)
@given(st.lists(ROW, min_size=1, max_size=20), st.sampled_from(OPTIONS))
def test_any_small_table_equals_the_aggregator(rows, options):
    ends, outcomes = np.array([row[:-1] for row in rows]), np.array([row[-1] for row in rows])
    assert_same(ends[..., 0], ends[..., 1], ["d", "c", "b", "a"], outcomes, **options)


def test_the_robust_policy_equals_the_aggregator():
    assert_same(*table("ragged"), policy="robust")


@pytest.mark.parametrize("name", ["elec2", "googl", "elec2_turns_overconfident"])
def test_real_streams_equal_the_aggregator(fast_only, shared, name):
    data = np.loadtxt(shared / "streams" / f"{name}.csv", delimiter=",", skiprows=1)
    assert_same(data[:, 1::2], data[:, 2::2], list("abcdef"[: data.shape[1] // 2]), data[:, 0])


def test_outcomes_and_rows_are_optional():
    summary, sets = merge_arrays([[0, 2, 0]], [[1, 3, 3]], ["a", "b", "c"])
    assert (summary.coverage, summary.pending, str(sets[-1])) == (None, 1, "[0, 1] U [2, 3]")
    summary, sets = merge_arrays(np.empty((0, 1)), np.empty((0, 1)), ["a"])
    assert (summary.rounds, list(sets)) == (0, [])


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (([[0, 0]], [[1, np.nan]], ["a", "b"]), InputError, "row 0, site 'b': one end is NaN"),
        (([[0, 0]], [[1, 1]], ["a", "a"]), InputError, "different names"),
        (([[0, 0]], [[1, 1]], ["a"]), InputError, "a column for each of the 1 sites"),
        (([[0]], [[1]], ["a"], [1, 2]), InputError, "a row for each outcome"),
        (([[0]], [[1]], ["a"], [np.inf]), InputError, "row 0: an outcome must be a finite number"),
        (([["x"]], [[1]], ["a"]), InputError, "arrays of numbers"),
        (([[0], [np.nan]], [[1], [np.nan]], ["a"]), QuorumError, "case '2'"),
    ],
)
def test_bad_input_is_named(arguments, error, message):
    with pytest.raises(error, match=message):
        merge_arrays(*arguments)


def test_the_package_does_not_import_numpy():
    subprocess.run(
        [sys.executable, "-c", "import sys, flwr_coma; sys.exit('numpy' in sys.modules)"], check=True
    )
