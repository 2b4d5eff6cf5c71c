"""Files of ready-made sets."""

import numpy as np
import pandas as pd
import pytest

from flwr_coma.core.errors import InputError
from flwr_coma.core.sets import Intervals, Labels
from flwr_coma.tables import ReadOptions, read_sets

PAIR = "y,a_lower,a_upper\n"


def test_intervals(file):
    text = "id,Y,b_upper,A Lower,a upper,b_lower\n1,0.5,2,0,1,-inf\n\n2,,,3,2,\n3,1,1,NA,NA,1\n"
    stream = read_sets(file(text))
    assert (stream.sites, stream.task, stream.unbounded) == (["b", "A"], "regression", True)
    assert stream.outcomes == [0.5, None, 1.0]
    expected = [
        {"b": Intervals([(-np.inf, 2)]), "A": Intervals([(0, 1)])},
        {"A": Intervals()},
        {"b": Intervals([(1, 1)])},
    ]
    assert list(stream.sets) == list(stream.sets) == expected
    np.testing.assert_array_equal(stream.lower, [[-np.inf, 0], [np.nan, 3], [1, np.nan]])
    np.testing.assert_array_equal(stream.upper, [[2, 1], [np.nan, 2], [1, np.nan]])
    assert [stream.row_number(index) for index in range(3)] == [2, 4, 5]
    assert stream.notes == [
        "Ignored 1 column: 'id'.",
        "Read 1 interval with the lower end above the upper as empty, starting at row 4, site 'A'.",
    ]


def test_an_empty_set_with_infinite_ends_is_bounded_and_y_is_optional(file):
    stream = read_sets(file("a_lower,a_upper\ninf,-inf\ninf,inf\n"))
    assert (stream.unbounded, stream.outcomes) == (False, [None, None])


@pytest.mark.parametrize("mark", ".,")
def test_every_digit_survives(file, mark):
    rng = np.random.default_rng(0)
    numbers = rng.normal(size=(500, 3)) * 10.0 ** rng.integers(-30, 30, size=(500, 3))
    text = pd.DataFrame(numbers, columns=["y", "a_lower", "a_upper"]).to_csv(sep=";", decimal=mark)
    stream = read_sets(file(text))
    np.testing.assert_array_equal(np.column_stack([stream.outcomes, stream.lower, stream.upper]), numbers)


def test_label_sets(file):
    stream = read_sets(file("y,a_set,b_set\ncat,cat | dog,{}\n,*,\n'-x,'-x|=y,New York\n"))
    assert (stream.task, stream.unbounded, stream.outcomes) == ("classification", True, ["cat", None, "-x"])
    assert list(stream.sets) == [
        {"a": Labels(["cat", "dog"]), "b": Labels()},
        {"a": Labels.everything()},
        {"a": Labels(["-x", "=y"]), "b": Labels(["New York"])},
    ]


@pytest.mark.parametrize(
    ("rows", "outcomes", "sets"),
    [
        ("1.0,0|1\n0,0.0", [1, 0], [{0, 1}, {0}]),
        ("007,7|007\n7.0,7", ["007", "7"], [{"7", "007"}, {"7"}]),
        ("TRUE,true|False\nfalse,False", [True, False], [{True, False}, {False}]),
        ("NA,NA|EU\nEU,NA", ["NA", "EU"], [{"NA", "EU"}, {"NA"}]),
        ("None,None\nNA,NA", ["None", "NA"], [{"None"}, {"NA"}]),
        ("NA,a|b\na,a", [None, "a"], [{"a", "b"}, {"a"}]),
        ("1,NA\nNA,1|2", [1, None], [None, {1, 2}]),
        ('a|b,"""a\\u007cb""|c"\nc,c', ["a|b", "c"], [{"a|b", "c"}, {"c"}]),
    ],
)
def test_labels_mean_the_same_in_y_and_in_sets(file, rows, outcomes, sets):
    stream = read_sets(file("y,a_set\n" + rows))
    assert repr(stream.outcomes) == repr(outcomes)
    assert [row["a"].labels if row else None for row in stream.sets] == sets


def test_a_doubtful_na_is_reported_and_can_be_settled(file):
    path = file("y,a_set\ncat,NA\ncat,cat\n")
    assert "--na-values" in read_sets(path).notes[0]
    assert list(read_sets(path, ReadOptions(na_values=["NA"])).sets) == [{}, {"a": Labels(["cat"])}]


def test_pipes_in_a_lone_column_are_not_delimiters(file):
    assert [row["a"].size for row in read_sets(file("a_set\n" + "x|z\n" * 30)).sets] == [2] * 30


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("y,a\n1,2\n", "no column holds sets"),
        ("y,a_lower,a_uper\n1,2,3\n", "'a_lower' has no partner: add 'a_upper'"),
        ("a_lower,a_upper,b_set\n1,2,x\n", "cannot be merged with label sets"),
        ("a_lower,a_upper,a_lower\n1,2,3\n", "two columns are named 'a_lower'"),
        ("y,y,a_set\n1,2,3\n", "two columns are named y"),
        (PAIR + "1,0,2\n1,0,\n", "row 3, column 'a_upper': a blank cell leaves half an interval"),
        (PAIR + "1,0,2\n1,NaN,2\n", "row 3, column 'a_lower': 'NaN' leaves half"),
        (PAIR + "1,0,2\n1,low,2\n", "row 3, column 'a_lower': 'low' is not a number"),
        (PAIR + "inf,0,2\n", "row 2, column 'y': 'inf' cannot be an outcome"),
        ("y,a_set\na,a||b\n", "row 2, column 'a_set'.*empty label"),
        ('y,a_set\na,b\nb,"a,b"\n', "row 3, column 'a_set': 'a,b' is not a set"),
        ("y,a_set\na,['a']\n", "is not a set"),
    ],
)
def test_refusals(file, content, message):
    with pytest.raises(InputError, match=message):
        read_sets(file(content))


def test_public_streams(shared):
    paths = sorted((shared / "streams").glob("*.csv"))
    assert paths
    for path in paths:
        stream, frame = read_sets(path), pd.read_csv(path, engine="pyarrow")
        assert stream.outcomes == frame["y"].tolist()
        np.testing.assert_array_equal(stream.lower, frame.filter(like="_lower"))
