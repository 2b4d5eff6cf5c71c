"""Timing, groups, bounds and units in the commands that replay a file."""

from typing import get_args

import numpy as np
import pandas as pd
import pytest

from flwr_coma import Aggregator
from flwr_coma.core.merge_options import PolicyName
from flwr_coma.tables import Replay, read_sets
from support.command import coma

TIMED = ["--issued", "day", "--known", "due"]
MODELS = ["--target", "y", "--models", "linear,ridge"]
START = pd.Timestamp("2024-01-01")


@pytest.fixture
def run(tmp_path):
    def run(command, table, *flags):
        text = table if isinstance(table, str) else table.to_csv(index=False)
        (tmp_path / "t.csv").write_text(text)
        return coma(command, tmp_path / "t.csv", *flags, "--json")

    return run


@pytest.fixture
def issued(monkeypatch):
    """The sets of each case that a command merges: the merged one, the sites' and their weights."""
    seen, predict = [], Aggregator.predict

    def watched(*arguments, **options):
        prediction = predict(*arguments, **options)
        seen.append((prediction.set, prediction.sets, prediction.weights))
        return prediction

    def since_last_asked():
        found, seen[:] = list(seen), []
        return found

    monkeypatch.setattr(Aggregator, "predict", watched)
    return since_last_asked


def visits(days=40):
    """Five rows a day, whose outcomes take up to six days."""
    rng = np.random.default_rng(0)
    day, x = START + pd.to_timedelta(np.repeat(range(days), 5), "D"), rng.normal(size=5 * days)
    due = day + pd.to_timedelta(rng.integers(-1, 7, len(x)), "D")
    ward = ["01", "1", "1.0", "NA", ""] * days
    return pd.DataFrame({"day": day, "due": due, "ward": ward, "x": x, "y": x + rng.normal(size=len(x))})


def with_sets(table):
    ends = {}
    for site, (shift, radius) in {"a": (0, 1.7), "b": (0.5, 2), "c": (0, 0.8)}.items():
        ends |= {f"{site}_lower": table["x"] + shift - radius, f"{site}_upper": table["x"] + shift + radius}
    return table.drop(columns="x").assign(**ends)


