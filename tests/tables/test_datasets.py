"""From files to features and outcomes."""

import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from flwr_coma.cli.flags.expand import expand_groups
from flwr_coma.cli.flags.tables import PrepareFlags, ReadFlags
from flwr_coma.core.errors import InputError
from flwr_coma.tables import Preparation, ReadOptions, load_dataset, load_datasets

WARD = (
    'day,site,"dose, mg",age,y\n'
    "13/01/2024,01,1,30,3.5\n02/02/2024,02,2,40,4.5\n01/01/2024,01,3,50,1.5\n"
    "05/01/2024,02,4,60,2.5\n03/03/2024,01,5,70,?\n04/03/2024,02,6,80,6\n"
)


def targets(*cells):
    return "x,y\n" + "".join(f"{number}.5,{cell}\n" for number, cell in enumerate(cells))


def test_rows_with_no_target_are_counted(file):
    data = load_dataset(file(WARD, "ward 1.CSV"), Preparation("last", keep=["Site"]))
    assert (data.name, data.target, data.task) == ("ward 1", "y", "regression")
    assert repr(data.outcomes) == "[3.5, 4.5, 1.5, 2.5, 6.0]"
    assert data.features["age"].to_dict() == {0: 30, 1: 40, 2: 50, 3: 60, 4: 80}
    assert data.kept["site"].tolist() == ["01", "02", "01", "02", "02"]
    assert data.notes == ["Left out 1 row with no 'y', starting at row 6 (taken as missing: '?')."]


@pytest.mark.parametrize(
    ("choice", "features"),
    [
        ({"drop": ["day,2"]}, ["dose, mg", "age"]),
        ({"drop": ["dose, mg", "AGE"]}, ["day", "site"]),
        ({"features": ["age, day"]}, ["age", "day"]),
    ],
)
def test_choosing_features(file, choice, features):
    assert list(load_dataset(file(WARD), Preparation("y", **choice)).features) == features


def test_a_bad_column_that_is_not_used_does_no_harm(file):
    path = file(WARD.replace(",40,", ",forty,"))
    with pytest.raises(InputError, match="row 3, column 'age'"):
        load_dataset(path, Preparation("y"))
    assert len(load_dataset(path, Preparation("y", drop=["age"])).outcomes) == 5


def test_lags_follow_the_order_and_pass_over_gaps(file):
    data = load_dataset(file(WARD), Preparation("y", order_by=["day"], lags=2))
    assert data.outcomes == [3.5, 4.5, 6]
    assert data.features["age"].tolist() == [30, 40, 80]
    assert data.features["y_lag1"].tolist() == [2.5, 3.5, 4.5]
    assert data.features["y_lag2"].tolist() == [1.5, 2.5, 3.5]


@pytest.mark.parametrize(("keep", "earlier"), [("site", [1.5, 2.5, 4.5]), ("age", [1.5, 2.5, 3.5, 4.5])])
def test_lags_stay_within_a_site_but_not_within_a_key(file, keep, earlier):
    data = load_dataset(file(WARD), Preparation("y", order_by=["day"], lags=1, keep=[keep]))
    assert data.features["y_lag1"].tolist() == earlier


def test_order_by_several_columns_and_padded_numbers(file):
    path = file("year,month,y\n2024,10,3\n2024,9,2\n2023,012,1\n2024,10,4\n")
    assert load_dataset(path, Preparation("y", order_by=["year,month"])).outcomes == [1, 2, 3, 4]


def test_order_by_a_time_of_day(file):
    data = load_dataset(file("time,y\n10:30,2\n9:45,1\n"), Preparation("y", order_by=["time"]))
    assert (data.outcomes, data.notes) == ([1, 2], [])


def test_one_column_is_enough_with_lags(file):
    data = load_dataset(file("y\nup\ndown\nup\n"), Preparation("y", lags=1))
    assert (data.features["y_lag1"].tolist(), data.outcomes) == (["up", "down"], ["down", "up"])


