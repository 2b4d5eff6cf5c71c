"""Tables among notes, units and legends, and what is said about them."""

import re
import shlex

import pytest

from flwr_coma.core.errors import InputError
from flwr_coma.tables import Preparation, ReadOptions, load_dataset, load_datasets, read_sets, read_table

pytestmark = pytest.mark.filterwarnings("ignore::flwr_coma.ComaWarning")

HEADER = "day,temp,rain\n"
BODY = "".join(f"{day},{day % 7}.5,{day % 4}\n" for day in range(12))
TABLE = HEADER + BODY
TEMPS = [day % 7 + 0.5 for day in range(12)]


def notes(count):
    forms = (
        "V{0} = a reading\n",
        "V{0} = a reading, the {0}th\n",
        "V{0}: high, low, or neither; see above\n",
    )
    return "".join(forms[line % 3].format(line) for line in range(count))


READ = {
    "long notes": notes(70) + TABLE,
    "more notes than rows": notes(700) + "\n" + TABLE,
    "notes as wide as the table": notes(60) + "\n" + TABLE,
    "notes over semicolons": notes(70) + TABLE.replace(",", ";"),
    "notes over tabs": notes(70) + TABLE.replace(",", "\t"),
    "notes over spaces": notes(70) + TABLE.replace(",", "  "),
    "notes that fit the table": "A note, of three cells, and no more\n" * 60 + TABLE,
    "comments": "# one, two, three\n" * 80 + TABLE,
    "padded notes": "A note,,\nHeight,12,\n" * 40 + TABLE,
    "details": "".join(f"Detail {n},{n}\n" for n in range(60)) + TABLE,
    "a quoted word": '"temp" is in the shade\n' + TABLE + '"rain" is a daily sum\n',
    "units": HEADER + ",degC,mm\n" + BODY,
    "no units": HEADER + "-,-,-\n" + BODY,
    "one unit": HEADER + ",°C,\n" + BODY,
    "bracketed units": HEADER + "[-],[deg C],[0.1 mm]\n" + BODY,
    "units over spaces": "day temp rain\n    degC mm\n" + BODY.replace(",", " "),
    "a logger": "TOA5,station,CR1000,7,os,program,1,table\n" + HEADER + "RN,Deg C,mm\n,Avg,Tot\n" + BODY,
    "legend": TABLE + "\ntemp: in the shade, at noon\nrain: a sum (mm)\n\nAn office (c), 2020-2024\n",
    "long legend": TABLE + "\n" + notes(60),
    "legend of codes": TABLE + "\nLegend\n1,dry\n2,wet\n",
    "padded legend": TABLE + ",,\nLegend,,\ntemp,in the shade,\n",
    "rule": TABLE + "______,,\nSource: an office,,\n(c) An office,2024,\n",
    "footnotes": TABLE + "* estimated\n# checked\n",
}
CURED = {
    "words below the header": HEADER + "count of days,warmth,wetness\n" + BODY,
    "words above the header": "when,weather,weather\n" + TABLE,
    "a second table": TABLE + "\n1,dry\n2,wet\n3,snow\n",
    "a full last row": TABLE + "made,by,us\nchecked,by,them\n",
    "endless notes": "A note\n" * 2100 + TABLE,
    "a bad quote": '"An office, 1 March\n' + TABLE.replace("day", '"day"'),
}


@pytest.mark.parametrize("text", READ.values(), ids=READ)
def test_the_table_is_found_and_the_rest_reported(file, text):
    data = load_dataset(file(text), Preparation("temp"))
    assert (list(data.features), data.outcomes) == (["day", "rain"], TEMPS)
    assert any(note.startswith("Skipped") for note in data.notes)


@pytest.mark.parametrize("text", CURED.values(), ids=CURED)
def test_a_refusal_has_a_flag_and_value_that_work(file, text):
    with pytest.raises(InputError) as refusal:
        read_table(file(text))
    cures = re.findall(r"--(header|skip-rows \d+|skip-footer \d+)", str(refusal.value))
    options = [{name.replace("-", "_"): int(n or 1)} for name, _, n in (c.partition(" ") for c in cures)]
    tables = [read_table(file(text), ReadOptions(**option)) for option in options]
    assert TEMPS in [table["temp"].tolist() for table in tables if "temp" in table]


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "0,1.5\n" + BODY,
        HEADER + "0,1.5,2,3\n" + BODY,
        TABLE + "Note: the gauge was moved\n" + BODY,
        TABLE + "\n12,3.5\n",
        "temp,rain\n" + BODY,
    ],
)
def test_a_misshapen_row_of_data_is_never_skipped(file, text):
    with pytest.raises(InputError, match=r"cells? where the table has"):
        read_table(file(text))


