"""Hubs as they come: each layout gives the same forecasts, and whatever is left out is counted."""

import io
import os
import pty
import subprocess
import sys

import pandas as pd
import pytest

from support.command import coma
from support.hubs import ROUNDS, WEEKS, rules, run_hub, save, write_hub


def values(files):
    return [sorted(pd.read_csv(io.BytesIO(content)).value) for content in files.values()]


def counts(summary):
    return {key: entry["count"] for key, entry in summary["left_out"].items()}


@pytest.mark.parametrize("config", [None, rules()])
def test_teams_may_order_type_and_save_their_columns_differently(hub, forecasts, outcomes, plain, config):
    forecasts, outcomes = (table.replace({"US": "10"}) for table in (forecasts, outcomes))
    config = config and rules(location=["01", "10"])
    write_hub(hub, forecasts[forecasts.model == "a-one"], outcomes.astype({"location": int}), rounds=config)
    for (model, day), rows in forecasts[forecasts.model != "a-one"].groupby(["model", "round"]):
        rows, path = rows.iloc[::-1, :1:-1], hub / "model-output" / model / f"{day}-{model}"
        if model == "b-two":
            types = {"location": int, "horizon": float, "output_type_id": "float32"}
            save(rows.astype(types | {"target_end_date": "datetime64[ns]"}), path.with_suffix(".parquet"))
        else:
            path.parent.mkdir(exist_ok=True)
            rows = rows.assign(model_id=model)
            rows.to_csv(path.with_suffix(".csv"), sep=";", decimal=",", encoding="utf-16", index=False)
    summary, files = run_hub(hub)
    assert files == {day: content.replace(b",US,", b",10,") for day, content in plain[1].items()}
    assert not summary["left_out"]


@pytest.mark.parametrize(
    ("dropped", "target"),
    [([], "wk cases"), (["horizon"], "wk cases"), (["target_date"], "wk cases"), (["target_date"], "cases")],
)
def test_task_columns_may_have_other_names_or_be_absent(hub, forecasts, outcomes, plain, dropped, target):
    names = {"reference_date": "origin_date", "target_end_date": "target_date", "location": "age_group"}
    forecasts = forecasts.rename(columns=names).drop(columns=dropped).assign(target=target)
    outcomes = outcomes.set_axis(["date", "age_group", "value"], axis="columns").assign(rate=1.5)
    summary, files = run_hub(write_hub(hub, forecasts, outcomes, file="admissions.csv"))
    assert values(files) == values(plain[1])
    assert summary["task_columns"] == list(forecasts.columns[2:-3])


@pytest.mark.parametrize("days", [1, -3])
def test_a_weekly_horizon_finds_the_outcomes_weekday(hub, forecasts, outcomes, plain, days):
    moved = {day: str((pd.Timestamp(day) + pd.Timedelta(days=days)).date()) for day in ROUNDS}
    summary, _ = run_hub(write_hub(hub, forecasts.drop(columns="target_end_date").replace(moved), outcomes))
    assert summary["methods"]["median"] == plain[0]["methods"]["median"]


def test_outcomes_may_be_dated_under_the_name_of_the_rounds_date(hub, forecasts, outcomes, plain):
    outcomes = outcomes.rename(columns={"target_end_date": "reference_date"})
    summary, _ = run_hub(write_hub(hub, forecasts.drop(columns="target_end_date"), outcomes))
    assert summary["methods"] == plain[0]["methods"]


def test_outcomes_that_name_none_of_several_targets_bring_a_warning(hub, forecasts, outcomes):
    write_hub(hub, pd.concat([forecasts, forecasts.assign(target="wk deaths")]), outcomes)
    assert "are of 'wk deaths'" in run_hub(hub, "--target", "wk deaths")[0]["warnings"][0]


def test_a_horizon_in_months_keeps_to_the_end_of_the_month(hub, forecasts, outcomes, plain):
    months = dict(zip(WEEKS, pd.date_range("2023-12-31", periods=12, freq="ME").astype(str), strict=True))
    forecasts = forecasts.drop(columns="target_end_date").replace(months)
    _, files = run_hub(write_hub(hub, forecasts, outcomes.replace(months)), "--horizon-unit", "month")
    assert values(files) == values(plain[1])


def test_rounds_may_have_names(hub, forecasts, outcomes, plain):
    names = {day: f"round{9 + number}" for number, day in enumerate(ROUNDS)}
    _, files = run_hub(write_hub(hub, forecasts.replace({"round": names}), outcomes))
    assert files == {names[day]: content for day, content in plain[1].items()}


@pytest.mark.parametrize("form", ["oracle-output.csv", "oracle-output", "time-series.parquet", "time-series"])
def test_each_form_of_target_data_is_read(hub, forecasts, outcomes, plain, form):
    table = pd.concat([outcomes.assign(target="wk cases"), outcomes.assign(target="other", observation=1)])
    if form.startswith("oracle"):
        table = table.rename(columns={"observation": "oracle_value"}).assign(output_type_id=None)
        kinds = [table.assign(output_type="quantile"), table.assign(output_type="cdf", oracle_value=1)]
        table = pd.concat(kinds).assign(as_of="2025-01-01", horizon=None)
    write_hub(hub, forecasts, table if "." in form else None, file=form)
    if "." not in form:
        table.to_parquet(hub / "target-data" / form, partition_cols=["target", "location"], index=False)
    summary, files = run_hub(hub)
    assert (files, summary["methods"]) == (plain[1], plain[0]["methods"])


