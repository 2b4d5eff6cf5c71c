import numpy as np
import pytest

from flwr_coma import InputError
from flwr_coma.core.schedule import Schedule
from flwr_coma.tables import Preparation, Replay, load_datasets, read_sets

TIMED = Replay(issued="day", known="due")


@pytest.fixture
def load(tmp_path):
    def load(text, replay, **preparation):
        (tmp_path / "t.csv").write_text(text)
        return load_datasets([tmp_path / "t.csv"], Preparation("y", **preparation), replay=replay)[0]

    return load


@pytest.mark.parametrize(
    ("known", "issued", "is_used"),
    [
        ("2024-01-05", "2024-01-05", False),
        ("2024-01-05", "2024-01-06", True),
        ("2024-01-05", "2024-01-05 23:59", False),
        ("2024-01-05 00:00:00", "2024-01-05 09:00", False),
        ("2024-01-05 00:00:00+01:00", "2024-01-05 23:00+01:00", False),
        ("2024-01-05 00:00:00+01:00", "2024-01-06 00:00+01:00", True),
        ("2024-01-05 00:00:30", "2024-01-05 09:00", True),
        ("2024-01-05 09:00", "2024-01-05 09:00", False),
        ("2024-01-05 09:00", "2024-01-05 09:00:01", True),
        ("2024-01-05T09:00-05:00", "2024-01-05T13:00Z", False),
        ("2024-01", "2024-01-31", False),
        ("2024-01", "2024-02-01", True),
        ("5 Jan 2024", "2024-01-06", True),
    ],
)
def test_an_outcome_is_used_once_it_is_surely_known(tmp_path, known, issued, is_used):
    (tmp_path / "t.csv").write_text(f"day,due,y,a_set\n2024-01-01,{known},x,x\n{issued},,x,x\n")
    stream = read_sets(tmp_path / "t.csv", replay=TIMED)
    assert Schedule(2, timing=stream.context.timing).revealed(0, 1) == [0] * is_used
    assert "1 outcome with no 'due' will be scored at the end" in stream.notes[-1]


def test_lags_are_the_outcomes_last_known_in_a_rows_own_series(load):
    rows = [
        "9,9,a,6.5",
        "1,4,a,1.5",
        "2,2,a,2.5",
        "3,,a,3.5",
        "4,4,a,4.5",
        "5,5,a,5.5",
        "1,1,b,7.5",
        "2,3,b,8.5",
    ]
    text = "day,due,who,y\n" + "\n".join([*rows, "4,4,b,9.5"])
    data = load(text, Replay(issued="day", known="due", unit="who"), lags=2)
    assert data.outcomes == [9.5, 5.5, 6.5]
    assert data.features.to_dict("list") == {
        "day": [4, 5, 9],
        "y_lag1": [8.5, 4.5, 5.5],
        "y_lag2": [7.5, 1.5, 4.5],
    }


def test_an_outcome_beyond_the_bounds_is_no_lag_and_counts_are_no_classes(load):
    data = load("x,y\n" + "1,1\n1,999\n1,2\n1,1\n1,2\n1,1\n", Replay(bounds=(0, 9)), lags=1)
    assert (data.task, data.outcomes, data.out_of_bounds) == ("regression", [2, 1, 2, 1], 1)
    np.testing.assert_equal(data.features["y_lag1"].to_numpy(), [1, 2, 1, 2])


@pytest.mark.parametrize(
    ("preparation", "features"),
    [({}, ["day", "ward"]), ({"drop": ["ward"]}, ["day"]), ({"features": ["due", "who"]}, ["due", "who"])],
)
def test_which_columns_stay_features(load, preparation, features):
    replay = Replay(group=["ward"], issued="day", known="due", unit="who")
    data = load("day,due,ward,who,y\n2,3,01,p,1.5\n1,2,1.0,q,2.5\n,,,,\n,,7,,\n", replay, **preparation)
    assert list(data.features) == features
    assert (data.context.groups["ward"].tolist(), data.context.units.tolist()) == (["1.0", "01"], ["q", "p"])


@pytest.mark.parametrize(
    ("replay", "task", "message"),
    [
        (Replay(unit="who"), None, "row 3, column 'who': a blank cell names no unit"),
        (Replay(bounds=(5, 9)), None, "every outcome is outside"),
        (Replay(bounds=(0, 9)), "classification", "--bounds is for numbers"),
    ],
)
def test_what_cannot_be_replayed_is_refused(load, replay, task, message):
    with pytest.raises(InputError, match=message):
        load("x,who,y\n1,p,1.5\n2,,2.5\n", replay, task=task)


def test_groups_that_two_files_spell_differently_are_reported(tmp_path):
    (tmp_path / "a.csv").write_text("sex,bed,y\nmale,1,1.5\nmale,2,2.5\n")
    (tmp_path / "b.csv").write_text("Sex,bed,y\nMale,1.0,1.5\nMale,,2.5\n")
    files, replay = [tmp_path / "a.csv", tmp_path / "b.csv"], Replay(group=["sex,bed"])
    notes = " ".join(load_datasets(files, Preparation("y"), replay=replay)[0].notes)
    assert "different groups: 'male', 'Male'" in notes
    assert "different groups: '1', '1.0'" in notes


def test_a_group_with_a_hard_space_or_an_invisible_mark_is_the_plain_one(load):
    data = load("ward,y\nA 1,1.5\nA\u00a01,2.5\nA\u200e 1,3.5\n", Replay(group=["ward"]))
    assert data.context.groups["ward"].tolist() == ["A 1"] * 3
