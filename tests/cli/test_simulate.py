import joblib
import pandas as pd
import pytest
from sklearn.linear_model import Ridge

from flwr_coma.client import SplitConformal
from support.command import coma
from support.sites import linear_data


@pytest.fixture
def table(tmp_path):
    x, y = linear_data(300, 0)
    frame = pd.DataFrame({"a": x[:, 0], "b": x[:, 1], "ward": ["east", "west", "west"] * 100, "y": y})
    frame.to_csv(tmp_path / "data.csv", index=False)
    return tmp_path / "data.csv"


def test_data_and_a_target_are_enough(table):
    finished = coma("simulate", table, "--target", "y", "--json")
    assert finished.json["rounds"] == 150
    assert list(finished.json["sites"]) == ["boosting", "forest", "knn", "linear"]
    assert [said for said in ("regression", "decentralized", "at random") if said not in finished.err] == []


def test_local_and_grpc_give_the_same_summary_for_one_seed(table):
    # A linear model's last bit depends on how many cases it forecasts at once, and a tree's does not.
    flags = ["simulate", table, "--target", "y", "--models", "tree,forest", "--window", 30, "--json"]
    local = coma(*flags, "--seed", 3).json
    assert coma(*flags, "--seed", 3, "--runtime", "grpc").json == local
    assert coma(*flags, "--seed", 4).json != local


def test_a_fixed_model_is_asked_once_for_all_the_cases(table, monkeypatch):
    asked, forecast = [], SplitConformal.forecast
    monkeypatch.setattr(
        SplitConformal, "forecast", lambda own, rows: asked.append(len(rows)) or forecast(own, rows)
    )
    flags = ["simulate", table, "--target", "y", "--models", "linear,forest", "--window", 30, "--json"]
    ahead = coma(*flags).json
    assert asked == [150, 150]
    in_turn = coma(*flags, "--refit-every", 1000).json  # which never comes
    assert asked[2:] == [1] * 300
    for key in ("coverage", "total_size", "interval_score"):
        assert ahead[key] == pytest.approx(in_turn[key], rel=1e-12)


def test_a_column_can_name_the_sites(table):
    summary = coma("simulate", table, "--target", "y", "--site-column", "ward", "--rounds", 9, "--json").json
    assert (list(summary["sites"]), summary["rounds"]) == (["east", "west"], 9)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--models", "forrest"], "forest"),
        (["--models", "forrest", "--runtime", "grpc"], "forest"),
        (["--sites", 100], "fewer sites"),
        (["--mode", "iid", "--gamma", 0.1], "gamma has no effect in iid mode"),
    ],
)
def test_bad_flags_exit_with_2(table, flags, cause):
    finished = coma("simulate", table, "--target", "y", *flags)
    assert (finished.code, finished.out) == (2, "")
    assert cause in finished.err.splitlines()[-1]


@pytest.mark.parametrize(("mode", "slack"), [("centralized", 0.01), ("decentralized", 0.02), ("iid", 0.1)])
def test_diamonds_cover_in_each_mode(shared, mode, slack):
    flags = ["--target", "price", "--rounds", 2000, "--mode", mode, "--models", "linear,tree,ridge", "--json"]
    assert coma("simulate", shared / "data/diamonds.csv", *flags).json["coverage"] == pytest.approx(
        0.9, abs=slack
    )


def test_a_saved_model_is_not_said_to_train(table, tmp_path):
    rows = pd.read_csv(table)
    joblib.dump(Ridge().fit(rows[["a", "b"]], rows["y"]), saved := tmp_path / "ward.joblib")
    flags = ["simulate", table, "--target", "y", "--features", "a,b", "--rounds", 5, "--models"]
    alone, mixed = coma(*flags, saved).err, coma(*flags, f"{saved},linear").err
    assert "only calibrates" in alone and "trains" not in alone
    assert "a new model (linear) trains" in mixed
