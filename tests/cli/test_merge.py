import numpy as np
import pytest

from flwr_coma import Hedge, vote
from support.command import coma


@pytest.fixture
def merge(tmp_path):
    def run(text, *flags):
        (tmp_path / "sets.csv").write_text(text)
        return coma("merge", tmp_path / "sets.csv", *flags)

    return run


@pytest.mark.parametrize(
    ("name", "mean_size", "coverage"),
    [
        ("elec2", "0.2361", "0.9003"),
        ("googl", "16.467", "0.8925"),
        ("steady", "3.290", "0.9030"),
        ("switch", "7.277", "0.8771"),
        ("regimes", "8.445", "0.8913"),
        ("elec2_overconfident", "0.020", "0.048"),
        ("elec2_turns_overconfident", "0.215", "0.817"),
        ("digits_overconfident", "1.000", "0.386"),
    ],
)
def test_the_streams_give_the_papers_figures(shared, name, mean_size, coverage):
    finished = coma("merge", shared / "streams" / f"{name}.csv", "--json")
    for key, expected in (("mean_size", mean_size), ("coverage", coverage)):
        assert round(finished.json[key], len(expected.partition(".")[2])) == float(expected)
    assert finished.err.count("site 'narrow'") == ("overconfident" in name)


@pytest.mark.parametrize(
    ("flags", "total"),
    [([], 788.20), (["--eta", 0.1], 789.62), (["--eta", 0.01], 798.47), (["--eta", 0], 808.24)],
)
def test_elec2_totals(shared, flags, total):
    assert round(coma("merge", shared / "streams/elec2.csv", "--json", *flags).json["total_size"], 2) == total


def test_the_published_789_51_comes_from_one_negative_width_taken_as_a_loss(shared):
    """We charge an empty set 0, and get 789.62."""
    ends = np.loadtxt(shared / "streams/elec2.csv", delimiter=",", skiprows=1)[:, 1:].reshape(-1, 3, 2)
    widths = ends[:, :, 1] - ends[:, :, 0]
    hedge, total = Hedge(0.1), 0.0
    for sets, width in zip(ends, widths, strict=True):
        total += vote(list(sets), list(hedge.weights("abc").values())).size
        hedge.update(dict(zip("abc", width - width.min(), strict=True)))
    assert ((widths < 0).sum(), round(total, 2)) == (1, 789.51)


def test_blank_cells_are_absences_and_missing_outcomes(merge):
    finished = merge(
        "y,a_lower,a_upper,b_lower,b_upper\n1,0,2,,\n,0,4,0,4\n9,3,1,-inf,inf\n5,,,,\n", "--json"
    )
    summary = finished.json
    assert (summary["rounds"], summary["outcomes"], summary["sites"]["b"]["rounds"]) == (3, 2, 2)
    assert summary["sites"]["a"]["empty_share"] == pytest.approx(1 / 3)
    assert (summary["sites"]["b"]["unbounded_share"], summary["sites"]["b"]["mean_size"]) == (0.5, 4)
    assert finished.err.count("warning:") == 2


def test_labels_need_no_outcomes(merge):
    summary = merge("a_set,b_set,c_set\nx|y,y|z,{}\n", "--json").json
    assert (summary["coverage"], summary["mean_size"]) == (None, 1)


def test_a_sites_name_stays_text_in_the_table(merge):
    assert "\n[red]:smile: " in merge("y,[red]:smile:_lower,[red]:smile:_upper\n1,0,2\n").out


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("y,a_lower,a_upper\n1,0,2\n1,zero,2\n", [], ["sets.csv", "3", "a_lower", "zero"]),
        ("y,a_lower\n1,0\n", [], ["sets.csv", "a_upper"]),
        ("y,a_lower,a_upper\n1,0,2\n", ["--alpha", 90], ["alpha", "between 0 and 1"]),
        ("y,a_lower,a_upper\n1,0,2\n", ["--policy", "best"], ["--policy", "robust"]),
    ],
)
def test_bad_input_exits_with_2_and_one_line(merge, text, flags, words):
    finished = merge(text, *flags)
    assert (finished.code, finished.out, finished.err.count("\n")) == (2, "", 1)
    assert [word for word in words if word not in finished.err] == []


def test_a_saved_run_merges_again_to_the_same_summary(merge, tmp_path):
    text = 'y,a_lower,a_upper,a_pieces,b_lower,b_upper\n1.5,0,3,"[0, 1] U [2, 3]",0,9\n1,2,1,,0,2\n'
    first = merge(text, "--json", "--out", tmp_path / "run").json
    again = coma("merge", tmp_path / "run/rounds.csv", "--json")
    assert (first["sites"]["a"]["total_size"], first["coverage"]) == (2, 0)
    assert (again.json, again.err) == (first, "")


def test_a_weight_comes_with_the_cases_answered(merge):
    full = "y,a_lower,a_upper,rare_lower,rare_upper\n" + "1,0,4,0,2\n" * 7
    assert "rests on all 7 cases" in merge(full).out
    header, _, _, rare, *_ = merge(full + "1,0,4,,\n" * 20).out.splitlines()
    assert rare[: header.index("cases") + len("cases")].split()[::3] == ["rare", "7"]
