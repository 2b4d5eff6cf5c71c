import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

from flwr_coma import Aggregator
from flwr_coma.cli.output.terminal import print_summary
from flwr_coma.report import RunWriter, load_run
from flwr_coma.report.groups import Group, worst_first
from flwr_coma.report.status import answer
from support.command import coma
from support.runs import HOSTILE, feed, rows

pytestmark = [
    pytest.mark.usefixtures("no_drawing"),
    pytest.mark.filterwarnings("ignore::flwr_coma.ComaWarning"),
]
NASTY = rf"={HOSTILE} $\bad$ " + "w" * 60


def record_wards(folder, wards):
    """One case in ten is in the ward NASTY, where the sets always miss; the others always cover."""
    with RunWriter(folder, command="x", settings={}) as writer:
        merge = Aggregator(listener=writer.recorder("m"))
        for t in range(1200):
            groups = {"ward": NASTY if t % 10 == 0 else -(t % (wards - 1)) - 1}
            merge.observe(merge.predict({"a": (0, 1)}, groups=groups).case_id, 0.5 if t % 10 else 2.0)
        writer.finish({"m": merge.summary().to_dict()})
    return merge.summary().to_dict()


@pytest.mark.parametrize("wards", [2, 25, 998])
def test_a_short_group_is_named_everywhere_and_stays_text(tmp_path, capsys, wards):
    summary = record_wards(tmp_path, wards)
    assert summary["coverage"] == 0.9
    page = (tmp_path / "report.html").read_text()
    assert "Below target in 1 group." in page and "Did coverage hold in each group?" in page
    assert "On target" not in page and "<b>" not in page

    print_summary(summary)
    printed = capsys.readouterr().out
    assert "Below target in 1 group." in printed and "(0.0% of 120 cases)" in " ".join(printed.split())
    assert len(printed.splitlines()) < 35 and max(map(len, printed.splitlines())) <= 100

    figure = load_run(tmp_path).plot("groups")
    FigureCanvasAgg(figure).draw()
    axes = figure.axes[0]
    fine, short = axes.lines[:2]
    assert (len(fine.get_xdata()), len(short.get_xdata())) == (len(summary["groups"]["ward"]) - 1, 1)
    names = axes.texts or axes.get_yticklabels()
    boxes = [Text.get_window_extent(name) for name in names]
    assert any(name.get_text().endswith("www") for name in names)
    assert all(box.count_overlaps(boxes) == 1 and figure.bbox.containsx(box.x1) for box in boxes)


def test_the_rounds_keep_each_cases_groups_for_another_merge(tmp_path):
    record_wards(tmp_path, 2)
    assert [row["ward_group"] for row in rows(tmp_path / "rounds.csv")[:2]] == [f"'{NASTY}", "-1"]
    again = coma(
        "merge",
        tmp_path / "rounds.csv",
        "--group",
        "ward_group",
        "--bounds",
        "0,inf",
        "--out",
        tmp_path / "b",
        "--json",
    )
    assert sorted(group["outcomes"] for group in again.json["groups"]["ward_group"].values()) == [120, 1080]
    assert load_run(tmp_path / "b").settings["bounds"] == [0, None]
    assert "<dd>0.0,inf</dd>" in (tmp_path / "b" / "report.html").read_text()


def test_an_unlucky_small_group_is_not_the_worst():
    seen = {"none": (None, 0), "small": (0.5, 2), "large": (0.86, 400)}
    groups = [Group("g", name, {"coverage": c, "outcomes": n}) for name, (c, n) in seen.items()]
    assert [group.value for group in worst_first(groups)] == ["large", "small", "none"]


def test_a_rare_class_that_is_missed_takes_a_run_off_target():
    cases = [({"a": {"usual"}}, "rare" if t % 10 == 0 else "usual") for t in range(600)]
    summary = feed(None, cases)
    assert answer(summary | {"classes": {}}, 0.1).status == "On target"
    found = answer(summary, 0.1)
    assert (found.tone, found.status) == ("fair", "Below target in 1 class")
    assert found.sentence.endswith("short for class rare (0.0% of 60 cases).")
    strict = answer(summary, 0.01)
    assert strict.status.startswith("Far below target") and "class rare" in strict.sentence
