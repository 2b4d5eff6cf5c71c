import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

from flwr_coma import Intervals, QuorumError
from flwr_coma.client import FunctionPredictor, Site, SplitConformal
from flwr_coma.simulations import simulate
from flwr_coma.simulations.comparison.results import History
from flwr_coma.simulations.direct import simulate_directly
from flwr_coma.simulations.runtimes.local_grid import LocalGrid
from flwr_coma.strategies import Stream, exchange
from flwr_coma.strategies.modes import strategy_for
from support.sites import linear_data

X, Y = linear_data(40, 1)


class Fussy(LinearRegression):
    def predict(self, x):
        if len(x) < 20 and (np.asarray(x)[:, 1] > 0.5).any():
            raise ArithmeticError("not this one")
        return super().predict(x)


def too_many_pieces(cases, alpha):
    """For some cases, more than the wire carries."""
    return [Intervals([(n, n + 0.5) for n in range(99 if u > 0.5 else 2)]) for u in cases.iloc[:, 0]]


def sites():
    return [
        Site("plain", SplitConformal(LinearRegression()).fit(*linear_data(60, 2))),
        Site("fussy", SplitConformal(Fussy(), refit_every=9).fit(*linear_data(60, 3))),
        Site("pieces", FunctionPredictor(too_many_pieces, "regression")),
    ]


@pytest.mark.parametrize("mode", ["iid", "decentralized", "centralized"])
@pytest.mark.parametrize("timing", [{}, {"batch": 3, "delay": 2}, {"batch": 12}])
def test_it_equals_a_run_over_messages(mode, timing, monkeypatch, caplog):
    monkeypatch.setattr(exchange, "MAX_BATCH", 5)  # so that the largest batch is split

    def outcome(run):
        strategy = strategy_for(mode, Stream(X, Y, **timing))
        strategy.aggregator.listener = history = History()
        caplog.clear()
        summary = run(strategy, members := sites())
        states = [site.export_state() | {"run_id": None} for site in members]
        return summary, history.events, strategy.exchange.traffic, states, caplog.messages

    expected = outcome(simulate)
    assert outcome(simulate_directly) == expected
    assert all(0 < expected[0].sites[site].rounds < len(Y) for site in ("fussy", "pieces"))


def test_only_the_greetings_are_messages(monkeypatch):
    delivered, deliver = [], LocalGrid._deliver
    monkeypatch.setattr(
        LocalGrid, "_deliver", lambda grid, sent: (delivered.extend(sent), deliver(grid, sent))
    )
    assert simulate_directly(strategy_for("iid", Stream(X, Y)), sites()).rounds == len(Y)
    assert len(delivered) == 3


def test_a_missed_quorum_says_why():
    with pytest.raises(QuorumError, match="site 'fussy': it reported the failure MODEL"):
        simulate_directly(strategy_for("iid", Stream(X, Y), quorum=2), sites()[:2])
