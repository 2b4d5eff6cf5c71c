"""A strategy from run config, and a site from node config."""

import gc
import tomllib
import tracemalloc
from dataclasses import dataclass, fields

import joblib
import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

from flwr_coma import InputError, QuorumError, StateError
from flwr_coma.client import NodeConfig, Site, site_app
from flwr_coma.server import RunConfig
from flwr_coma.simulations import LocalGrid
from flwr_coma.strategies import CentralizedComa, DecentralizedComa, Stream
from support.paths import ROOT
from support.sites import linear_data, with_scores


def test_run_config_reaches_the_strategy():
    values = {"mode": "centralized", "alpha": 0.2, "eta": 1, "gamma": 0.01, "batch": 7, "min-sites": 4}
    strategy = RunConfig.read(values | {"step": "auto"}).strategy(*linear_data(20, 0))
    assert isinstance(strategy, CentralizedComa)
    options = strategy.aggregator.options
    assert (options.alpha, options.eta, strategy.settings.gamma) == (0.2, 1.0, 0.01)
    assert (len(strategy.stream), strategy.stream.batch, strategy.min_sites) == (20, 7, 4)


def test_bounds_and_groups_reach_the_strategy():
    config = RunConfig.read({"bounds": "0, inf", "mode": "iid"})
    strategy = config.strategy([[0]] * 3, [0, 1, 20], groups={"ward": ["A", "B", "B"]})
    strategy.start(LocalGrid([site_app(Site("a", with_scores([2] * 9)))]))
    wards = strategy.aggregator.summary().groups["ward"]
    assert [(ward.coverage, ward.mean_size) for ward in wards.values()] == [(1, 2), (0.5, 2)]


def test_auto_is_the_strategys_own_default():
    strategy = RunConfig.read({}).strategy()
    assert strategy.stream is None
    assert strategy.settings == DecentralizedComa().settings
    assert strategy.aggregator.options == DecentralizedComa().aggregator.options


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"alfa": 0.1}, "unknown key 'alfa': did you mean 'alpha'"),
        ({"min_sites": 2}, "did you mean 'min-sites'"),
        ({"alpha": "0.1"}, "'alpha' must be a number"),
        ({"batch": 2.5}, "'batch' must be a whole number"),
        ({"batch": True}, "'batch' must be a whole number"),
        ({"randomize": 1}, "'randomize' must be true or false"),
        ({"mode": "central"}, "'mode' must be one of iid"),
        ({"eta": "fast"}, "'eta' must be a number or .*auto"),
        ({"alpha": 90}, "alpha"),
        ({"batch": 0}, "batch"),
        ({"timeout": 0}, "timeout"),
        ({"min-sites": -1}, "min-sites"),
        ({"mode": "iid", "step-rule": "constant"}, "step-rule has no effect"),
        ({"bounds": "0"}, "bounds are two numbers"),
        ({"bounds": "0,inf", "task": "classification"}, "bounds cut intervals"),
        ({"by-class": True, "task": "classification"}, "by-class has no effect under the paper policy"),
    ],
)
def test_a_bad_run_config_names_the_key(values, message):
    with pytest.raises(InputError, match=f"^run config: .*{message}"):
        RunConfig.read(values)


def test_the_example_lists_every_key():
    project = tomllib.loads((ROOT / "examples/flower-app/pyproject.toml").read_text())
    keys = {field.name.replace("_", "-") for field in fields(RunConfig)}
    assert keys <= set(project["tool"]["flwr"]["app"]["config"])


