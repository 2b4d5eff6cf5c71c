"""A site makes each case's lags as training made them."""

import json

import numpy as np
import pandas as pd
import pytest

from flwr_coma import InputError, Intervals, Labels
from flwr_coma.client import Site, site_app
from flwr_coma.client.config import SiteConfig
from flwr_coma.client.from_config import open_site
from flwr_coma.client.models.predictor import Predictor
from flwr_coma.core.run_settings import Settings
from flwr_coma.host.toml_file import read_config_file
from flwr_coma.simulations import LocalGrid
from flwr_coma.strategies import IidComa
from flwr_coma.tables import Preparation, Replay, load_datasets


class Witness(Predictor):
    """Keeps the rows that it is asked about, and those that it is given to learn from."""

    def __init__(self, task, needs_features):
        self.task, self.needs_features, self.asked, self.taught = task, needs_features, [], []

    def issue(self, rows, alpha):
        self.asked += [dict(zip(rows.columns or "abc", row, strict=False)) for row in rows.values]
        return [(Intervals() if self.task == "regression" else Labels(), None)] * len(rows)

    def learn(self, row, forecast, outcome):
        self.taught.append(row and list(row.values[0]))


@pytest.fixture
def load(tmp_path):
    def load(table, task="regression", keep=(), **times):
        pd.DataFrame(table).to_csv(tmp_path / "t.csv", index=False)
        preparation = Preparation("y", task, lags=2, keep=keep, features=["x"])
        return load_datasets([tmp_path / "t.csv"], preparation, replay=Replay(**times))[0]

    return load


def site_of(data, needs_features=False):
    return Site("a", Witness(data.task, needs_features), lags=data.lags)


def restarted(site):
    again = Site("a", site.predictor, lags=site.series.lags)
    again.restore_state(json.loads(json.dumps(site.export_state(), allow_nan=False)))
    return again


def lags(site, *ids, **cells):
    site.predict([{"x": 0, **cells}] * len(ids), ids)
    return [site.predictor.asked[-1][name] for name in ("y_lag1", "y_lag2")]


@pytest.mark.parametrize("task", ["regression", "classification"])
@pytest.mark.parametrize("keep", [(), ("who",)])
@pytest.mark.parametrize("late", [False, True])
def test_live_lags_are_those_that_training_gives_the_same_rows(load, task, keep, late):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": range(120), "who": rng.choice(["7", "007", "b"], 120)})
    table["y"] = rng.integers(0, 9, 120)
    table["known"] = table["x"] + rng.uniform(0, 9, 120) * late * (table["x"] >= 40)
    times = {"issued": "x", "known": "known"} if late else {}
    site = site_of(load(table[:40], task, keep, **times))
    for row in table[40:].to_dict("records"):
        due = table[40:].query(f"{row['x'] - 1} <= known < {row['x']}").sort_values("known")
        for x, y in zip(due["x"], due["y"], strict=True):
            site.observe(str(x), float(y))
        site = restarted(site)
        site.predict([{"x": row["x"], "Who": 7.0 if row["who"] == "7" else row["who"]}], [str(row["x"])])
    expected = load(table, task, keep, **times).features.tail(80)
    assert pd.DataFrame(site.predictor.asked)[expected.columns].values.tolist() == expected.values.tolist()


def test_outcomes_count_in_the_order_of_their_cases_and_only_once_known(load):
    site = site_of(load({"x": range(4), "y": [1, 2, 3, None]}))
    assert lags(site, "a", "b", "c", "d") == [3, 2]
    site.observe("c", 30)
    assert lags(site, "e") == [30, 3]
    site = restarted(site)
    site.observe("a", 10)
    assert lags(site, "f") == [30, 10]
    site.observe("b", 20)
    assert lags(site, "g") == [30, 20]
    site.amend("c", 33)
    site.series.forget({"b"})
    assert (lags(site, "h"), "b" in site.series.case_ids()) == ([33, 10], False)
    site.start(Settings(), "another run")
    assert lags(site, "a") == [3, 2]


def test_missed_cases_take_their_places_and_are_learned_with_their_own_lags(load):
    site = site_of(load({"x": range(3), "y": [1, 2, 3]}), needs_features=True)
    lags(site, "answered")
    site.observe("answered", 90, case_number=9)
    for number in (2, 1, 3, 5, 6, 4):
        site.observe(str(number), 10 * number, {"x": number}, case_number=number)
    assert lags(site, "next") == [90, 60]
    assert site.predictor.taught == [[0, 3, 2], [2, 3, 2], [1, 3, 2], [3, 20, 10], [5, 30, 20], [6, 50, 30]]
    site.observe("from a coordinator that sends no number", 7, {"x": 0})
    assert lags(site, "last") == [7, 90]


def test_a_new_unit_has_blank_lags_and_a_case_must_name_its_unit(load):
    site = site_of(load({"x": range(4), "who": ["a"] * 4, "y": [1, 2, 3, 4]}, keep=["who"]))
    assert lags(site, "1", who="new") == [None, None]
    site.observe("1", 5)
    assert (lags(site, "2", who="new"), lags(site, "3", who="a")) == ([5, None], [4, 3])
    with pytest.raises(InputError, match="no column 'who'"):
        lags(site, "4")
    with pytest.raises(InputError, match="no column 'who'"):
        site.predict([[0]], ["5"])


@pytest.mark.parametrize("shared", [True, False])
def test_lags_that_a_case_brings_are_used_as_they_are(load, shared):
    site = site_of(load({"x": range(4), "who": ["a"] * 4, "y": [1, 2, 3, 4]}, keep=["who"]))
    site.start(Settings(share_outcomes=shared))
    site.predict([{"x": 0, "Y_lag1": 8, "y_lag2": None}], ["1"])
    site.predict([[0, 8, 9]], ["2"])
    site.observe("1", 5)
    assert site.predictor.asked == [{"x": 0, "Y_lag1": 8, "y_lag2": None}, {"a": 0, "b": 8, "c": 9}]


def test_features_by_position_get_their_lags(load):
    site = site_of(load({"x": range(3), "y": [1, 2, 3]}))
    site.predict([[7]], ["1"])
    assert site.predictor.asked == [{"x": 7, "y_lag1": 3, "y_lag2": 2}]


def test_a_site_file_can_time_its_lags_and_needs_no_other_feature(tmp_path):
    days = pd.date_range("2024-01-01", periods=80)
    table = {"day": days, "told": days + pd.Timedelta(days=3), "who": ["a", "b"] * 40, "y": np.arange(80.0)}
    pd.DataFrame(table).to_csv(tmp_path / "t.csv", index=False)
    (config := tmp_path / "site.toml").write_text(
        'version = 1\nname = "a"\ncoordinator = "localhost:1"\ntask = "regression"\n[data]\nfile = "t.csv"\n'
        'target = "y"\nlags = 1\nunit = "who"\ndrop = ["day"]\nissued = "day"\nknown = "told"\n'
    )
    with open_site(read_config_file(SiteConfig, config), config, accept_changes=False) as site:
        known, new = IidComa(share_outcomes=True).predict(
            LocalGrid([site_app(site)]), [{"who": "b"}, {"who": "new"}]
        )
    assert np.mean(known.set.pieces) == pytest.approx(79 + 4, abs=0.5)  # trained on lags four days old
    assert np.isfinite(new.set.size)
