"""Bounds, and the types of outcomes, under every policy."""

import json
import math
from typing import get_args

import numpy as np
import pytest

from flwr_coma import Aggregator, ComaWarning, ConflictError, InputError, Intervals
from flwr_coma.bulk import merge_arrays
from flwr_coma.core.merge_options import PolicyName

every_policy = pytest.mark.parametrize("policy", get_args(PolicyName))


def restarted(coma):
    return Aggregator.from_state(json.loads(json.dumps(coma.export_state(), allow_nan=False)))


@every_policy
@pytest.mark.parametrize("gamma", [None, 0.2])
def test_no_set_leaves_the_bounds(policy, gamma):
    coma, rng = Aggregator(policy=policy, gamma=gamma, bounds=(0, math.inf)), np.random.default_rng(0)
    for case in range(400):
        prediction = coma.predict(
            {site: (c - 3, c + 4) for site, c in zip("abc", rng.normal(size=3), strict=True)}
        )
        for issued in (prediction.set, *prediction.sets.values()):
            assert all(lower >= 0 for lower, _ in issued.pieces)
        coma.observe(prediction.case_id, rng.poisson(1.5))
        coma = restarted(coma) if case == 200 else coma
    assert coma.options.bounds == (0, math.inf)


def test_a_union_and_the_whole_line_are_cut():
    coma = Aggregator(bounds=(0, 10))
    assert coma.predict({"a": Intervals([(-3, -1), (2, 4), (9, 12)])}).set == Intervals([(2, 4), (9, 10)])
    assert coma.predict({"a": Intervals.everything()}).set == Intervals([(0, 10)])
    assert merge_arrays([[-1]], [[3]], ["a"], [0], bounds=(0, 10))[1][0] == Intervals([(0, 3)])


@pytest.mark.parametrize("outcome", [-0.5, 10.5, True, np.True_, "3", 10**400, math.nan])
def test_a_refused_outcome_can_be_corrected(outcome):
    coma = Aggregator(bounds=(0, 10))
    coma.predict({"a": (0, 4)})
    with pytest.raises(InputError, match=r"outside the bounds 0,10|finite number"):
        coma.observe("1", outcome)
    assert coma.observe("1", 0)
    assert coma.summary().coverage == 1


@pytest.mark.parametrize("bounds", ["0", "a,b", "1,1", "2,1", "nan,1", "0,1,2", (True, 2), ("0", 1), 5])
def test_bad_bounds_are_named(bounds):
    with pytest.raises(InputError, match="bound"):
        Aggregator(bounds=bounds)


def test_options_that_cannot_apply_are_refused():
    with pytest.raises(InputError, match="bounds cut intervals"):
        Aggregator(bounds=(0, 1)).predict({"a": {1}})
    with pytest.raises(InputError, match="by-class has no effect under the robust policy"):
        Aggregator(policy="robust", by_class=True)


@every_policy
@pytest.mark.parametrize(("label", "spelled"), [(1, "1"), (1, "1.0"), ("1", 1), (True, "true")])
def test_an_outcome_is_taken_in_the_sites_spelling(policy, label, spelled):
    coma = Aggregator(policy=policy)
    coma.predict({"a": {label}})
    coma = restarted(coma)
    assert coma.observe("1", spelled)
    assert not coma.observe("1", spelled)
    assert not coma.observe("1", label)
    assert coma.summary().coverage == 1
    with pytest.raises(ConflictError):
        coma.observe("1", "other")


@pytest.mark.parametrize(("label", "other"), [(1, True), (False, 0.0)])
def test_a_truth_and_its_number_are_one_class(label, other):
    coma = Aggregator()
    for outcome in (label, other):
        coma.observe(coma.predict({"a": {label}}).case_id, outcome)
    assert list(coma.summary().classes) == [str(label)]


def test_a_repeat_stays_a_repeat_once_its_label_is_sent():
    coma = Aggregator()
    coma.predict({"a": {0}})
    coma.observe("1", "1")
    coma.predict({"a": {1}})
    assert not coma.observe("1", "1")
    coma.observe("2", "1")
    assert {name: c.coverage for name, c in coma.summary().classes.items()} == {"1": 0.5}


def test_a_released_state_knows_its_pending_labels():
    coma = Aggregator()
    coma.predict({"a": {1}})
    state = coma.export_state() | {"version": 1}
    del state["labels"]
    coma = Aggregator.from_state(state)
    coma.observe("1", "1")
    assert coma.summary().coverage == 1


@pytest.mark.parametrize(("label", "outcome"), [("cat", "Cat"), ("250.0", "250.00")])
def test_another_text_is_another_label_but_not_in_silence(label, outcome):
    coma = Aggregator()
    coma.predict({"a": {label}})
    with pytest.warns(ComaWarning, match=f"the outcome '{outcome}' looks like the label '{label}'"):
        coma.observe("1", outcome)
    assert coma.summary().coverage == 0


def test_sites_that_spell_a_label_in_two_ways_are_warned_of_once():
    coma = Aggregator()
    with pytest.warns(ComaWarning, match="label '0' looks like the label 0") as caught:
        for case in range(4):
            coma.predict({"a": {case % 2}, "b": {str(case % 2)}})
            coma = restarted(coma)
    assert len(caught) == 1
