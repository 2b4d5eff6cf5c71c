"""`should_stop`, as Flower defines it for `Strategy.start`."""

from flwr.app import MetricRecord

from flwr_coma.client import site_app
from flwr_coma.simulations import LocalGrid, simulate
from flwr_coma.strategies import DecentralizedComa, Stream
from support.sites import linear_data, three_sites


def test_should_stop_sees_every_round_of_a_long_run_and_ends_it():
    strategy, seen = DecentralizedComa(Stream(*linear_data(1000, 9))), []

    def should_stop(server_round, result):
        weights = {site: array.numpy()[0] for site, array in result.arrays.items()}
        assert weights == strategy.aggregator.weights
        assert result.evaluate_metrics_serverapp[server_round]["twice"] == 2 * server_round
        seen.append(result.evaluate_metrics_clientapp[server_round]["rounds"])
        return server_round == 13

    result = strategy.start(
        LocalGrid(map(site_app, three_sites())),
        evaluate_fn=lambda server_round, _: MetricRecord({"twice": 2 * server_round}),
        should_stop=should_stop,
    )
    assert seen == list(result.train_metrics_clientapp) == list(range(1, 14))
    assert strategy.aggregator.rounds == 13


def test_a_stopped_run_goes_on_to_the_same_end():
    stream = Stream(*linear_data(40, 9), batch=4, delay=3)
    strategy, grid = DecentralizedComa(stream), LocalGrid(map(site_app, three_sites()))
    strategy.start(grid, should_stop=lambda server_round, _: server_round == 2)
    assert (strategy.aggregator.rounds, strategy.aggregator.summary().outcomes) == (8, 5)
    strategy.start(grid, should_stop=lambda *_: False)
    assert strategy.aggregator.summary() == simulate(DecentralizedComa(stream), three_sites())
