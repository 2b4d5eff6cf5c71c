import csv
import enum
import io
import math
import random
import tracemalloc

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from flwr_coma import Aggregator, Intervals, Labels
from flwr_coma.core.sets import read_union
from flwr_coma.report import RunWriter, load_run
from flwr_coma.report.cells import labels_cell, read_labels, union_cell
from flwr_coma.tables.streams import read_sets
from support.runs import HOSTILE, feed, intervals, labels, record, rows

pytestmark = pytest.mark.usefixtures("no_drawing")

TEXT = st.text() | st.text("*{}|\"'=-1 .e+\\") | st.sampled_from(["1", "True", "{}", "*", "", "-1", "1e+20"])
LABELS = TEXT | st.integers() | st.booleans() | st.floats(allow_nan=False, allow_infinity=False)


@given(st.frozensets(LABELS, max_size=4))
@example(frozenset({1, "1", "a|b"}))
@example(frozenset({-1, 2}))
def test_label_sets_come_back_and_never_start_a_formula(held):
    typed = not all(isinstance(label, str) for label in held)
    cell = labels_cell(held, typed=typed)
    file = io.StringIO(newline="")
    csv.writer(file).writerow([cell])
    ((stored,),) = csv.reader(io.StringIO(file.getvalue(), newline=""))
    assert read_labels(stored, typed=typed) == Labels(held)
    if cell.lstrip().startswith(("=", "+", "-", "@")):
        assert float(cell) <= 0


@given(st.lists(st.floats(allow_nan=False), min_size=4, max_size=8, unique=True))
def test_unions_come_back_to_the_last_bit(ends):
    ends.sort()
    union = Intervals(zip(ends[::2], ends[1::2], strict=False))
    assert read_union(union_cell(union.pieces)) == union


def test_outcomes_find_their_rows_late_out_of_order_or_never(tmp_path):
    cases = list(intervals(50))
    order = random.Random(0).sample(range(50), 40)
    with RunWriter(tmp_path, command="x", settings={}) as writer:
        both = {name: Aggregator(listener=writer.recorder(name)) for name in "ab"}
        issued = [{name: coma.predict(sets) for name, coma in both.items()} for sets, _ in cases]
        for t in order:
            both["a"].observe(str(t + 1), cases[t][1])
            both["b"].observe(str(t + 1), 0.25)
        writer.finish({name: coma.summary().to_dict() for name, coma in both.items()})
    expected = [
        (repr(y), str(int(y in issued[t]["a"]))) if t in order else ("", "") for t, (_, y) in enumerate(cases)
    ]
    assert [(row["y"], row["covered"]) for row in rows(tmp_path / "rounds-a.csv")] == expected
    assert {row["y"] for row in rows(tmp_path / "rounds-b.csv")} == {"", "0.25"}


def test_an_id_that_comes_back_and_a_case_from_before_the_recording(tmp_path):
    earlier = Aggregator().predict({"a": (0, 1)}, "earlier")
    with RunWriter(tmp_path, command="x", settings={}) as writer:
        recorder = writer.recorder("m")
        recorder.observed(earlier, 0.5)
        for outcome in (2.0, 3.0):
            feed(recorder, [({"a": (0, 1)}, outcome)])
        writer.finish({"m": {}})
    found = [(row["case_id"], row["y"]) for row in rows(tmp_path / "rounds.csv")]
    assert found == [("earlier", "0.5"), ("1", "2.0"), ("1", "3.0")]


def test_awkward_sets_and_names(tmp_path):
    union = Intervals([(0, 1), (2, 3)])
    with RunWriter(tmp_path, command="x", settings={}) as writer:
        coma = Aggregator(listener=writer.recorder("m"), eta=0)
        coma.predict({"merged": union, "y": (0, 3)}, "=1+1")
        coma.predict({"merged": Intervals(), "=late": Intervals.everything()})
        writer.finish({"m": coma.summary().to_dict()})
    header = (tmp_path / "rounds.csv").read_text().splitlines()[0].split(",")
    assert len(header) == len(set(header))
    first, second = rows(tmp_path / "rounds.csv")
    assert first["case_id"] == "'=1+1"
    assert first["merged_union"] == first["merged_pieces"] == "[0.0, 1.0] U [2.0, 3.0]"
    assert (first["'=late_lower"], second["'=late_lower"], second["y_weight"]) == ("", "-inf", "")
    assert float(second["merged_lower"]) > float(second["merged_upper"])
    assert second["merged_size"] == "0.0"


def test_labels_of_any_type_and_script(tmp_path):
    class Grade(enum.StrEnum):
        HIGH = "высокий"

    cases = [({"a": {Grade.HIGH, np.float64(0.5), True}}, Grade.HIGH), ({"a": Labels.everything()}, "=x")]
    record(tmp_path, [*cases, ({"a": set()}, -1)])
    found = [(row["y"], row["a_set"]) for row in rows(tmp_path / "rounds.csv")]
    assert found == [("высокий", "0.5|True|высокий"), ("'=x", "*"), ("-1", "{}")]
    assert (tmp_path / "rounds.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert load_run(tmp_path)._trace("coma").latest[0].set == Labels(["высокий", 0.5, True])


SITES = ("merged", "y", HOSTILE, "=医院")


@pytest.mark.parametrize(
    "cases",
    [
        [*intervals(30, SITES), ({"y": Intervals(), "late": (-math.inf, 2), "merged": (0, 1)}, None)],
        [*labels(30, SITES), ({"y": Labels.everything(), "late": set()}, None)],
        list(labels(30, SITES, classes=(-1, 0, 1))),
    ],
)
def test_merging_the_rounds_file_gives_the_same_run(tmp_path, cases):
    summary = record(tmp_path, cases, loss="bounded")
    stream = read_sets(tmp_path / "rounds.csv")
    assert feed(None, zip(stream.sets, stream.outcomes, strict=True), loss="bounded") == summary


def test_recording_does_not_hold_the_rounds_in_memory(tmp_path):
    with RunWriter(tmp_path, command="x", settings={}) as writer:
        coma = Aggregator(listener=writer.recorder("m"), max_pending=10)
        used = []
        tracemalloc.start()
        try:
            for rounds in (300, 3000):
                for sets, _ in intervals(rounds):
                    coma.predict(sets)
                used.append(tracemalloc.get_traced_memory()[0])
        finally:
            tracemalloc.stop()
    assert used[1] - used[0] < 3000 * 50