def test_the_outcomes_are_found_among_other_tables_unless_two_could_be_meant(hub, forecasts, outcomes, plain):
    write_hub(hub, forecasts, outcomes.assign(target="wk cases"), file="latest-cases.csv")
    save(outcomes.assign(target="wk deaths", observation=1), hub / "target-data" / "a-deaths.csv")
    save(pd.DataFrame({"location": ["01"], "population": [9]}), hub / "target-data" / "locations.csv")
    assert run_hub(hub)[1] == plain[1]
    for rival in (outcomes, outcomes.assign(target="wk cases")):
        save(rival, hub / "target-data" / "older.csv")
        assert "'older.csv': name the file of outcomes with --outcomes" in coma("hub", hub).err


def test_whatever_is_left_out_is_counted_and_changes_nothing(hub, forecasts, outcomes, plain):
    some = forecasts[(forecasts.model == "b-two") & (forecasts["round"] == ROUNDS[2])]
    late = some.assign(model="d-four")
    extra = [
        some[:2].assign(output_type="pmf", output_type_id="rise"),
        some[:3].assign(target="wk deaths"),
        some[:4],
        some[:1].assign(output_type_id=0.33),
        some[:5].assign(location="99"),
        some[:6].assign(value=None),
        late[:5].assign(target_end_date="2024-12-25"),
        late[5:6],
        late[5:6].assign(value=0),
        forecasts[forecasts.model == "a-one"].assign(model="hub-ensemble"),
    ]
    write_hub(hub, pd.concat([forecasts, *extra]), outcomes, rounds=rules())
    folder = hub / "model-output" / "d-four"
    (folder / f"{ROUNDS[0]}-d-four.parquet").write_bytes(b"PAR1 cut short")
    (folder / f"{ROUNDS[1]}-d-four.csv").write_text("output_type,output_type_id,value\nquantile,0.5,many\n")
    save(some.iloc[:, 2:].drop(columns="location"), folder / f"{ROUNDS[3]}-d-four.csv")
    save(some.iloc[:, 2:], folder / f"{ROUNDS[2]}-d-four (1).csv")
    (folder / "notes.txt").touch()
    save(some.iloc[:, 2:], folder.with_name(f"{ROUNDS[2]}-e-five.csv"))
    summary, files = run_hub(hub, "--exclude", "HUB-*")
    assert files == plain[1]
    assert counts(summary) == {
        "other_output_types": 2,
        "other_targets": 3,
        "duplicate_rows": 4,
        "other_levels": 1,
        "other_tasks": 5,
        "missing_values": 6,
        "other_end_dates": 5,
        "conflicting_rows": 2,
        "excluded_models": 6,
        "unreadable_files": 2,
        "other_columns": 1,
        "duplicate_files": 1,
        "misnamed_files": 2,
    }
    cause = summary["left_out"]["unreadable_files"]["examples"][1]
    assert "row 2, column 'value': 'many' is not a number" in cause
    assert "--" not in cause


def test_an_outcome_that_is_blank_or_contradicts_itself_is_not_used(hub, forecasts, outcomes):
    outcomes.loc[1, "observation"] = None
    summary, _ = run_hub(write_hub(hub, forecasts, pd.concat([outcomes, outcomes[:1].assign(observation=7)])))
    assert (summary["outcomes"], counts(summary)) == (34, {"conflicting_outcomes": 1, "missing_outcomes": 1})


def test_outcomes_that_fit_no_case_bring_a_warning(hub, forecasts, outcomes):
    summary, files = run_hub(write_hub(hub, forecasts, outcomes.assign(location=outcomes.location + "x")))
    assert "No outcome fits" in summary["warnings"][0]
    assert (summary["methods"]["blend"]["wis"], list(files)) == (None, ROUNDS)


def test_several_targets_are_listed_or_on_a_terminal_offered(hub, forecasts, outcomes):
    write_hub(hub, pd.concat([forecasts, forecasts.assign(target="wk deaths")]), outcomes)
    refused = coma("hub", hub)
    assert refused.code == 2
    assert "give --target one of 'wk cases', 'wk deaths'" in refused.err

    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"2\n")
    command = [sys.executable, "-m", "flwr_coma.cli", "hub", hub]
    asked = subprocess.run(command, stdin=terminal, stderr=terminal, stdout=subprocess.PIPE, text=True)
    os.close(keyboard)
    os.close(terminal)
    assert asked.stdout.lstrip().startswith("wk deaths: 3 models")


@pytest.mark.parametrize(
    ("file", "content", "flags", "cause"),
    [
        (None, None, ["--exclude", "a-won"], "no model is called 'a-won'"),
        (None, None, ["--exclude", "*"], "no quantiles to merge; left out 3 files of excluded"),
        (None, None, ["--target", "flu"], "no quantiles are for 'flu', only 'wk cases'"),
        (None, None, ["--outcomes", "absent.csv"], "absent.csv: there is no such file"),
        ("hub-config/tasks.json", '{"rounds": [{}]}', [], "tasks.json does not follow"),
        ("hub-config/admin.json", '{"model_output_dir": "../x"}', [], "leads out of the hub"),
        ("target-data/time-series.csv", "date,location,n\n2024-01-06,01,3\n", [], "hold the outcome"),
        ("target-data/time-series.csv", "location,value\n01,3\n", [], "hold the date"),
        ("target-data/time-series.csv", "date,value\n2024-01-06,3\n", [], "differ by 'location'"),
        ("target-data/time-series.csv", "date,location,value\n01/02/2024,01,3\n", [], "either of two dates"),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(hub, forecasts, outcomes, file, content, flags, cause):
    write_hub(hub, forecasts[forecasts["round"] == ROUNDS[0]], outcomes)
    if file:
        (hub / file).parent.mkdir(exist_ok=True)
        (hub / file).write_text(content)
    finished = coma("hub", hub, "--out", hub / "out", *flags)
    assert finished.code == 2
    assert cause in finished.err
    assert not (hub / "out").exists()