def test_saved_row_numbers_and_infinities_are_not_learned_from(file):
    data = load_dataset(file(",x,y\n0,inf,1.5\n1,2,2.5\n"), Preparation("y"))
    assert data.features.isna().to_dict("list") == {"x": [True, False]}
    assert len(data.notes) == 2


@pytest.mark.parametrize(
    ("cells", "task", "outcomes"),
    [
        (["0", "1.0", "1", "0.0", "-"], None, [0, 1, 1, 0]),
        (["0", "1", "1", "0"], "regression", [0.0, 1.0, 1.0, 0.0]),
        (["3", "8", "20"], None, [3.0, 8.0, 20.0]),
        (["007", "7", "007"], None, ["007", "7", "007"]),
        (["007", "7"], "regression", [7.0, 7.0]),
        (["True", "FALSE"], None, [True, False]),
        (["None", "Mild", "NA"], None, ["None", "Mild"]),
        (["0.5", "2"], "classification", [0.5, 2]),
        (["1.1", "1.10"], "classification", ["1.1", "1.10"]),
        (["1", "2", "3", "other"], "classification", ["1", "2", "3", "other"]),
    ],
)
def test_outcomes_have_the_right_type(file, cells, task, outcomes):
    assert repr(load_dataset(file(targets(*cells)), Preparation("y", task)).outcomes) == repr(outcomes)


def test_as_text_keeps_na_as_a_label(file):
    data = load_dataset(file(targets("NA", "EU")), Preparation("y"), ReadOptions(as_text=["y"]))
    assert data.outcomes == ["NA", "EU"]


@pytest.mark.parametrize(
    ("content", "preparation", "message"),
    [
        (WARD, Preparation("ages"), "--target: there is no column 'ages': did you mean 'age'"),
        ("1,2\n3,4\n", Preparation("y"), "no header was found"),
        (WARD, Preparation("age,y"), "one column"),
        (WARD, Preparation("day"), "holds dates"),
        (WARD, Preparation("y", drop=["nope"]), "--drop: there is no column"),
        (WARD, Preparation("y", features=["y"]), "is the target"),
        (WARD, Preparation("y", keep=["y"]), "both the target"),
        (WARD, Preparation("y", lags=10**9), "leaves no row"),
        (WARD, Preparation("age", order_by=["y"]), "row 6, column 'y'.*--order-by"),
        ("y_lag1,y\n1,2\n3,4\n", Preparation("y", lags=1), "would replace 'y_lag1'"),
        ("y\n1\n2\n", Preparation("y"), "no column is left"),
        (targets("", "NA"), Preparation("y"), "has no values"),
        (targets("1.5", "inf"), Preparation("y"), "row 3, column 'y': 'inf' cannot be an outcome"),
        (targets("cat", "dog"), Preparation("y", "regression"), "row 2, column 'y': 'cat' is not a number"),
        (targets(*(f"id{n}" for n in range(60))), Preparation("y"), "60 values in 60 rows"),
    ],
    ids=range(15),
)
def test_refusals(file, content, preparation, message):
    with pytest.raises(InputError, match=message):
        load_dataset(file(content), preparation)


def test_sites_agree_on_labels_columns_and_kinds(file):
    a = file("Age,ward,code,seen,Y\n30,x,1,2024-01-01,0\n40,z,2,2024-01-02,1\n", "a/data.csv")
    b = file("y;age ;seen;code;WARD;extra\n0,0;?;?;A;?;1\n1,0;35,5;?;B;?;2\n", "b/data.csv")
    first, second = load_datasets([a, b], Preparation("last"))
    assert (first.name, second.name) == ("a", "b")
    assert repr(first.outcomes) == repr(second.outcomes) == "[0, 1]"
    pd.testing.assert_series_equal(first.features.dtypes, second.features.dtypes)
    assert first.features["code"].tolist() == ["1", "2"]
    assert second.features["Age"][1] == 35.5
    assert "'extra'" in second.notes[0]


