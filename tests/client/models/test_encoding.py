"""Every kind of time is the same number, however it comes."""

import pickle
from datetime import date, datetime, time, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

from flwr_coma.client.models.encoding import Encoder
from flwr_coma.core.cases import as_rows
from flwr_coma.core.errors import InputError
from flwr_coma.tables import Preparation, ReadOptions, load_dataset


def rows(cells):
    return as_rows([{"x": cell} for cell in cells])


def seconds(cells):
    """The training rows have a mean and a deviation of one hour."""
    return (Encoder(rows(["0:00", "2:00"]))(rows(cells))[:, 0] + 1) * 3600


SPELLINGS = {
    48600: [
        "13:30",
        "1:30 PM",
        "1:30p.m.",
        "1:30\u202fpm",
        "13.30h",
        "13.30 Uhr",
        "13h30",
        "14:30+01:00",
        "13:30 EST",
        "13:30 - 14:00",
        time(13, 30),
    ],
    48605.2: ["13:30:05.2", "13:30:05,2", "13:30:05:200", "1:30:05.2 PM", time(13, 30, 5, 200000)],
    0: ["12 AM", "00:00", "midnight", "PT0S", timedelta(0)],
    5400: [
        "PT1H30M",
        "1h30m",
        "1 hour and 30 minutes",
        "90min",
        "1.5h",
        "0130h",
        np.timedelta64(5400 * 10**9, "ns"),
    ],
    93600: ["26:00:00", "26:00", "1 day, 2:00:00", "1.02:00:00", "P1DT2H", "1d 2h", timedelta(hours=26)],
    273600: ["3 days 04:00:00", pd.Timedelta(days=3, hours=4)],
    -3600: [
        "-1:00",
        "-PT1H",
        "-1 days +23:00:00",
        "-0 01:00:00",
        timedelta(hours=-1),
        pd.Timedelta(hours=-1),
    ],
    330.5: ["5:30.5", "5m30.5s"],
}


@pytest.mark.parametrize(("expected", "cells"), SPELLINGS.items())
def test_clock_times_and_durations_are_seconds(expected, cells):
    assert seconds(cells) == pytest.approx([expected] * len(cells), abs=1e-6)


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["59:30", "1:02:10", "20:00"], [3570, 3730, 1200]),
        (["13:30", "1:02:10", "20:00"], [48600, 3730, 72000]),
        (["1.50h", "1.75h", "2h"], [1.5, 1.75, 2]),
        (["0930h", "1330h", "2000h"], [9.5, 13.5, 20]),
        (["08:00-09:00", "11:00-12:00", "13:00-14:00"], [8, 11, 13]),
        (["08:00-05:00", "11:00-04:00", "13:00-05:00"], [13, 15, 18]),
        (["9:30", "-", "11:00", "12:00"], [9.5, None, 11, 12]),
    ],
)
def test_a_column_settles_what_one_cell_cannot(cells, numbers):
    assert Encoder(rows(cells))(rows(cells)) == pytest.approx(Encoder(rows(numbers))(rows(numbers)))


@pytest.mark.parametrize(
    "cells",
    [
        [
            date(2024, 4, 1),
            "2024-04",
            "2024Q2",
            "Apr 2024",
            "01APR2024",
            "Mon, 1 April 2024",
            "2024-W14",
            "01/04/2024",
        ],
        [
            "April 1st, 2024",
            *(pd.Period("2024-04-01", length) for length in "DWMQ"),
            np.datetime64("2024-04-01"),
        ],
        [datetime(2024, 4, 1, 13, 30), "2024-04-01T15:30+02:00", "1.4.2024 1:30 PM", "20240401:1330"],
        [
            datetime(2024, 4, 1, 13, 30),
            "Mon Apr  1 13:30:00 2024",
            "Mon Apr 01 15:30:00 +0200 2024",
            "01/Apr/2024:13:30:00 +0000",
            "2024-Apr-01 13:30 EDT",
            "2024年4月1日 13:30",
            "01/04/2024 13.30.00",
        ],
    ],
)
def test_dates_and_periods_agree(cells):
    encoder = Encoder(rows(["13/01/2024 08:00", "02/07/2024 20:00"]))
    first = "2024-04-01T13:30" if isinstance(cells[0], datetime) else "2024-04-01"
    assert (encoder(rows(cells)) == encoder(rows([first]))).all()
    assert len(np.unique(encoder(rows(["2024-04-01T13:00", "2024-04-01T13:30"]))[:, 3])) == 2


