"""Groups, bounds and the spelling of outcomes, in a strategy."""

import math

import pandas as pd
import pytest

from flwr_coma import InputError, Intervals
from flwr_coma.client import site_app
from flwr_coma.simulations import LocalGrid
from flwr_coma.strategies import CentralizedComa, DecentralizedComa, IidComa, Stream
from support.live import fixed_site, label_site

STRATEGIES = [IidComa, DecentralizedComa, CentralizedComa]


def grid_of(site):
    return LocalGrid([site_app(site)])


def test_a_streams_groups_stay_with_their_cases_across_batches_and_delays():
    wards = list("AABABBB")
    outcomes = [0 if ward == "A" else 5 for ward in wards]
    strategy = IidComa(Stream([[0]] * 7, outcomes, groups={"ward": wards}, batch=3, delay=2))
    strategy.start(grid_of(fixed_site("a")))
    groups = strategy.aggregator.summary().groups["ward"]
    assert {ward: (own.outcomes, own.coverage) for ward, own in groups.items()} == {"A": (3, 1), "B": (4, 0)}


def test_predict_takes_groups_and_asks_nobody_if_one_is_bad():
    strategy, grid = IidComa(), grid_of(fixed_site("a"))
    with pytest.raises(InputError, match="the group 'ward'"):
        strategy.predict(None, [[0]] * 2, groups=[{"ward": "A"}, {"ward": ["B"]}])
    predictions = strategy.predict(grid, [[0]] * 2, groups=pd.DataFrame({"age": [40, None]}, index=[7, 3]))
    assert [(p.case_id, p.groups) for p in predictions] == [("1", {"age": "40"}), ("2", {})]


@pytest.mark.parametrize("kind", STRATEGIES)
def test_a_bad_outcome_in_a_stream_is_refused_at_once(kind):
    with pytest.raises(InputError, match=r"case '2': the outcome -1\.0 is outside the bounds 0,inf"):
        kind(Stream([[0]] * 2, [0, -1]), bounds=(0, math.inf))
    with pytest.raises(InputError, match="case '1': a regression outcome must be a finite number, not True"):
        kind(Stream([[0]], [True]))


def test_a_refused_outcome_is_kept_for_no_site():
    strategy = DecentralizedComa(bounds="0,10")
    (prediction,) = strategy.predict(grid_of(fixed_site("a")), [[0]])
    assert prediction.set == Intervals([(0, 1)])
    with pytest.raises(InputError, match="outside the bounds"):
        strategy.observe("1", 11)
    assert strategy.outbox.backlog("a") == 0
    assert strategy.observe("1", 10)


def test_sites_get_an_outcome_in_their_own_spelling():
    strategy = IidComa(task="classification", share_outcomes=True)
    strategy.predict(grid_of(label_site("a", [0, 1])), [[0]])
    strategy.observe("1", "1")
    assert [outcome.value for outcome in strategy.outbox.due("a", 9)] == [1]


@pytest.mark.parametrize(
    ("cell", "cause"),
    [("🏥" * 2**18, r"case '2' takes 1,048,\d+ bytes"), ("\ud800", "not valid Unicode"), (2**70, "64-bit")],
    ids=["large", "surrogate", "integer"],
)
def test_a_case_that_the_wire_cannot_carry_loses_nothing(cell, cause):
    strategy, grid = DecentralizedComa(), grid_of(fixed_site("a"))
    strategy.predict(grid, [[0]])
    strategy.observe("1", 0.5)
    with pytest.raises(InputError, match=cause):
        strategy.predict(grid, [[cell]])
    assert (strategy.aggregator.rounds, strategy.outbox.backlog("a")) == (1, 1)
    assert strategy.predict(grid, [[0]])[0].case_id == "2"
    assert strategy.outbox.backlog("a") == 0