@pytest.mark.parametrize(
    ("first", "row", "is_header"),
    [
        ("Region,2019,2020,2021", "R{0},7{0}.5,71.5,72", True),
        ("2021,2016,2011", "{0},5,6", True),
        ("Region,2019,2020,2021", "R{0},195{0},2004,7000", True),
        ("Region,2021", "R{0},7{0}.5", True),
        ("Region,1/22/20,1/23/20", "R{0},{0},4", True),
        ("Region,2019/20,2020/21", "R{0},{0},4", True),
        ("Ann,2019,2020", "R{0},200{0},201{0}", False),
        ("Ann,1950", "R{0},3{0}00", False),
        ("2024-01-31,2024-02-01", "2024-03-1{0},2024-04-1{0}", False),
    ],
)
def test_years_and_dates_can_name_columns(file, first, row, is_header):
    table = read_table(file("\n".join([first, *map(row.format, range(8))])))
    assert (",".join(table.columns) == first, len(table)) == (is_header, 9 - is_header)


def test_one_error_quotes_the_bad_cell_of_every_column(file):
    rows = [f"{n}.5,{n},2024-01-{n + 1:02},{n}:30,{n} kg" for n in range(20)]
    rows[3], rows[9] = "<0.1,3,2024-02-30,3:30,3 kg", "9.5,many,2024-01-10,late,9 lb"
    with pytest.raises(InputError) as refusal:
        load_dataset(file("\n".join(["a,b,c,d,y", *rows])), Preparation("y", "regression"))
    found = re.findall(r"row (\d+), column '(\w)': '(.*?)'", str(refusal.value))
    assert sorted(map(" ".join, found)) == [
        "11 b many",
        "11 d late",
        "11 y 9 lb",
        "5 a <0.1",
        "5 c 2024-02-30",
    ]


def test_one_error_names_every_column_that_is_lacking(file):
    with pytest.raises(InputError, match=r"no column 'wind'.*no column 'snow'"):
        load_dataset(file(TABLE), Preparation("temp", drop=["wind,snow"]))
    with pytest.raises(InputError, match="lacks the columns 'day', 'rain'"):
        load_datasets([file(TABLE), file("temp,x\n1.5,2\n", "other.csv")], Preparation("temp"))


def test_a_feature_that_only_unused_rows_have_is_reported(file):
    data = load_dataset(file("x,z,y\n1,,1.5\n2,7,\n3,,2.5\n"), Preparation("y"))
    assert "The rows that are used have no values in 'z'." in data.notes


SPREAD = [round(0.5 + n % 37 / 10, 1) for n in range(100)]


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        (SPREAD, [-200] * 20),
        ([10 * n for n in range(200)], [-200] * 20),
        ([n - 50 for n in range(100)], [-9999]),
        (SPREAD, [-999, -888, 999.9]),
        (list(range(18, 90)), [99] * 5),
        (list(range(40)), [-1] * 9),
        ([1, 2, 3] * 20, [99] * 3),
        (SPREAD + [0] * 50, []),
        (list(range(-20, 100)) * 3, []),
        ([-1, 0, 1] * 20, []),
        ([*SPREAD, 250], []),
    ],
)
def test_a_likely_code_for_missing_gets_the_flag_that_removes_it(file, values, codes):
    path = file("x,the y\n" + "".join(f"1,{value}\n" for value in values + codes))
    data = load_dataset(path, Preparation("the y"))
    cures = re.findall(r"--na-values (.*?)(?:, or| for every)", " ".join(data.notes))
    assert (data.outcomes, len(cures)) == (values + codes, 2 if codes else 0)
    for cure in cures:
        assert (
            load_dataset(path, Preparation("the y"), ReadOptions(na_values=shlex.split(cure))).outcomes
            == values
        )


def test_a_file_of_sets_is_checked_for_codes_too(file):
    sets = read_sets(file("y,a_lower,a_upper\n" + "".join(f"{y},0,5\n" for y in [*SPREAD, -999])))
    assert "--na-values y=-999" in " ".join(sets.notes)


def test_units_with_exponents_and_a_ratio(file):
    assert read_table(file(HEADER + "1,W m-2,1\n" + BODY))["temp"].tolist() == TEMPS


@pytest.mark.parametrize(
    ("below", "kept"),
    [(["Mean", "SD"], 0), (["Min", "Total", "Std. dev."], 0), (["Max"], 1), (["Max", "Al"], 2)],
)
def test_several_rows_of_totals(file, below, kept):
    rows = "".join(f"{name},{n}.5\n" for n, name in enumerate([*"abcdefgh", *below]))
    assert len(read_table(file("name,temp\n" + rows))) == 8 + kept


@pytest.mark.parametrize(
    ("code", "others", "is_code"),
    [("9", 2, True), ("9", 6, False), ("-32768", 20, True), ("1e+20", 20, True), ("32768", 40000, False)],
)
def test_rare_codes_for_missing(file, code, others, is_code):
    rows = "".join(f"{n}.5,{n * 997 % others}\n" for n in range(40))
    data = load_dataset(file(f"x,y\n{rows}1.5,{code}\n"), Preparation("y"))
    assert any(f"--na-values y={code}," in note for note in data.notes) == is_code
