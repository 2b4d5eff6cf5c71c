"""Numbers, dates, text and names."""

import io
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flwr_coma.core.errors import InputError
from flwr_coma.tables import ReadOptions, read_table
from flwr_coma.tables.names import find_column
from flwr_coma.tables.writing import write_csv

pytestmark = pytest.mark.filterwarnings("ignore::flwr_coma.ComaWarning")


@pytest.fixture
def column(file):
    """Reads cells as column x of a file, beside a column that repeats `beside`."""

    def read(cells, delimiter=";", beside="1", **options):
        text = f"x{delimiter}n\n" + "".join(f'"{cell}"{delimiter}"{beside}"\n' for cell in cells)
        return [None if pd.isna(v) else v for v in read_table(file(text), ReadOptions(**options))["x"]]

    return read


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234.5", "2,000", "7"], [1234.5, 2000, 7]),
        (["1.234,5", "2.000", "7"], [1234.5, 2000, 7]),
        (["1\xa0234,5", "0,5"], [1234.5, 0.5]),
        (["1'234.5", "12,34,567"], [1234.5, 1234567]),
        (["\u22121.5", "(2.5)", "3.5-", "\uff11\uff12", "1E-3", ".7"], [-1.5, -2.5, -3.5, 12, 0.001, 0.7]),
        (["$1,200.50", "-$3"], [1200.5, -3]),
        (["12 kg", "7.5 kg", "None"], [12, 7.5, None]),
        (["007", "12", "NA"], ["007", "12", None]),
        (["12345678901234567890", "12345678901234567891"], ["12345678901234567890", "12345678901234567891"]),
        (["None", "Na", "-", "?"], ["None", "Na", "-", None]),
        (["10:30", "11:45"], ["10:30", "11:45"]),
        (["10-19", "20-29"], ["10-19", "20-29"]),
        (["1.2.10", "1.3.11"], ["1.2.10", "1.3.11"]),
        (["0", "1", "2", "3+"] * 4, ["0", "1", "2", "3+"] * 4),
        (["TRUE", "false", ""], [1.0, 0.0, None]),
        (["finishing ", "finishing"], ["finishing", "finishing"]),
    ],
)
def test_cells(column, cells, expected):
    assert column(cells) == expected


def test_an_ambiguous_mark_follows_the_rest_of_the_file_or_the_option(column):
    assert column(["1.234"], beside="0.5") == column(["1,234"], beside="0,5") == [1.234]
    assert column(["1.234"], beside="0,5") == column(["1,234"], beside="0.5") == [1234]
    assert column(["1.234"], ",") == column(["1,234"], decimal=",") == [1.234]
    assert column(["1.234"], decimal=",") == [1234]


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (["5", "1.234"], {}, "row 3, column 'x': '1.234' could be 1.234 or 1234: give --decimal"),
        (["1,234"], {"delimiter": ","}, "could be 1234 or 1.234"),
        (["1.234"], {"delimiter": ",", "beside": "1,5"}, "could be 1.234 or 1234"),
        (["1.5", "2.5", "3,5"], {}, "row 4, column 'x': '3,5' has another decimal mark"),
        (["1,5", "2,5"], {"decimal": "."}, "--decimal"),
        (["1", "2", "1_0", "4"], {}, "row 4, column 'x': '1_0' is not a number.*--na-values.*--as-text"),
        (["1", "2", "10²", "4"], {}, "'10²' is not a number"),
        (["1.5", "<0.1", "2.5"], {}, "'<0.1' is not a number"),
        (["1", "2", "\x1b[31m"], {}, r"'\\x1b\[31m'"),
        (["01/02/2024", "03/04/2024"], {}, "row 2.*either of two dates: give --date-order dmy or mdy"),
        (["24-01-31"], {}, "either of two dates"),
        (["31/01/2024", "01/31/2024"], {}, "row 3.*not a date"),
        (["2024-02-28", "2024-02-30"], {}, "'2024-02-30' is not a date"),
        (["1"], {"na_values": ["z=1"]}, "--na-values: there is no column 'z'"),
    ],
)
def test_a_doubtful_cell_is_named(column, cells, options, message):
    with pytest.raises(InputError, match=message):
        column(cells, **options)


