"""The same table, saved in many ways, reads the same."""

import bz2
import gzip
import io
import lzma
import sys
import unicodedata
import zipfile
from datetime import datetime

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flwr_coma.core.errors import ComaWarning, InputError
from flwr_coma.tables import ReadOptions, read_table

HEADER = "name,day,dose,visits,ok"
BODY = "Zoë,2024-01-31,1.5,3,true\nBob,2024-02-01,,12,false\nAl,2024-03-14,-2.25,7,true\n"
CLEAN = f"{HEADER}\n{BODY}"
EXPECTED = {
    "name": ["Zoë", "Bob", "Al"],
    "day": [datetime(2024, 1, 31), datetime(2024, 2, 1), datetime(2024, 3, 14)],
    "dose": [1.5, None, -2.25],
    "visits": [3, 12, 7],
    "ok": [True, False, True],
}


def values(frame):
    return {name: [None if pd.isna(cell) else cell for cell in frame[name]] for name in frame}


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


ROWS = [list(EXPECTED), *zip(*EXPECTED.values(), strict=True)]
QUIET = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",,", ",NA,").replace(",", "   "),
    "declared delimiter": "sep=;\n" + CLEAN.replace(",", ";"),
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "decomposed": unicodedata.normalize("NFD", CLEAN),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n  \n,,,,\n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "empty first column": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "trailing delimiter": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "stray spaces": CLEAN.replace(",", " , "),
    "quotes": "".join('"' + line.replace(",", '", "') + '"\n' for line in CLEAN.splitlines()),
    "code fence": f"```csv\n{CLEAN}```\n",
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(table=CLEAN),
    "xlsx": workbook(data=ROWS),
    "xlsx empty cells": workbook(data=[[*row, None, " "] for row in ROWS]),
    "parquet": pd.DataFrame(EXPECTED, index=[7, 3, 9]).to_parquet(),
    **{f"missing {cell}": CLEAN.replace(",,", f",{cell},") for cell in ("?", "NA", "n/a", "#DIV/0!", "-")},
}
NOTED = {
    "code page": (CLEAN.encode("cp1252"), "cp1252: row 2 has 'Zoë'"),
    "title": ("Ward report, March\n\n" + CLEAN, "Skipped 2 rows above"),
    "padded title": (
        "Ward report,,,,\nExported:,2024-04-01,,,\nRows:,3,,,\n" + CLEAN,
        "Skipped 3 rows above",
    ),
    "comments": ("# a, b, c, d, e, f\n# more\n" + CLEAN, "Skipped 2 rows above"),
    "title and decimal commas": ("Report\n" + QUIET["decimal commas"], "Skipped 1 row above"),
    "title and pipes": ("Report\n" + QUIET["pipes"], "Skipped 1 row above"),
    "totals": (CLEAN + "Total,,-0.75,22,\n", "row 5, a row of totals"),
    "units": (f"{HEADER}\n,date,mg,count,\n{BODY}", "row 2, which describes the columns"),
    "footer": (CLEAN + "\nSource: the ward\n", "from row 6"),
    "joined files": (CLEAN.replace("Al,", HEADER + "\nAl,"), "1 repeat of the header"),
    "xlsx title": (workbook(data=[["Ward report"], [], *ROWS]), "Skipped 2 rows above"),
    "xlsx sheets": (workbook(data=ROWS, about=[["hello"]]), "--sheet"),
    "xlsx formula": (workbook(data=[*ROWS, [None, None, "=1+1"]]), "C5 have no stored result"),
    "nested parquet": (pd.DataFrame({**EXPECTED, "tags": [[1], [], [2]]}).to_parquet(), "'tags'"),
}
REFUSED = {
    "empty": ("", "is empty"),
    "header only": (HEADER, "no rows below"),
    "long row": (CLEAN + "Cy,2024-01-01,1,5,3,true\n", "row 5 has 6 cells where the table has 5"),
    "cut row": (CLEAN + "Cy,2024-01-01,1", "row 5 has 3 cells"),
    "open quote": (CLEAN.replace("Bob", '"Bob'), "row 3 has a quote that is not closed"),
    "two headers": (f"{HEADER}\n,when,amount,calls,\n{BODY}", "rows 1 and 2 both look like a header"),
    "cyrillic": (CLEAN.replace("Zoë", "Мария").encode("cp1251"), "row 2 .*--encoding"),
    "two encodings": (CLEAN.encode() + "Zoë,2024-01-01,1,1,true".encode("cp1252"), "row 5 .*--encoding"),
    "binary": (bytes(range(32)) * 9, "not a table"),
    "json": ('[{"a": 1, "b": 2}]', "JSON"),
    "xls": (b"\xd0\xcf\x11\xe0" + bytes(50), "save it as xlsx"),
    "cut gzip": (QUIET["gzip"][:-9], "cannot be decompressed"),
    "cut parquet": (QUIET["parquet"][:-9], "cannot be read as a Parquet file"),
    "two in a zip": (zipped(a=CLEAN, b=CLEAN), "give one table"),
}


@pytest.mark.parametrize("content", QUIET.values(), ids=QUIET)
@pytest.mark.filterwarnings("error")
def test_reads_the_same_without_a_word(file, content):
    frame = read_table(file(content))
    assert values(frame) == EXPECTED
    assert [dtype.kind for dtype in frame.dtypes] == list("OMfib")


