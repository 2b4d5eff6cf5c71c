import math
import sys
from datetime import timedelta
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from sklearn.linear_model import LinearRegression, LogisticRegression

from flwr_coma.client import Budget, BudgetError, Site, SplitConformal, StoredSite
from flwr_coma.client.rounding import Rounding
from flwr_coma.client.state import clock as steady
from flwr_coma.core.cases import Cases
from flwr_coma.core.errors import InputError
from flwr_coma.core.run_settings import Settings
from flwr_coma.core.sets import Intervals
from flwr_coma.proto.messages import Failure
from support.site_queries import ask, query, zero_site
from support.sites import linear_data, with_scores

SHARED_LEVEL = Settings(mode="centralized")


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=1e9, time=lambda: clock.now)
    monkeypatch.setattr(steady, "time", clock)
    monkeypatch.setattr(steady, "uptime", clock.time)
    return clock


def test_no_stretch_of_one_period_holds_more_than_the_budget(clock):
    site, answered, rng = zero_site(budget=Budget(10, timedelta(seconds=100))), [], np.random.default_rng(0)
    for case in range(2000):
        clock.now += rng.exponential(2)
        if not ask(site, query([str(case)], [[0]])).failure:
            answered.append(clock.now)
    gaps = np.subtract(answered[10:], answered[:-10])
    assert gaps.min() >= 100
    assert np.median(gaps) < 105


def test_a_batch_beyond_the_budget_is_refused_whole_and_costs_nothing():
    site = zero_site(budget=Budget(2))
    with pytest.raises(BudgetError, match="has 2 left, and the query needs 3"):
        site.predict([[0]] * 3, ["a", "b", "c"])
    assert len(site.predict([[0]] * 2, ["a", "b"])) == 2


@pytest.mark.parametrize(
    ("change", "failure"),
    [
        ({}, Failure.NONE),
        ({"features": [[1]]}, Failure.BUDGET),
        ({"level": 0.2}, Failure.BUDGET),
        ({"ids": ["b"]}, Failure.BUDGET),
        ({"run": "another"}, Failure.BUDGET),
        ({"outcomes": [(1, "other", 5.0)]}, Failure.BUDGET),
    ],
)
def test_only_the_very_same_question_is_free_even_after_a_restart(tmp_path, change, failure):
    first = {"ids": ["a"], "features": [[0]], "settings": SHARED_LEVEL}
    for frame, expected in ((query(**first), Failure.NONE), (query(**first | change), failure)):
        with StoredSite(tmp_path, zero_site, budget=Budget(1)) as site:
            assert ask(site, frame).failure == expected


def test_a_stored_budget_renews_and_a_site_that_refuses_still_learns(tmp_path, clock):
    failures = []
    for case, hours in enumerate([0, 23, 2, 1]):
        clock.now += hours * 3600
        with StoredSite(tmp_path, zero_site, budget=Budget(1)) as site:
            failures.append(ask(site, query([str(case)], [[0]], outcomes=[(case, "0", 99.0)][:case])).failure)
            level = site.export_state()["tracker"]["level"]
        assert level == pytest.approx(0.055 if case else 0.1)
    assert failures == [Failure.NONE, Failure.BUDGET, Failure.NONE, Failure.BUDGET]


def test_unknown_keys_and_unusable_cases_cost_budget_once():
    site = zero_site(budget=Budget(4), table={"k": {"x": 0}})
    assert ask(site, query(["a", "b"], keys=["k", "?"])).sets == [Intervals([(-18, 18)]), None]
    assert ask(site, query(["c", "d"], [[0], ["text"]])).sets == [Intervals([(-18, 18)]), None]
    assert ask(site, query(["e"], keys=["?"])).failure == Failure.BUDGET


finite = st.floats(allow_nan=False, allow_infinity=False)


@given(finite, finite, st.sampled_from([0.1, 0.3, 1e-7, 2.5, 1e308]) | st.floats(5e-324, 1e308))
@example(0.3, 0.1 + 0.2, 0.1)
@example(-sys.float_info.max, sys.float_info.max, 1e308)
def test_rounding_only_widens_and_by_at_most_a_step(one, other, step):
    rounding, (lower, upper) = Rounding(step), sorted((one, other))
    rounded = rounding.outward(Intervals([(lower, upper)]))
    ((low, high),) = rounded.pieces
    assert low <= lower and upper <= high
    for exact, end in ((lower, low), (upper, high)):
        assert math.isinf(end) or abs(end - exact) <= step + 2 * max(math.ulp(end), math.ulp(exact))
    assert rounding.outward(rounded) == rounded