@pytest.mark.parametrize("form", ["frame", "csv", "parquet", "xlsx"])
def test_a_file_trains_what_objects_are_answered_by(tmp_path, form):
    columns = {
        "at": [time(0), time(13, 30), time(23, 59, 30)],
        "stay": [timedelta(minutes=90), timedelta(hours=26), timedelta(days=3)],
        "month": list(pd.period_range("2024-01", periods=3, freq="M")),
    }
    frame, path = pd.DataFrame(columns | {"y": [0.5, 1.5, 2.5]}), tmp_path / "rows"
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in [
            list(frame),
            *zip(columns["at"], columns["stay"], map(str, columns["month"]), frame["y"], strict=True),
        ]:
            book.active.append(row)
        book.save(path)
    elif form != "frame":
        getattr(frame, f"to_{form}")(path, index=False)
    training = as_rows(
        frame[list(columns)] if form == "frame" else load_dataset(path, Preparation("y")).features
    )
    cases = as_rows([dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)])
    numbers = as_rows([[0, 1.5, "2024-01-01"], [13.5, 26, "2024-02-01"], [24 - 1 / 120, 72, "2024-03-01"]])
    encoder = Encoder(training)
    assert encoder(training) == pytest.approx(Encoder(numbers)(numbers))
    assert encoder(cases) == pytest.approx(encoder(training))


def test_a_file_keeps_times_as_written_and_sorts_and_predicts_them_as_numbers(tmp_path):
    (path := tmp_path / "rows.csv").write_text("at,y\n" + "1 PM,0:02\n11 AM,0:01\n" * 2)
    data = load_dataset(path, Preparation("y", "regression", order_by=["at"]))
    assert (data.features["at"].tolist(), data.outcomes) == (["11 AM"] * 2 + ["1 PM"] * 2, [60, 60, 120, 120])
    declared = as_rows(load_dataset(path, Preparation("y"), ReadOptions(as_text=["at"])).features)
    assert Encoder(declared)(declared).tolist() == [[1, 0], [0, 1]] * 2


def test_clock_times_without_a_colon():
    encoder = Encoder(rows([f"{hour:02}30" for hour in range(24)]))
    expected = (np.array([9.75, 13.25, 13.25, 13.25]) - 12) / np.std(range(24))
    assert encoder(rows(["0945", "1315", 1315, "13:15"]))[:, 0] == pytest.approx(expected)


def test_a_no_break_space_is_a_space():
    assert Encoder(rows(["day care", "icu"] * 2))(rows(["day\xa0care"])).tolist() == [[1, 0]]


def test_words_among_times_are_categories():
    encoder = Encoder(rows(["8:00", "9:00", "10:00", "closed", "closed"]))
    assert encoder(rows(["9:00", "closed", "other"])).tolist() == [[0, 0, 0], [0, 1, 1], [0, 1, 0]]


@pytest.mark.parametrize(
    ("training", "cell", "message"),
    [
        (["8:00", "9:00"], "9:75", "'x' holds times, and a case has '9:75'"),
        (["8:00", "9:00"], 30, "has 30: give it with its unit"),
        (["2024-01-01", "2024-02-01"], "01/02/2024", "'x', '01/02/2024' could be either of two dates"),
        ([1, 2], "3 days", "holds numbers"),
    ],
)
def test_a_case_that_does_not_fit_is_refused(training, cell, message):
    with pytest.raises(InputError, match=message):
        Encoder(rows(training))(rows([cell]))


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([None, None], "has no values"),
        (["12D", "3m"], "no value repeats"),
        ([f"street {n}" for n in range(90)] * 2, "most rows look alike"),
        (["01/02/2024", "03/04/2024"] * 2, "either of two dates"),
    ],
)
def test_a_column_of_little_use_is_named_once(caplog, cells, message):
    for _ in range(2):
        Encoder(as_rows([{"of little use": cell} for cell in cells]))
    (said,) = caplog.messages
    assert "'of little use'" in said and message in said


def test_an_encoder_that_a_release_cached_answers_as_it_did():
    released = Encoder.__new__(Encoder)
    vars(released).update(
        _names=(), _numbers=[0, 1], _dates=[2], _texts=[3], _categories={(3, "13:30"): 0},
        _flagged=np.zeros(0, int), _median=np.zeros(6), _mean=np.zeros(6), _spread=np.ones(6),
    )  # fmt: skip
    encoder = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(released))))
    case = as_rows([["13.30 Uhr", "PT90.000S", "1970-01-01T02:30+01:00", "13:30"]])
    assert encoder(case).tolist() == [[13.3, 90000, 5400, 1, 3, 2, 1]]