def days_shuffled(table):
    """Rows of one day keep their order, with those of other days among them."""
    places = np.random.default_rng(1).random((len(table) // 5, 5))
    return table.iloc[np.argsort(np.sort(places).ravel())]


RUNS = [
    *(("merge", ["--policy", policy, "--group", "ward"]) for policy in get_args(PolicyName)),
    ("simulate", [*MODELS, "--batch", 7, "--lags", 2, "--refit-every", 20]),
    ("simulate", [*MODELS, "--mode", "centralized", "--site-column", "ward"]),
]


@pytest.mark.parametrize(("command", "flags"), RUNS)
def test_outcomes_not_yet_known_and_the_files_order_change_no_set(run, issued, command, flags):
    table = with_sets(visits()) if command == "merge" else visits().replace({"ward": {"": "B"}})
    summary, sets = run(command, table, *TIMED, *flags).json, issued()
    assert summary["outcomes"] == summary["rounds"] == len(sets)
    assert (run(command, days_shuffled(table), *TIMED, *flags).json, issued()) == (summary, sets)
    for today in START + pd.to_timedelta([24, 31], "D"):
        unknown = (table["due"] >= today) | (table["day"] >= today)
        assert run(command, table.assign(y=table["y"] + 9 * unknown), *TIMED, *flags).code == 0
        changed, so_far = issued(), len(sets) - (table["day"] > today).sum()
        assert so_far > 0
        assert changed[:so_far] == sets[:so_far]
        assert changed != sets or "paper" in flags  # whose weights follow the sizes alone


def test_no_method_of_compare_sees_an_outcome_early(run, issued):
    table = visits(16).assign(due=lambda rows: rows["day"] + pd.to_timedelta(99 * (rows.index >= 40), "D"))
    first, sets = run("compare", table, *MODELS, *TIMED), issued()
    changed = run("compare", table.assign(y=table["y"] + 9 * (table.index >= 40)), *MODELS, *TIMED)
    assert issued() == sets != []
    assert changed.json["methods"]["iid"]["coverage"] == 0 < first.json["methods"]["iid"]["coverage"]


def test_a_delay_is_the_same_as_times_that_count_rows(run):
    table = with_sets(visits()).assign(day=range(200), due=range(7, 207))
    late = run("merge", table, "--policy", "robust", "--delay", 7).json
    assert late == run("merge", table, "--policy", "robust", *TIMED).json
    assert late != run("merge", table, "--policy", "robust", "--delay", 6).json


@pytest.mark.parametrize(("command", "flags"), [("merge", []), ("simulate", [*MODELS, "--drop", "day"])])
def test_repeated_dates_bring_a_warning_unless_a_flag_says_when(run, command, flags):
    table = with_sets(visits(10)) if command == "merge" else visits(10)
    assert "Dates repeat in 'day', 'due'" in run(command, table, *flags).err
    for finished in (
        run(command, table, *flags, *TIMED, *(["--private-share", 0.8] if flags else [])),
        run(command, table, *flags, "--delay", 5),
        run(command, table.assign(day=pd.date_range(START, periods=50), due=1), *flags),
    ):
        assert (finished.code, "Dates repeat" in finished.err) == (0, False)


@pytest.mark.parametrize(
    ("rows", "flags", "message"),
    [
        ("1,2", ["--issued", "day"], "--issued needs --known"),
        ("1,2", ["--known", "due"], "--known needs --issued"),
        ("1,2", ["--issued", "dya", "--known", "due"], "--issued: there is no column 'dya'"),
        ("1,2", ["--issued", "day,due", "--known", "due"], "--issued is one column"),
        ("1,2 ,3", TIMED, "row 3, column 'day': a blank cell does not say when"),
        ("1,2 2,soon", TIMED, "row 3, column 'due': 'soon' is not a number"),
        ("2024-01-01,2024-02-30", TIMED, "row 2, column 'due': '2024-02-30' is not a date"),
        ("01/02/2024,03/04/2024", TIMED, "--date-order"),
        ("2024-01-01,3", TIMED, "one clock"),
        ("1, 2,", TIMED, "'due' has no values"),
        ("1,2", ["--group", "y"], "'y' is the outcome"),
        ("1,2 \x07,2", ["--group", "day"], "row 3, column 'day'"),
        (" ".join(f"{n},1" for n in range(1000)), ["--group", "due,day"], "'day' has 1,000 values"),
        ("1,2", ["--bounds", "5,0"], "lower bound must be below"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_bad_times_and_groups_are_refused(run, rows, flags, message):
    text = "day,due,y,a_lower,a_upper\n" + "".join(f"{row},1,0,2\n" for row in rows.split(" "))
    finished = run("merge", text, *flags)
    assert (finished.code, finished.out) == (2, "")
    assert message in finished.err.splitlines()[-1]


def test_groups_keep_their_spelling(run):
    table = with_sets(visits(4)).assign(
        y=lambda rows: rows["a_lower"] + np.where(rows["ward"] == "1", 99, 1.7)
    )
    finished = run("merge", table, "--group", "Ward")
    assert "different groups: '01', '1'" in finished.err
    groups = finished.json["groups"]["ward"]
    figures = {value: (group["outcomes"], group["coverage"]) for value, group in groups.items()}
    assert figures == {"01": (4, 1), "1": (4, 0), "1.0": (4, 1), "NA": (4, 1)}


def test_a_dropped_column_groups_a_simulation_and_changes_nothing_else(run):
    flags = [*MODELS, "--drop", "ward", "--private-rows", "first", "--batch", 7]
    summary = run("simulate", visits(20), *flags, "--group", "ward").json
    assert summary | {"groups": {}} == run("simulate", visits(20), *flags).json
    counts = {value: group["outcomes"] for value, group in summary["groups"]["ward"].items()}
    assert counts == dict.fromkeys(["01", "1", "1.0", "NA"], 10)


def test_merge_leaves_out_and_counts_outcomes_beyond_the_bounds(run):
    finished = run("merge", "y,a_lower,a_upper\n1,-1,2\n99999,3,inf\n5,4,9\n-1,-inf,0\n", "--bounds", "0,5")
    summary = finished.json
    assert [summary[key] for key in ("rounds", "outcomes", "out_of_bounds", "coverage")] == [4, 2, 2, 1]
    assert summary["total_size"] == 2 + 2 + 1 + 0
    assert "2 outcomes outside the bounds 0,5, starting with 99999 at row 3" in finished.err
    assert run("merge", "y,a_lower,a_upper\n1,0,9\n", "--bounds", "-inf,5").json["mean_size"] == 5


def test_simulate_runs_as_if_rows_beyond_the_bounds_were_not_there(run):
    table, flags = visits(20)[["x", "y"]], [*MODELS, "--bounds", "-inf,9"]
    stray = table.index % 10 == 3
    clean = run("simulate", table[~stray], *flags).json
    assert run("simulate", table.assign(y=table["y"] + 99 * stray), *flags).json == clean | {
        "out_of_bounds": 10
    }


def test_a_scenario_keeps_to_its_bounds():
    summary = coma(
        "simulate", "--scenario", "steady", *MODELS[2:], "--rounds", 50, "--bounds", "0,inf", "--json"
    ).json
    assert 10 < summary["outcomes"] < 40 < summary["out_of_bounds"]


@pytest.mark.parametrize(("command", "flags"), [("merge", []), ("simulate", MODELS)])
def test_a_truth_is_no_number(run, command, flags):
    table = with_sets(visits(4)).astype({"y": object})
    table.loc[2, "y"] = True
    finished = run(command, table, *flags)
    assert (finished.code, "row 4, column 'y': 'True' is not a number" in finished.err) == (2, True)


def test_an_outcome_in_another_spelling_is_converted_or_reported(run):
    converted = run("merge", "y,a_set\n2.0,2|other\ntrue,True\n")
    assert (converted.json["coverage"], converted.err) == (1, "")
    assert "named in no set: '1.10'" in run("merge", "y,a_set\n1.10,1.1|1.2\n").err
    assert "miss for a set of the other: 'Cat', 'cat'" in run("merge", "y,a_set\nCat,cat|dog\n").err
    table = pd.DataFrame({"x": range(60), "y": ["cat", "Cat", "dog"] * 20})
    assert (
        "different classes: 'cat', 'Cat'" in run("simulate", table, "--target", "y", "--models", "tree").err
    )


def test_units_restore_the_coverage_of_new_patients(run):
    rng = np.random.default_rng(0)
    patients = pd.DataFrame(rng.normal(size=(400, 3)), columns=["a", "b", "y"]).rename_axis("patient")
    table = patients.loc[patients.index.repeat(6)]
    table = (table + 0.01 * rng.normal(size=table.shape)).reset_index()
    flags = ["--target", "y", "--mode", "iid", "--private-rows", "first", "--batch", 600]
    flags += ["--models", "sklearn.tree.DecisionTreeRegressor"]
    assert run("simulate", table, *flags, "--drop", "patient").json["coverage"] < 0.3
    assert run("simulate", table, *flags, "--unit", "patient").json["coverage"] > 0.82


def test_a_hubs_file_is_read_as_it_is(shared):
    path = shared / "hubs" / "flusight_2022_23.csv"
    replay = Replay(group=["location"], issued="forecast_date", known="target_end_date", bounds=(0, np.inf))
    context, plain = read_sets(path, replay=replay).context, pd.read_csv(path, dtype=str, usecols=range(4))
    assert context.groups["location"].tolist() == plain["location"].tolist()
    assert np.datetime_as_string(context.timing.known, "D").tolist() == plain["target_end_date"].tolist()


@pytest.mark.slow
def test_a_hubs_sets_up_to_a_date_owe_nothing_to_later_outcomes(run, issued, shared):
    table = pd.read_csv(shared / "hubs" / "flusight_2022_23.csv", dtype={"location": str})
    table, today = table[table["location"] < "10"].sample(frac=1, random_state=0), "2023-01-09"
    flags = "--policy blend --issued forecast_date --known target_end_date --group horizon --bounds 0,inf"
    assert run("merge", table, *flags.split()).code == 0
    sets, so_far = issued(), (table["forecast_date"] <= today).sum()
    unknown = table["target_end_date"] >= today
    assert run("merge", table.assign(y=table["y"] + 5000 * unknown), *flags.split()).code == 0
    changed = issued()
    assert changed[:so_far] == sets[:so_far] != []
    assert changed[so_far:] != sets[so_far:]