class Node:
    """A SuperNode as far as a site can tell: nothing in memory lasts from one message to the next."""

    def __init__(self, folder):
        self.data, self.reads = folder / "rows.csv", 0
        self.config = {"name": "north", "model": "linear", "data": str(self.data), "state": str(folder / "s")}
        self.write_rows(seed=0)
        self.grid = LocalGrid([site_app(lambda context: self.open())])

    def write_rows(self, seed):
        np.savetxt(self.data, np.column_stack(linear_data(100, seed)))

    def read_rows(self, path):
        self.reads += 1
        rows = np.loadtxt(path)
        return rows[:, :2], rows[:, 2]

    def open(self, kind=NodeConfig):
        return kind.read(self.config).site(self.read_rows)

    def run(self):
        x, y = linear_data(30, 5)
        strategy = RunConfig.read({"batch": 10}).strategy(x, y + 1)
        strategy.start(self.grid)
        return strategy.aggregator.summary()


@pytest.fixture
def node(tmp_path):
    return Node(tmp_path)


def test_a_site_fits_once_and_a_new_run_starts_afresh_and_says_so(node, caplog):
    first = node.run()
    assert not caplog.records
    assert node.run() == first
    assert "afresh" in caplog.text
    assert node.reads == 1


def test_new_rows_or_another_model_must_be_accepted(node):
    first = node.run()
    node.config["model"] = "knn"
    with pytest.raises(StateError, match=r'model was "linear".*accept-changes'):
        node.open()
    node.config["model"] = "linear"
    node.write_rows(seed=1)
    with pytest.raises(StateError, match="content of data"):
        node.open()
    node.config["accept-changes"] = True
    assert node.run() != first
    assert node.reads == 2


@pytest.mark.filterwarnings("ignore:.*is a pickle")
def test_a_replaced_model_file_is_noticed(node, tmp_path):
    node.config["model"] = path = str(tmp_path / "model.joblib")
    joblib.dump(LinearRegression().fit(*linear_data(50, 1)), path)
    node.open().close()
    joblib.dump(LinearRegression().fit(*linear_data(50, 2)), path)
    with pytest.raises(StateError, match="model's file has changed"):
        node.open()


def test_a_sites_controls_apply_without_a_new_fit(node):
    node.run()
    node.config |= {"round-to": 2, "cases-per-day": 1, "partition-id": 0}
    strategy = RunConfig.read({}).strategy()
    (prediction,) = strategy.predict(node.grid, [[0.3, 0.1]])
    assert prediction.set.size % 2 == 0
    with pytest.raises(QuorumError, match="BUDGET"):
        strategy.predict(node.grid, [[0.4, 0.1]])
    assert node.reads == 1


def test_a_subclass_adds_keys(node):
    @dataclass(frozen=True, kw_only=True)
    class WithWard(NodeConfig):
        ward: int

    node.config["ward"] = 3
    node.open(WithWard).close()
    node.config["ward"] = 4
    with pytest.raises(StateError, match="ward was 3"):
        node.open(WithWard)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"modle": "knn"}, "unknown key 'modle': did you mean 'model'"),
        ({"window": "long"}, "'window' must be a whole number"),
        ({"name": 7}, "'name' must be text"),
        ({"state": ""}, "'state' is empty"),
        ({"data": "private.csv"}, "private.csv cannot be read"),
    ],
)
def test_a_bad_node_config_is_named_in_the_sites_log_only(node, caplog, values, message):
    node.config |= values
    with pytest.raises(QuorumError) as at_coordinator:
        node.run()
    assert message in caplog.text
    assert message not in str(at_coordinator.value)


def test_memory_does_not_grow_with_the_rounds(monkeypatch):
    monkeypatch.setattr(
        "flwr_coma.core.ledger.REMEMBERED_OUTCOMES", 20
    )  # so that a short run reaches the cap
    stream = Stream(np.zeros((1800, 1)), linear_data(1800, 0)[1])
    strategy = CentralizedComa(stream, share_outcomes=True)
    grid = LocalGrid([site_app(Site("site", with_scores(range(1, 100))))])
    held = []
    tracemalloc.start()
    try:
        for rounds in (300, 1500):
            result = strategy.start(grid, num_rounds=rounds)
            assert len(result.evaluate_metrics_clientapp) == len(result.train_metrics_clientapp) == 100
            gc.collect()
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held[1] - held[0] < 1500 * 32  # a float in a list, for each round