def test_the_task_is_inferred_from_all_sites_together(file):
    paths = [file(targets(0, 1, 0, 1), "a.csv"), file(targets(0.5, 1), "b.csv")]
    assert [data.task for data in load_datasets(paths, Preparation("y"))] == ["regression"] * 2


def test_sites_whose_columns_differ(file):
    paths = [file("a,b,y\n1,2,3\n", "a.csv"), file("a,c,y\n1,2,3\n", "b.csv")]
    with pytest.raises(InputError, match=r"b\.csv: lacks the column 'b'.*--drop"):
        load_datasets(paths, Preparation("y"))
    assert [list(d.features) for d in load_datasets(paths, Preparation("y", drop=["b,c"]))] == [["a"], ["a"]]
    with pytest.raises(InputError, match="no names to match them by"):
        load_datasets([file("1,2\n", "c.csv"), file("1,2,3\n", "d.csv")], Preparation("last"))


def test_site_names_are_distinct(file):
    assert [data.name for data in load_datasets([file(WARD)] * 2, Preparation("y"))] == ["table", "table-2"]


def test_the_flags_carry_every_option():
    app, seen = typer.Typer(), []

    @app.command()
    @expand_groups
    def command(preparing: PrepareFlags, reading: ReadFlags):
        seen.append((preparing.preparation(["site"]), reading.options()))

    runner = CliRunner()
    runner.invoke(app, "--target y")
    runner.invoke(app, "--target y --drop a,b --drop c --lags 2 --no-header --delimiter tab --na-values -9")
    assert seen == [
        (Preparation("y", keep=["site"]), ReadOptions()),
        (
            Preparation("y", drop=["a,b", "c"], lags=2, keep=["site"]),
            ReadOptions(header=False, delimiter="\t", na_values=["-9"]),
        ),
    ]


@pytest.mark.parametrize(
    ("name", "target", "theirs"),
    [
        ("AMZN_2006-01-01_to_2018-01-01.csv", "Open", {}),
        ("GOOGL_2006-01-01_to_2018-01-01.csv", "Open", {}),
        ("Concrete_Data.csv", "last", {"sep": ";"}),
        ("PRSA_Data_Changping_20130301-20170228.csv", "PM2.5", {}),
        ("airbnb_nyc_2019.csv", "price", {}),
        ("communities.data", "last", {"header": None}),
        ("diamonds.csv", "price", {}),
        ("electricity-normalized.csv", "class", {}),
        ("garments_worker_productivity.csv", "last", {}),
        ("qsar_aquatic_toxicity.csv", "last", {"sep": ";", "header": None}),
    ],
)
def test_public_files_read_as_pandas_reads_them_when_told_how(shared, name, target, theirs):
    data = load_dataset(shared / "data" / name, Preparation(target))
    frame = pd.read_csv(shared / "data" / name, na_values=["?"], engine="pyarrow", **theirs)
    frame = frame.rename(columns=lambda name: name if isinstance(name, str) else f"c{name + 1}")
    frame = frame.dropna(subset=data.target).reset_index(drop=True)
    assert data.outcomes == frame.pop(data.target).tolist()
    ours = data.features.select_dtypes("number")
    pd.testing.assert_frame_equal(ours, frame.select_dtypes("number"), check_dtype=False, check_exact=True)


def test_four_hospitals(shared):
    sites = load_datasets(sorted((shared / "data").glob("processed.*.data")), Preparation("last"))
    assert {site.name: site.features.shape for site in sites} == {
        "cleveland": (303, 13),
        "hungarian": (294, 13),
        "switzerland": (123, 13),
        "va": (200, 13),
    }
    assert {site.task for site in sites} == {"classification"}
    assert len({tuple(site.features.dtypes) for site in sites}) == 1
