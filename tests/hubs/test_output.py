"""The submissions, the figures and the report."""

import io
import json
import re
import runpy
import shlex
import shutil
import tarfile

import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest
import scoringrules

from support.command import coma
from support.hubs import LEVELS, ROUNDS, rules, run_hub, write_config, write_hub
from support.paths import FIXTURES, ROOT

TASK = ["reference_date", "location", "horizon", "target_end_date"]


def table(files):
    return pd.concat(pd.read_csv(io.BytesIO(content), dtype={"location": str}) for content in files.values())


def by_level(rows):
    return rows.pivot_table("value", TASK, "output_type_id", aggfunc="median")


def test_the_figures_are_those_of_the_submitted_files_and_of_the_plain_median(plain, forecasts, outcomes):
    summary, files = plain
    for name, rows in (("blend", table(files)), ("median", forecasts)):
        quantiles = by_level(rows)
        y = quantiles.index.to_frame(index=False).merge(outcomes, how="left").observation.to_numpy()
        losses = [scoringrules.quantile_score(y, quantiles[q].to_numpy(), q, backend="numpy") for q in LEVELS]
        method = summary["methods"][name]
        assert method["outcomes"] == len(y) == 36
        assert method["wis"] == pytest.approx(2 * np.mean(losses))
        assert method["coverage"]["0.9"] == np.mean((quantiles[0.05] <= y) & (y <= quantiles[0.95]))
        assert method["below"]["0.25"] == np.mean(y <= quantiles[0.25])


def test_a_team_is_compared_on_its_own_cases(hub, forecasts, outcomes):
    copies = [forecasts[forecasts.model == "a-one"].assign(model=name) for name in ("a-one", "b-two")]
    small = copies[0][copies[0].location == "01"].assign(model="c-small")
    teams = run_hub(write_hub(hub, pd.concat([*copies, small]), outcomes))[0]["teams"]
    assert teams["c-small"]["outcomes"] == 18
    assert teams["c-small"]["wis"] < teams["a-one"]["wis"] / 5
    assert teams["c-small"]["relative_wis"] == teams["a-one"]["relative_wis"] == pytest.approx(1)


def test_submissions_follow_the_config(hub, forecasts, outcomes):
    config = rules({"type": "integer", "minimum": 15, "maximum": 999.5}, levels=[0.01, *LEVELS, 0.99])
    rows = table(run_hub(write_hub(hub, forecasts.iloc[:, ::-1], outcomes, rounds=config))[1])
    assert list(rows.columns) == list(forecasts.columns[2:])
    assert (rows.value.dtype, rows.value.min(), rows.value.max()) == (np.int64, 15, 999)
    assert by_level(rows).shape == (36, 7)
    assert (np.diff(by_level(rows)) >= 0).all()


@pytest.mark.parametrize(
    ("shift", "flags", "negative"), [(0, [], False), (500, [], True), (500, ["0,inf"], False)]
)
def test_forecasts_are_negative_only_if_the_teams_are(hub, forecasts, outcomes, shift, flags, negative):
    forecasts["value"] -= shift + 1000 * ((forecasts.model == "c-three") & (forecasts.output_type_id < 0.1))
    write_hub(hub, forecasts, outcomes.assign(observation=-shift))
    rows = table(run_hub(hub, *(["--bounds", *flags] if flags else []))[1])
    assert (rows.value.min() < 0) == negative


def test_a_hub_that_takes_only_parquet_gets_it_typed(hub, forecasts, outcomes, plain):
    write_hub(hub, forecasts, outcomes, rounds=rules())
    write_config(hub, "admin.json", {"file_format": ["parquet"]})
    written = pyarrow.parquet.read_table(io.BytesIO(run_hub(hub)[1][ROUNDS[-1]]))
    types = "date32[day] string int32 date32[day] string string double double"
    assert list(map(str, written.schema.types)) == types.split()
    expected = pd.read_csv(io.BytesIO(plain[1][ROUNDS[-1]]), dtype=str).value.map(float)
    assert written["value"].to_pylist() == expected.tolist()


def test_runs_for_two_targets_make_one_submission(hub, forecasts, outcomes):
    write_hub(hub, pd.concat([forecasts, forecasts.assign(target="wk deaths")]), outcomes)
    run_hub(hub, "--target", "wk deaths")
    _, both = run_hub(hub, "--target", "wk cases")
    assert table(both).target.value_counts().to_dict() == {"wk cases": 180, "wk deaths": 180}
    assert run_hub(hub, "--target", "wk deaths")[1] == both


def test_no_other_models_files_are_written_over(hub, forecasts, outcomes):
    write_hub(hub, forecasts, outcomes)
    assert "did not write" in coma("hub", hub, "--out", hub, "--name", "a-one").err
    assert "--name is TEAM-MODEL" in coma("hub", hub, "--out", hub, "--name", "../a-one").err
    run_hub(hub, "--name", "our-merge", out=hub)
    assert run_hub(hub)[0]["left_out"]["own_output"]["examples"] == ["our-merge"]


def test_the_stored_record_opens_and_a_newer_one_is_refused(hub, forecasts, outcomes):
    write_hub(hub, forecasts, outcomes)
    record = shutil.copy(FIXTURES / "hub-1.json", hub / "hub.json")
    assert list(coma("hub", hub, "--json").json["left_out"]["own_output"]["examples"]) == ["c-three"]
    record.write_text(json.dumps(json.loads(record.read_text()) | {"version": 2}))
    assert "upgrade flwr-coma" in coma("hub", hub).err


def test_the_report_survives_absurd_values_and_keeps_text_inert(hub, forecasts, outcomes):
    names = {"US": "<script>$x_$", "c-three": "<b>c-three", ROUNDS[-1]: "9999-12-31"}
    forecasts.loc[3, "value"], outcomes.loc[4, "observation"] = 1e308, 1e308
    write_hub(hub, forecasts.replace(names), outcomes.replace(names))
    assert coma("hub", hub, "--out", hub, "--json").json["outcomes"] == 36
    page = (hub / "report.html").read_text()
    assert "&lt;b&gt;c-three" in page
    assert "<script" not in page
    assert page.count("<img") == 3


def test_the_guides_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make, merge = re.search(r"```sh\n(.*?)\n```", (ROOT / "docs/hubs.md").read_text(), re.S)[1].splitlines()
    _, script, folder = shlex.split(make, comments=True)
    monkeypatch.setattr("sys.argv", [script, folder])
    runpy.run_path(str(ROOT / script), run_name="__main__")
    finished = coma(*shlex.split(merge, comments=True)[1:])
    assert "better than the median's" in finished.out
    assert "rounds: 30 of 30" in finished.err
    assert (tmp_path / "merged/model-output/coma-blend/2025-04-26-coma-blend.csv").is_file()
    methods = json.loads((tmp_path / "merged/hub.json").read_text())["methods"]
    assert methods["median"]["coverage"]["0.9"] < 0.7 < 0.84 < methods["blend"]["coverage"]["0.9"]


def test_the_flusight_folder(shared, tmp_path):
    with tarfile.open(shared / "hubs" / "flusight_2023_24_folder.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    summary = coma("hub", tmp_path / "flusight", "--exclude", "FluSight-ensemble", "--json").json
    assert (summary["outcomes"], len(summary["levels"])) == (900, 23)
    assert summary["methods"]["blend"]["relative_wis"] <= 1.05
    assert summary["methods"]["blend"]["coverage"]["0.9"] >= 0.86