def test_a_rounded_end_tells_nothing_but_its_grid_line():
    ends = {
        repr(Rounding(0.1).outward(Intervals([(-0.61, up)])).pieces) for up in (-0.09, -1e-300, -0.0, 0.0)
    }
    assert ends == {"((-0.7, 0.0),)"}
    for whole in (Intervals(), Intervals.everything()):
        assert Rounding(0.1).outward(whole) == whole


def test_the_tracker_scores_the_set_that_was_sent():
    site = zero_site(round_to=5)
    ask(site, query(["a"], [[0]]))
    ask(site, query(outcomes=[(1, "a", 19.5)]))
    assert site.export_state()["tracker"]["level"] == pytest.approx(0.105)


@pytest.mark.parametrize("tracker", ["aci", "quantile"])
def test_rounded_sets_keep_the_long_run_coverage(tracker):
    site = Site("ward", SplitConformal(LinearRegression()).fit(*linear_data(400, 0)), round_to=0.5)
    site.start(Settings(mode="decentralized", tracker=tracker))
    hits = []
    for x, y in zip(*linear_data(2000, 1), strict=True):
        hits.append(y in site.predict([x], ["case"])[0])
        site.observe("case", y)
    assert np.mean(hits) == pytest.approx(0.9, abs=0.01)


def test_keys_give_the_sets_of_their_rows_and_missed_ones_are_learned():
    x, y = linear_data(60, 0)
    rows = pd.DataFrame(x, columns=["a", "b"])
    table = rows.assign(unused="text")[["unused", "b", "a"]]
    keyed, plain = (
        Site("ward", SplitConformal(LinearRegression(), window=30).fit(rows, y), table=t)
        for t in (table, None)
    )
    assert keyed.predict_keys(["7", "none", "3"], list("abc"))[::2] == plain.predict(
        rows.loc[[7, 3]], list("ac")
    )
    ask(
        keyed,
        query(outcomes=[(1, "m", 50.0, Cases(["m"], keys=["5"])), (2, "n", 9.0, Cases(["n"], keys=["?"]))]),
    )
    plain.observe("m", 50.0, rows.loc[[5]])
    assert keyed.predictor.export_state() == plain.predictor.export_state()
    assert ask(plain, query(["a"], keys=["7"])).failure == Failure.FEATURES


@pytest.mark.parametrize(
    ("labels", "outcome", "warning"),
    [
        ([0, 1], 1.0, None),
        ([0, 1], "1", "takes the outcome '1' for its label 1"),
        ([0, 1], "1.0", "takes the outcome '1.0' for its label 1"),
        (["0", "1"], 1.0, "takes the outcome 1.0 for its label '1'"),
        ([False, True], "TRUE", "for its label True"),
        (["0", "01"], 1, "has no label 1"),
    ],
)
def test_an_outcome_in_another_spelling_is_no_silent_miss(caplog, labels, outcome, warning):
    x, y = [[-1], [1]] * 30, labels * 30
    site = Site("ward", SplitConformal(LogisticRegression(), refit_every=9).fit(x, y))
    site.start(Settings(task="classification", mode="decentralized"))
    for _ in range(2):
        site.predict([[1]], ["a"])
        site.observe("a", outcome)
    state, is_known = site.export_state(), "has no" not in str(warning)
    assert state["tracker"]["level"] == pytest.approx(0.11 if is_known else 0.01)
    assert repr(state["predictor"]["history"][-1][1]) == repr(labels[1] if is_known else outcome)
    assert [warning in message for message in caplog.messages] == ([True] if warning else [])


def test_a_fitted_model_is_calibrated_on_outcomes_in_another_spelling():
    x = [[-1], [1]] * 30
    conformal = SplitConformal(LogisticRegression().fit(x, ["0", "1"] * 30)).calibrate(x, [0, 1] * 30)
    assert conformal.predict([[1]])[0].labels == {"1"}


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: Budget(-1), "at least 0"),
        (lambda: Budget(1, 60), "timedelta"),
        (lambda: zero_site(budget=5), "a budget is a Budget"),
        (lambda: zero_site(round_to=0), "above 0"),
        (lambda: zero_site(table=[1]), "a table is"),
        (lambda: zero_site(table={1: {}}), "must be text"),
        (lambda: zero_site(table=pd.DataFrame({"x": [1, 2]}, index=[7, 7])), "a key twice"),
        (lambda: Site("ward", SplitConformal(LogisticRegression()), round_to=1), "only intervals"),
        (lambda: Site("ward", with_scores([1])).predict_keys(["a"], []), "0 case ids"),
    ],
)
def test_bad_controls_are_refused(make, reason):
    with pytest.raises(InputError, match=reason):
        make()
