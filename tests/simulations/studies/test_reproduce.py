import json
from dataclasses import replace
from types import SimpleNamespace
from typing import get_args
from urllib.error import URLError

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import VotingRegressor
from sklearn.linear_model import Lasso, LinearRegression
from sklearn.tree import DecisionTreeRegressor

from flwr_coma.cli.reproduce import read_source
from flwr_coma.client import SplitConformal
from flwr_coma.host.choices import StudyName
from flwr_coma.simulations.runtimes.local_grid import LocalGrid
from flwr_coma.simulations.studies import STUDIES, models
from flwr_coma.simulations.studies.correlation import FullConformalLasso
from flwr_coma.simulations.studies.data import DataFolder, Table
from flwr_coma.simulations.studies.study import Effort
from flwr_coma.tables import read_sets
from support.command import coma


def short(name, folder=None, **effort):
    study = STUDIES[name]
    return study.reproduce(study.load(DataFolder(folder, read_source)), Effort(**effort), workers=1)


def electricity(mornings=130):
    """A made-up table in the form that OpenML gives, in which one row in three is outside the hours."""
    rng, rows = np.random.default_rng(0), 17_760 + mornings * 3 // 2
    columns = ["nswprice", "nswdemand", "vicprice", "vicdemand", "transfer"]
    frame = pd.DataFrame(rng.uniform(size=(rows, 5)).round(6), columns=columns)
    frame["period"] = np.resize([0.375, 0.5, 0.51], rows)
    return frame.assign(day=pd.Categorical(["2"] * rows), **{"class": pd.Categorical(["UP"] * rows)})


@pytest.mark.slow
def test_elec2_gives_the_papers_table_through_flower_messages(shared, monkeypatch):
    delivered, deliver = [], LocalGrid._deliver
    monkeypatch.setattr(
        LocalGrid, "_deliver", lambda g, sent: (delivered.append(len(sent)), deliver(g, sent))
    )
    methods = coma("reproduce", "elec2", "--data-dir", shared / "data", "--json").json["methods"]
    expected = {
        "lm": ("1288.76", "0.900"),
        "ar": ("787.04", "0.901"),
        "armax": ("807.19", "0.901"),
        "coma": ("788.20", "0.900"),
        "eta-0.1": ("789.62", "0.901"),  # 789.51 in the paper, which charges one negative width
        "eta-0.01": ("798.47", "0.904"),
        "eta-0": ("808.24", "0.905"),
    }
    assert {
        m: (f"{methods[m]['total_size']:.2f}", f"{methods[m]['coverage']:.3f}") for m in expected
    } == expected
    assert methods["coma"]["paper"] == {"total_size": 788.2, "coverage": 0.9}
    assert delivered == [3] * (1 + 3339)  # the greeting, and then the rounds


def test_googles_sites_send_the_reference_intervals(shared):
    predictions = short("google", shared / "data", rounds=130).histories["coma"].predictions
    for prediction, expected in zip(predictions, read_sets(shared / "streams/googl.csv").sets, strict=False):
        for site, issued in prediction.sets.items():
            assert np.ravel(issued.pieces) == pytest.approx(np.ravel(expected[site].pieces), abs=1e-6)
    assert len(predictions) == 130


def test_switch_is_near_the_papers_miscoverage_and_says_what_it_cut(tmp_path):
    finished = coma("reproduce", "switch", "--quick", "--repeats", 1, "--out", tmp_path)
    methods = json.loads((tmp_path / "summary.json").read_text())["methods"]
    assert methods["coma"]["rounds"] == 1351
    assert methods["coma"]["coverage"] == pytest.approx(0.887, abs=0.015)
    assert methods["x1"]["coverage"] == pytest.approx(0.899, abs=0.003)
    assert "by --quick: 1 of the 1,000 replications" in finished.err
    row = next(line.split() for line in finished.out.splitlines() if line.startswith("coma"))
    assert row[2:4] == [f"{methods['coma']['coverage']:.3f}", "0.887"]


def test_classification_ends_on_lda():
    methods = short("classification", refit_every=200, rounds=400).summaries
    assert methods["coma"]["sites"]["lda"]["weight"] > 0.9
    assert methods["coma"]["mean_size"] == pytest.approx(methods["lda"]["mean_size"], rel=0.03)
    assert methods["coma"]["mean_size"] < methods["union"]["mean_size"]
    assert methods["coma"]["coverage"] == pytest.approx(0.9, abs=0.05)


def test_the_full_conformal_search_finds_what_trying_every_grid_point_does():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(43, 4))
    y = 2 * x[:, 0] + rng.normal(size=43)
    found = FullConformalLasso(0.1, Table(x[:40], y[:40])).predict(x[40:])
    for case, interval in zip(x[40:], found, strict=True):
        rows, kept = np.vstack([x[:40], case]), []
        for value in np.linspace(-1.25, 1.25, 100) * np.abs(y[:40]).max():
            outcomes = np.append(y[:40], value)
            residuals = np.abs(outcomes - Lasso(0.1).fit(rows, outcomes).predict(rows))
            kept += [value] * bool(residuals[-1] <= np.sort(residuals)[36])
        assert interval.pieces[0] == pytest.approx((kept[0], kept[-1]))


def test_correlation_measures_covariance_across_replications():
    done = short("correlation", repeats=3, rounds=8)
    summary = done.summaries["coma"]
    assert -0.1 < summary["mean_round_covariance"] <= summary["largest_round_covariance"] < 0.5
    assert summary["standard_errors"]["mean_size"] > 0


