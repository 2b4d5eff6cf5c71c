"""A column such as `90 min` is read as 90, and keeps that unit wherever another file or a case has `2 h`."""

import pytest

from flwr_coma import InputError
from flwr_coma.cli.live.case_files import read_cases, read_outcomes
from flwr_coma.client import make_predictor
from flwr_coma.client.config import Cases, Data, SiteConfig
from flwr_coma.client.from_config import case_table
from flwr_coma.tables import Preparation, ReadOptions, load_dataset, load_datasets
from support.models import ends


@pytest.fixture
def write(tmp_path):
    def write(name, header, *rows):
        (tmp_path / name).write_text("\n".join([header, *rows]) + "\n")
        return tmp_path / name

    return write


@pytest.mark.parametrize("model", ["linear", "river.linear_model.LinearRegression"])
def test_a_case_may_have_any_unit_of_time(write, model):
    path = write("rows.csv", "wait,y", *(f"{n * 7 % 200} min,{n * 7 % 200}" for n in range(200)))
    data = load_dataset(path, Preparation("y"))
    predictor = make_predictor(model, "regression", data.features, data.outcomes)
    cases = [{"Wait": wait} for wait in (90, "90 min", "1.50 h", "1:30:00")]
    assert ends(predictor.predict(cases)).mean(axis=1) == pytest.approx([90] * 4, abs=4)


def test_files_take_the_unit_of_the_first(write):
    files = (
        write("a.csv", "wait,mass,y", "90 min,3 lb,2 h", "30 min,4 lb,1.5 h"),
        write("b.csv", "wait,mass,y", "2 h,5 lbs,30 min", "0.5 h,6 lbs,1 h 30 min"),
    )
    _, second = load_datasets(files, Preparation("y", "regression"))
    assert second.features.to_dict("list") == {"wait": [120, 30], "mass": [5, 6]}
    assert second.outcomes == [0.5, 1.5]


def test_other_units_must_agree(write):
    files = write("a.csv", "mass,y", "3 kg,1.5"), write("b.csv", "mass,y", ",1.5", "7 lb,2.5")
    with pytest.raises(InputError, match=r"b.csv, row 3, column 'mass': '7 lb' is not in 'kg'"):
        load_datasets(files, Preparation("y"))


@pytest.mark.parametrize(("other", "expected"), [("30 min", 120), ("3 days", "2 h")])
def test_a_table_of_cases_follows_the_sites_rows(write, other, expected):
    write("rows.csv", "wait,y", "90 min,1.5", f"{other},2.5")
    beside = write("cases.csv", "id,wait", "p1,2 h").with_name("site.toml")
    files = {"data": Data(file="rows.csv", target="y"), "cases": Cases(file="cases.csv", key="id")}
    settings = SiteConfig(name="north", coordinator="hub:1", task="regression", **files)
    assert case_table(settings, beside)("p1") == {"wait": expected}


def test_an_application_is_told_that_the_unit_stays_behind(write, capsys):
    path = write("cases.csv", "case_id,wait", "p1,2 h")
    plain = {"id_column": None, "key": None, "features": (), "drop": (), "group": (), "known_groups": {}}
    assert read_cases(path, ReadOptions(), **plain)[0].features.values == [[2]]
    assert "only if the sites have 'h' too; with --as-text 'wait'" in capsys.readouterr().err
    assert read_cases(path, ReadOptions(as_text=["wait"]), **plain)[0].features.values == [["2 h"]]
    read_outcomes(path, ReadOptions(), id_column="case_id", target="wait", task="regression")
    assert "only if the sets are in 'h' too" in capsys.readouterr().err