@pytest.mark.parametrize(("content", "note"), NOTED.values(), ids=NOTED)
def test_reads_the_same_and_says_what_it_assumed(file, content, note):
    with pytest.warns(ComaWarning, match=note):
        assert values(read_table(file(content))) == EXPECTED


@pytest.mark.parametrize(("content", "cause"), REFUSED.values(), ids=REFUSED)
def test_refuses_in_one_line_that_names_the_file(file, content, cause):
    with pytest.raises(InputError, match=rf"^\S*table.csv: .*{cause}.*$"):
        read_table(file(content))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (CLEAN.encode("cp850"), {"encoding": "cp850"}),
        (CLEAN.encode("utf-16"), {"encoding": "cp850"}),
        (CLEAN.replace(",", "~"), {"delimiter": "~"}),
        (CLEAN.replace(",", "\t"), {"delimiter": "tab"}),
        ('a,b,c,d,"e\n\n' + CLEAN, {"skip_rows": 2}),
        (workbook(about=[["hello"]], Data=[["x"], *ROWS]), {"sheet": "data", "skip_rows": 1}),
        (workbook(data=ROWS), {"sheet": "2", "decimal": ","}),
    ],
    ids=range(7),
)
def test_options_settle_it(file, content, options):
    assert values(read_table(file(content), ReadOptions(**options))) == EXPECTED


@pytest.mark.parametrize(
    "option", ["delimiter", "decimal", "encoding", "date_order", "skip_rows", "max_size"]
)
def test_bad_options_name_their_flag(option):
    with pytest.raises(InputError, match="--" + option.replace("_", "-")):
        ReadOptions(**{option: -1 if option in ("skip_rows", "max_size") else "rot13"})


@pytest.mark.parametrize(
    ("content", "names", "rows"),
    [
        (BODY, "c1 c2 c3 c4 c5", 3),
        ("1,5;2,5\n3,5;4,5\n", "c1 c2", 2),
        ("?,?,1\n2,3,4\n5,6,7\n", "c1 c2 c3", 3),
        ("p,x\ne,y\np,y\ne,x\n", "c1 c2", 4),
        ("colour,kind\nred,a\nblue,b\n", "colour kind", 2),
        (",colour\n0,red\n1,blue\n", "c1 colour", 2),
        (",a,b\nx,red,u\ny,blue,v\n", "c1 a b", 2),
        ("0,1,2\n0.5,1.5,3\n1.5,2,4\n", "0 1 2", 2),
        ("id,2023,2024\n1,5,6\n2,7,8\n", "id 2023 2024", 2),
        ("load\n1,5\n2,25\n3\n", "load", 3),
        ("a\n1\n", "a", 1),
        ("# of beds,size\n1,2\n3,4\n", "# of beds size", 2),
        ("a,a,b\n1,2,3\n", "a a (2) b", 1),
        ("a,b,c\nNew York,,\nLos Angeles,1,2\nSan Jose,,\n", "a b c", 3),
    ],
)
@pytest.mark.filterwarnings("ignore::flwr_coma.ComaWarning")
def test_tells_a_header_from_data(file, content, names, rows):
    frame = read_table(file(content))
    assert (" ".join(frame.columns), len(frame)) == (names, rows)


def test_the_header_can_be_forced_or_denied(file):
    assert list(read_table(file("2023,2024\n1,2\n"), ReadOptions(header=True))) == ["2023", "2024"]
    assert values(read_table(file("a,b\nc,d\n"), ReadOptions(header=False)))["c1"] == ["a", "c"]


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(QUIET["gzip"])))
    assert values(read_table("-")) == EXPECTED


def test_missing_file_folder_sheet_and_extra(file, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="no such file"):
        read_table(tmp_path / "gone.csv")
    with pytest.raises(InputError, match="folder"):
        read_table(tmp_path)
    with pytest.raises(InputError, match=r"no sheet 'x'.*'data'"):
        read_table(file(QUIET["xlsx"]), ReadOptions(sheet="x"))
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"\.\[excel\]"):
        read_table(file(QUIET["xlsx"]))


@pytest.mark.parametrize(
    "pack",
    [
        str.encode,
        lambda text: gzip.compress(text.encode()),
        lambda text: zipped(table=text),
        lambda text: workbook(data=[line.split(",") for line in text.splitlines()]),
        lambda text: pd.read_csv(io.StringIO(text)).to_parquet(),
    ],
)
def test_the_size_limit_counts_unpacked_bytes(file, pack):
    path = file(pack(HEADER + "\n" + BODY * 400))
    with pytest.raises(InputError, match=r"limit of 0\.02 MB.*--max-size"):
        read_table(path, ReadOptions(max_size=0.02))
    assert len(read_table(path, ReadOptions(max_size=1))) == 1200


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*',,;\t\n\n\r" .-#|?é', "1", "25", "a", "NA", "1/2/2024", "Total", "true"])))
@pytest.mark.filterwarnings("ignore::flwr_coma.ComaWarning")
def test_any_text_is_read_or_refused(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes("".join(pieces).encode())
    try:
        frame = read_table(path)
    except InputError as error:
        assert str(error).startswith(str(path))
        assert str(error).isprintable()
    else:
        assert frame.columns.is_unique
        assert not frame.empty