def test_a_slip_far_down_a_long_column_is_found(column):
    with pytest.raises(InputError, match="row 3002, column 'x': 'oops'"):
        column([*range(3000), "oops"])


def test_row_numbers_count_the_lines_of_the_file(file):
    with pytest.raises(InputError, match="row 8, column 'x'"):
        read_table(file('Title\n\nx,note\n1,"two\nlines"\n\n2,a\nbad,b\n3,c\n'))


@pytest.mark.parametrize(
    "cell",
    [
        *("2024-01-31 14:05", "2024/1/31 14:05:00", "31.01.2024 14:05", "1/31/2024 2:05 PM", "1/31/24 14:05"),
        *("31 Jan 2024 14:05", "January 31, 2024 14:05", "31-Jan-24 14:05", "2024-01-31T15:05:00.000+01:00"),
    ],
)
def test_dates(column, cell):
    assert column([cell, "", "2024-06-01"]) == [datetime(2024, 1, 31, 14, 5), None, datetime(2024, 6, 1)]


def test_the_date_order_comes_from_any_row_or_the_option(column):
    assert column(["01/02/2024", "13/02/2024"])[0] == datetime(2024, 2, 1)
    assert column(["01/02/2024"], date_order="mdy") == [datetime(2024, 1, 2)]


def test_na_values(column):
    assert column(["-999.0", "0", "lost", "5"], na_values=["-999,lost"]) == [None, 0, None, 5]
    assert column(["0", "1"], na_values=["X=0", "n=1"]) == [None, 1]


def test_text_columns_stay_as_written(file, column):
    frame = read_table(file("ID,x\n1.0,1\nNA,2\n"), text_columns=["id", "absent"])
    assert frame["ID"].tolist() == ["1.0", "NA"]
    assert column(["1", "2", "x"], as_text=["x"]) == ["1", "2", "x"]


@pytest.mark.parametrize(
    ("wanted", "found"),
    [
        (" AGE ", "age"),
        ("blood_pressure", "Blood pressure"),
        (2, "Blood pressure"),
        ("1", "1"),
        ("last", "X"),
    ],
)
def test_find_column(wanted, found):
    assert find_column(["age", "Blood pressure", "1", "x", "X"], wanted) == found


@pytest.mark.parametrize(
    ("wanted", "message"),
    [
        ("prise", "did you mean 'price'"),
        ("0", "1 to 3"),
        ("zzz", "one of 'price'"),
        ("aB", "any of 'ab', 'AB'"),
    ],
)
def test_find_column_helps_with_a_miss(wanted, message):
    with pytest.raises(InputError, match=message):
        find_column(["price", "ab", "AB"], wanted)


def test_written_text_cannot_run_and_numbers_stay_numbers():
    stream = io.StringIO()
    write_csv(stream, ["=a", "b"], [["=1+1", -1.5], ["@x", np.int64(-2)], [None, np.nan], ["a\r=b", True]])
    assert stream.getvalue() == "'=a,b\n'=1+1,-1.5\n'@x,-2\n,\n\"a\r=b\",True\n"


def test_an_unwritable_path_is_the_callers_mistake(tmp_path):
    with pytest.raises(InputError, match="cannot write"):
        write_csv(tmp_path / "absent" / "out.csv", ["a"], [])


@settings(max_examples=60)
@given(st.lists(st.tuples(st.floats(allow_nan=False), st.text("=+-@',;\"|aé1", min_size=1)), min_size=1))
def test_what_is_written_reads_back_exactly(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "written.csv"
    write_csv(path, ["-x", "text"], rows)
    frame = read_table(path, text_columns=["text"])
    assert list(zip(frame["-x"], frame["text"], strict=True)) == rows
