import numpy as np
import pytest
from sklearn.tree import DecisionTreeRegressor

from flwr_coma.client import Site, SplitConformal
from flwr_coma.core.cases import as_rows
from flwr_coma.simulations import ahead as module
from flwr_coma.simulations import simulate
from flwr_coma.simulations.ahead import ahead
from flwr_coma.simulations.comparison.results import History
from flwr_coma.strategies import Stream
from flwr_coma.strategies.modes import strategy_for
from support.sites import linear_data

X, Y = linear_data(50, 1)


class Tree(DecisionTreeRegressor):
    """Notes how many cases each call has, and refuses any call that has a far-out one."""

    calls = None

    def predict(self, x):
        Tree.calls.append(len(x))
        if np.max(np.asarray(x)) > 100:
            raise ArithmeticError("too far")
        return super().predict(x)


@pytest.fixture(autouse=True)
def _small_blocks(monkeypatch):
    monkeypatch.setattr(module, "_BLOCK", 20)
    monkeypatch.setattr(Tree, "calls", [])


def fitted(**options):
    conformal = SplitConformal(Tree(min_samples_leaf=3), **options).fit(*linear_data(80, 0))
    Tree.calls.clear()
    return conformal


def events(predictor, stream, mode="decentralized"):
    strategy = strategy_for(mode, stream, share_outcomes=True)
    strategy.aggregator.listener = history = History()
    other = SplitConformal(DecisionTreeRegressor()).fit(*linear_data(40, 2))
    simulate(strategy, [Site("a", predictor), Site("b", other)])
    return history.events


@pytest.mark.parametrize("mode", ["decentralized", "centralized"])
@pytest.mark.parametrize("options", [{}, {"window": 15}])
@pytest.mark.parametrize(
    ("timing", "calls"),
    [({}, [20, 20, 10]), ({"batch": 7, "delay": 3}, [20, 20, 20, 8]), ({"batch": 30}, [30, 20])],
)
def test_the_sets_are_the_same_from_few_calls_in_each_run(mode, options, timing, calls):
    stream = Stream(X, Y, **timing)
    expected, predictor = events(fitted(**options), stream, mode), ahead(fitted(**options), stream)
    for _ in range(2):
        Tree.calls.clear()
        assert events(predictor, stream, mode) == expected
        assert Tree.calls == calls


@pytest.mark.parametrize("batch", [1, 4])
def test_a_case_that_the_model_refuses_costs_only_its_own_set(batch):
    features = X.copy()
    features[25, 0] = 1000
    stream = Stream(features, Y, batch=batch)
    found = events(ahead(fitted(window=15), stream), stream)
    assert Tree.calls[-1] == 10  # it works ahead again
    assert found == events(fitted(window=15), stream)
    assert {prediction.case_id for prediction, _ in found if "a" not in prediction.sets} == {"26"}


def test_cases_out_of_turn_get_their_own_forecasts():
    plain = fitted()
    predictor = ahead(plain, Stream(X, Y))
    for position in (0, 7, 0, 1, 49):
        case = as_rows(X[[position]])
        assert predictor.forecast(case) == plain.forecast(case)


def test_a_model_that_outcomes_can_move_is_left_alone():
    class Own(SplitConformal):
        pass

    for predictor in (fitted(refit_every=5), Own(Tree()).fit(X, Y)):
        assert ahead(predictor, Stream(X, Y)) is predictor
