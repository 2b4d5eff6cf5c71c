import json

import numpy as np
import pytest
from flwr.app import ArrayRecord, MetricRecord
from flwr.serverapp.strategy import Result, Strategy

from flwr_coma import InputError, StateError
from flwr_coma.client import Site, site_app
from flwr_coma.proto.codec import decode_request
from flwr_coma.proto.flower import frame_of
from flwr_coma.proto.messages import Query
from flwr_coma.simulations import LocalGrid, simulate
from flwr_coma.strategies import CentralizedComa, DecentralizedComa, IidComa, Stream
from support.sites import linear_data, three_sites, with_scores

STRATEGIES = [IidComa, DecentralizedComa, CentralizedComa]


def grid_of(sites, mods=()):
    return LocalGrid(site_app(site, mods=mods) for site in sites)


def tap(queries):
    def mod(message, context, call_next):
        if isinstance(request := decode_request(frame_of(message)), Query):
            queries.append(request)
        return call_next(message, context)

    return mod


@pytest.mark.parametrize("kind", STRATEGIES)
def test_flowers_own_loop_gives_the_same_result_as_ours(kind):
    stream = Stream(*linear_data(30, 9), batch=10)
    ours, flowers = kind(stream), kind(stream)
    ours.start(grid_of(three_sites()))
    result = Strategy.start(flowers, grid_of(three_sites()), ArrayRecord(), num_rounds=3)
    assert flowers.aggregator.summary() == ours.aggregator.summary()
    assert result.evaluate_metrics_clientapp[3]["rounds"] == 30


def test_the_result_holds_the_weights_and_at_most_100_rounds():
    strategy = IidComa(Stream(*linear_data(250, 9)))
    result = strategy.start(
        grid_of(three_sites()), evaluate_fn=lambda _, weights: MetricRecord({"sites": len(weights)})
    )
    assert isinstance(result, Result)
    assert {site: array.numpy()[0] for site, array in result.arrays.items()} == strategy.aggregator.weights
    assert 50 <= len(result.evaluate_metrics_clientapp) <= 100
    assert result.evaluate_metrics_clientapp[250]["coverage"] == strategy.aggregator.summary().coverage
    assert result.evaluate_metrics_clientapp[250]["sites/linear/weight"] > 0.9
    assert result.evaluate_metrics_serverapp[250]["sites"] == 3


@pytest.mark.parametrize(
    ("make", "adapts"),
    [
        (IidComa, False),
        (CentralizedComa, True),
        (DecentralizedComa, True),
        (lambda stream: DecentralizedComa(stream, tracker="aci"), True),
    ],
)
@pytest.mark.filterwarnings("ignore::flwr_coma.UnderCoverageWarning")
def test_the_drift_modes_hold_coverage_when_the_noise_doubles(make, adapts):
    noise = np.random.default_rng(0).normal(size=2400)
    sites = [Site(name, with_scores(abs(noise[n : n + 200]))) for name, n in (("a", 0), ("b", 200))]
    summary = simulate(make(Stream(np.zeros((2000, 1)), 2 * noise[400:])), sites)
    assert (abs(summary.coverage - 0.9) < 0.02) == adapts


@pytest.mark.parametrize(("kind", "outcomes"), [(IidComa, 0), (CentralizedComa, 0), (DecentralizedComa, 19)])
def test_a_round_is_one_exchange_and_only_decentralized_sites_see_outcomes(kind, outcomes):
    queries = []
    kind(Stream(*linear_data(20, 9))).start(grid_of(three_sites()[:1], [tap(queries)]))
    assert len(queries) == 20
    assert sum(len(query.outcomes) for query in queries) == outcomes
    assert (len({query.level for query in queries}) > 1) == (kind is CentralizedComa)


def test_a_delay_holds_each_outcome_back():
    queries, strategy = [], DecentralizedComa(Stream(*linear_data(6, 9), delay=3))
    strategy.start(grid_of(three_sites()[:1], [tap(queries)]))
    assert [[o.case_id for o in query.outcomes] for query in queries] == [[], [], [], [], ["1"], ["2"]]
    assert strategy.aggregator.summary().outcomes == 6


def test_the_order_of_nodes_does_not_matter():
    stream = Stream(*linear_data(40, 9))
    first, second = (simulate(DecentralizedComa(stream), three_sites()[::step]) for step in (1, -1))
    assert first == second


def test_splitting_a_batch_changes_nothing(monkeypatch):
    stream, sites = Stream(np.zeros((600, 1)), linear_data(600, 9)[1], batch=200), range(1, 3)
    whole = simulate(DecentralizedComa(stream), [Site(str(n), with_scores(range(n, 20))) for n in sites])
    monkeypatch.setattr("flwr_coma.strategies.exchange.MAX_PART_BYTES", 700)
    queries = []
    sites = [Site(str(n), with_scores(range(n, 20))) for n in sites]
    assert simulate(DecentralizedComa(stream), sites, mods=[tap(queries)]) == whole
    assert max(max(len(query.outcomes), len(query.cases or ())) for query in queries) <= 50


def test_a_batch_over_the_real_limit_is_split():
    queries = []
    grid = grid_of([Site("a", with_scores(range(19)))], [tap(queries)])
    assert len(IidComa().predict(grid, np.zeros((10_001, 1)))) == 10_001
    assert len(queries) == 2


def test_a_restored_strategy_finishes_the_same_run():
    stream, grid = Stream(*linear_data(40, 9), delay=2), grid_of(three_sites())
    first, second = DecentralizedComa(stream), DecentralizedComa(stream)
    first.start(grid, num_rounds=15)
    second.restore_state(json.loads(json.dumps(first.export_state(), allow_nan=False)))
    second.start(grid)
    assert second.aggregator.summary() == simulate(DecentralizedComa(stream), three_sites())
    with pytest.raises(StateError, match=r"alpha = 0\.1, and this one has 0\.2"):
        DecentralizedComa(stream, alpha=0.2).restore_state(first.export_state())


def test_a_bad_outcome_is_refused_before_the_run():
    with pytest.raises(InputError, match=r"case '2'.*finite"):
        IidComa(Stream([[0], [0]], [1.0, np.nan]))
