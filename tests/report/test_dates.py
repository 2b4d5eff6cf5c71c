"""Plots are marked with the dates of their rounds."""

import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, date, datetime, timedelta, timezone
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from flwr_coma.report import RunWriter, load_run
from support.command import coma
from support.paths import FIXTURES
from support.runs import feed, intervals, rows

pytestmark = pytest.mark.usefixtures("no_drawing")

DAYS = [date(2023, 11, 1) + timedelta(days) for days in range(150)]


def dated(folder, times):
    with RunWriter(folder, command="test", settings={}) as writer:
        writer.finish({"coma": feed(writer.recorder("coma", times), intervals(len(times)))})
    return load_run(folder)


def marks(run, plot="size", method=None):
    """The label of each marked round, once it is sure that none overlap."""
    figure = run.plot(plot, method)
    FigureCanvasAgg(figure).draw()
    labels = figure.axes[0].get_xticklabels()
    assert not any(a.get_window_extent().overlaps(b.get_window_extent()) for a, b in pairwise(labels))
    return {int(label.get_position()[0] + 0.5): " ".join(label.get_text().split()) for label in labels}


@pytest.mark.parametrize("slips", [{}, {0: date.min, 70: date(1900, 1, 1), 100: None, 149: date.max}])
def test_a_mark_stands_where_its_month_begins_whatever_a_few_dates_say(tmp_path, slips):
    run = dated(tmp_path, [slips.get(position, day) for position, day in enumerate(DAYS)])
    found = marks(run)
    assert found.pop(2 if slips else 1) == "Nov 2023"
    assert {62: "Jan 2024", 93: "Feb"}.items() <= found.items()
    assert marks(run, "latest")[91] == "30 Jan 2024"


def test_the_cases_of_a_date_share_a_bin(tmp_path):
    counts = [20 + week % 7 for week in range(20)]
    run = dated(tmp_path, np.repeat(np.array(DAYS[::7][:20], "datetime64[D]"), counts))
    assert run._trace("coma").ends.tolist() == np.cumsum(counts).tolist()
    assert set(marks(run, "sets")) <= {1, *(np.cumsum(counts) + 1)}


def test_one_date_is_named_under_the_rounds(tmp_path):
    assert dated(tmp_path, DAYS[:1] * 20).plot("sets").axes[0].get_xlabel() == "Round, 1 Nov 2023"


def test_times_with_a_zone_are_shown_in_utc(tmp_path):
    start = datetime(2024, 1, 1, 0, 59, 50, tzinfo=timezone(timedelta(hours=1)))
    run = dated(tmp_path, [start + timedelta(seconds=n) for n in range(40)])
    assert list(marks(run).values())[:3] == ["23:59:50 31 Dec 2023", "00:00:00 1 Jan 2024", "00:00:10"]
    assert "UTC" in run.plot("size").axes[0].get_xlabel()


def test_dates_that_a_spreadsheet_rewrote_leave_the_rounds(tmp_path):
    dated(tmp_path, DAYS[:20])
    pd.read_csv(tmp_path / "rounds.csv").assign(issued="1/11/23").to_csv(tmp_path / "rounds.csv", index=False)
    assert load_run(tmp_path).plot("sets").axes[0].get_xlabel() == "Round"


MODELS = ["--target", "y", "--models", "linear,ridge", "--features", "a_lower"]


@pytest.mark.parametrize(
    ("command", "flags", "step"),
    [
        ("merge", ["--issued", "day", "--known", "day"], -1),
        ("merge", [], 1),
        ("simulate", [*MODELS, "--order-by", "day"], -1),
        ("compare", [*MODELS, "--issued", "day", "--known", "day"], -1),
    ],
)
def test_each_round_keeps_the_date_of_its_row(tmp_path, command, flags, step):
    table = pd.DataFrame(
        {"day": DAYS[:60], "y": np.arange(60) + 0.5, "a_lower": np.arange(60) % 7, "a_upper": 99}
    )
    table.loc[40, ["a_lower", "a_upper"]] = np.nan
    table[::step].to_csv(tmp_path / "t.csv", index=False)
    assert coma(command, tmp_path / "t.csv", *flags, "--out", tmp_path / "run").code == 0
    assert coma("report", tmp_path / "run").code == 0
    run = load_run(tmp_path / "run")
    for method, path in run.rounds_files.items():
        assert all(row["issued"] == str(DAYS[int(float(row["y"]))]) for row in rows(path))
        assert run.plot("sets", method).axes[0].get_xlabel() == "Rounds by date"
    assert run.rounds_files


def test_a_coordinators_report_has_the_journals_times(tmp_path):
    state = shutil.copytree(FIXTURES / "coordinator-v1", tmp_path / "state")
    with closing(sqlite3.connect(state / "coordinator.db")) as database, database:
        times = database.execute("SELECT number, time FROM events WHERE kind = 'prediction'").fetchall()
        database.execute("UPDATE events SET time = 1e300 WHERE number = ?", times[0][:1])
    assert coma("report", state, "--out", tmp_path / "run").code == 0
    absurd, *others = (row["issued"] for row in rows(tmp_path / "run" / "rounds.csv"))
    assert absurd == ""
    assert others == [datetime.fromtimestamp(t, UTC).isoformat(timespec="milliseconds") for _, t in times[1:]]
