"""SPSS, Stata and SAS files."""

import gzip
import sys
from datetime import date, datetime

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from flwr_coma.core.errors import ComaWarning, InputError
from flwr_coma.tables import ReadOptions, read_table

pytestmark = pytest.mark.filterwarnings("ignore::flwr_coma.ComaWarning")


def values(path, **options):
    frame = read_table(path, ReadOptions(**options))
    return {name.lower(): [None if pd.isna(cell) else cell for cell in frame[name]] for name in frame}


@pytest.fixture
def saved(tmp_path):
    def save(form, columns, **settings):
        getattr(pyreadstat, f"write_{form}")(pd.DataFrame(columns), str(tmp_path / "ward"), **settings)
        return tmp_path / "ward"

    return save


@pytest.mark.parametrize("form", ["sav", "por", "dta", "xport"])
def test_each_format_reads_alike(saved, file, form):
    columns = {
        "ward": ["a", "b", ""],
        "dose": [1.5, np.nan, 3],
        "day": [date(2024, 1, d) for d in (1, 2, 31)],
    }
    days = [datetime(2024, 1, d) for d in (1, 2, 31)]
    path = saved(form, columns)
    assert values(path) == {"ward": ["a", "b", None], "dose": [1.5, None, 3], "day": days}
    assert values(file(gzip.compress(path.read_bytes()))) == values(path)


def test_labels_replace_codes_only_if_each_code_has_one(saved):
    labels = {"sex": {1: "f", 2: "m", 9: "not asked"}, "pain": {0: "none", 10: "worst"}}
    path = saved("sav", {"sex": [1, 2, 9], "pain": [0, 4, 10]}, variable_value_labels=labels)
    assert values(path) == {"sex": ["f", "m", "not asked"], "pain": [0, 4, 10]}
    assert (
        values(path, na_values=["sex=9"])["sex"]
        == values(path, na_values=["not asked"])["sex"]
        == ["f", "m", None]
    )
    with pytest.warns(ComaWarning, match="'pain' keeps its codes.*'10 = worst'"):
        read_table(path)


def test_declared_and_tagged_missing_values(saved):
    ranges = {"age": [-1, {"lo": 900, "hi": 999}], "ward": ["zz"]}
    path = saved(
        "sav", {"id": [1, 2, 3], "age": [50, -1, 998], "ward": ["zz", "a", "b"]}, missing_ranges=ranges
    )
    assert values(path) == {"id": [1, 2, 3], "age": [50, None, None], "ward": [None, "a", "b"]}
    path = saved("dta", {"id": [1, 2], "age": [50.0, "a"]}, missing_user_values={"age": ["a"]})
    assert values(path)["age"] == [50, None]


def test_a_duration_keeps_its_days_and_a_stata_month_its_date(saved):
    path = saved("sav", {"stay": [93600.0, 90.5]}, variable_format={"stay": "TIME11.2"})
    assert values(path)["stay"] == ["26:00:00", "00:01:30.500000"]
    path = saved(
        "dta", {"month": [769.0], "quarter": [257.0]}, variable_format={"month": "%tm", "quarter": "%tq"}
    )
    assert values(path) == {"month": [datetime(2024, 2, 1)], "quarter": [datetime(2024, 4, 1)]}


@pytest.mark.parametrize("version", [114, 118])
def test_stata_floats_keep_their_digits(tmp_path, version):
    frame = pd.DataFrame({"dose": np.float32([0.1, 2.7]), "arm": pd.Categorical(["new", "old"])})
    frame.to_stata(tmp_path / "a.dta", write_index=False, version=version)
    assert values(tmp_path / "a.dta") == {"dose": [0.1, 2.7], "arm": ["new", "old"]}


def test_a_cut_file_and_a_missing_extra_are_named(saved, file, monkeypatch):
    path = saved("sav", {"x": [1.0, 2.0]})
    with pytest.raises(InputError, match="cannot be read as an SPSS file"):
        read_table(file(path.read_bytes()[:200]))
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(InputError, match=r"this is an SPSS file.*\.\[statistics\]"):
        read_table(path)
    with pytest.raises(InputError, match=r"this is a SAS file.*\.\[statistics\]"):
        read_table(file(bytes(12) + b"\xc2\xea\x81\x60" + bytes(300)))