@pytest.mark.parametrize(
    ("name", "rounds", "size"),
    [
        ("elec2-centralized", 30, (0.1, 0.4)),
        ("amazon", 100, (1, 5)),
        ("air-quality", 50, (1, 4)),
        ("airbnb", 2, (1.4, 2.5)),
    ],
)
def test_the_other_studies_run_from_their_raw_files(shared, name, rounds, size):
    methods = short(
        name, shared / "data", rounds=rounds, refit_every=1 if name != "air-quality" else 50
    ).summaries
    assert {summary["rounds"] for summary in methods.values()} == {rounds}
    assert size[0] < methods["coma"]["mean_size"] < size[1]


@pytest.mark.slow
def test_tabular_has_every_part_and_the_papers_ordering(shared):
    methods = short("tabular", shared / "data", refit_every=250, rounds=60).summaries
    parts = [summary for name, summary in methods.items() if name.endswith("/coma")]
    assert len(parts) == 10
    assert methods["coma"]["mean_size"] == pytest.approx(np.prod([p["mean_size"] for p in parts]) ** 0.1)
    assert methods["concrete/flexible/eta-1"]["paper"] == {
        "mean_size": 23.999,
        "coverage": 0.924,
        "covariance": -0.012,
    }
    assert methods["coma"]["mean_size"] < methods["ensemble"]["mean_size"] < methods["union"]["mean_size"]


def test_the_average_is_scikit_learns_and_fits_nothing_again(monkeypatch):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(90, 3)), rng.normal(size=90)
    plain = {"linear": LinearRegression(), "tree": DecisionTreeRegressor(max_depth=2)}

    def ends(model):
        return np.ravel([s.pieces for s in SplitConformal(model).fit(x[:80], y[:80]).predict(x[80:])])

    expected, members = ends(VotingRegressor(list(plain.items()))), models.remembered(plain, 0)
    assert ends(members["linear"]) == pytest.approx(ends(models.LeastSquares([0, 1, 2])))
    ends(members["tree"])
    monkeypatch.delattr(LinearRegression, "fit")
    assert ends(models.Average(members)) == pytest.approx(expected)


def test_the_textbook_interval_for_a_mean():
    (interval,) = models.textbook_intervals(Table(np.zeros((5, 1)), np.arange(5.0)), np.zeros((1, 1)), 0.05)
    assert interval.pieces[0] == pytest.approx((2 - 2.7764 * 3**0.5, 2 + 2.7764 * 3**0.5), abs=1e-3)


def test_openml_gives_what_the_file_gives_and_only_when_asked(tmp_path, monkeypatch):
    frame, asked = electricity(210), []
    monkeypatch.setattr(
        "sklearn.datasets.fetch_openml", lambda **which: asked.append(which) or SimpleNamespace(frame=frame)
    )
    assert "--openml" in coma("reproduce", "elec2", "--data-dir", tmp_path).err
    frame.to_csv(tmp_path / "Electricity-Normalized.csv", index=False)
    from_file = coma("reproduce", "elec2", "--data-dir", tmp_path, "--json").json
    assert not asked
    assert coma("reproduce", "elec2", "--openml", "--json").json == from_file
    assert asked == [{"data_id": 151, "as_frame": True}]
    assert from_file["methods"]["coma"]["rounds"] == 210 - 6 - 99


def test_a_failed_download_names_the_other_way(monkeypatch):
    def offline(**which):
        raise URLError("no route")

    monkeypatch.setattr("sklearn.datasets.fetch_openml", offline)
    finished = coma("reproduce", "elec2", "--openml")
    assert finished.code == 1
    assert "electricity-normalized.csv" in finished.err


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda frame: frame.drop(columns="vicprice"), "has no column 'vicprice'"),
        (lambda frame: frame[:500], "leaves 0 usable rows"),
        (lambda frame: frame.assign(transfer=frame["transfer"].mask(frame.index == 6)), "data row 7"),
    ],
)
def test_a_file_that_does_not_fit_is_refused(tmp_path, damage, message):
    damage(electricity()).to_csv(tmp_path / "electricity-normalized.csv", index=False)
    finished = coma("reproduce", "elec2", "--data-dir", tmp_path)
    assert finished.code == 2
    assert message in finished.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["google"], ["no --data-dir", "GOOGL_2006-01-01_to_2018-01-01.csv", "Kaggle"]),
        (["air-quality", "--data-dir", "nowhere"], ["nowhere is not a folder", "Changping", "UCI"]),
        (["tabular", "--data-dir", "."], ["communities.data", "diamonds.csv", "ggplot2"]),
        (["google", "--openml"], ["only ELEC2"]),
        (["switch", "--openml"], ["only ELEC2"]),
        (["airbnb", "--refit-every", 2], ["leave --refit-every out"]),
        (["elec3"], ["elec2-centralized"]),
    ],
)
def test_errors_name_the_cause_on_one_line(arguments, words):
    finished = coma("reproduce", *arguments)
    assert (finished.code, len(finished.err.splitlines())) == (2, 1)
    assert all(word in finished.err for word in words)


def test_the_list_has_every_study():
    assert tuple(coma("reproduce", "--json").json["studies"]) == get_args(StudyName)


def test_every_quick_study_is_cut():
    for study in STUDIES.values():
        assert study.quick != study.full
        assert study.quick.cuts(study.published)
        assert not replace(study.published, repeats=2000).cuts(study.published)
