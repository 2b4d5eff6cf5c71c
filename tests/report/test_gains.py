import json
import shutil

import pytest

from flwr_coma import Aggregator, Intervals
from flwr_coma.cli.output.terminal import print_summary
from flwr_coma.core.scoring.tally import Tally
from flwr_coma.report import RunWriter, load_run, reader, write_report
from flwr_coma.report.gains import change, gains_of, headline
from support.paths import FIXTURES
from support.runs import feed, intervals, labels, record

pytestmark = [
    pytest.mark.usefixtures("no_drawing"),
    pytest.mark.filterwarnings("ignore::flwr_coma.ComaWarning"),
]


@pytest.mark.parametrize("source", [intervals, labels])
def test_a_site_is_compared_on_the_cases_that_it_answered(tmp_path, monkeypatch, source):
    monkeypatch.setattr(reader, "CELLS_PER_BLOCK", 2000)
    expected = Tally()
    with RunWriter(tmp_path, command="x", settings={}) as writer:
        coma = Aggregator(listener=writer.recorder("m"), eta=0, loss="bounded")
        for t, (sets, y) in enumerate(source(300)):
            if source is intervals and t % 7 < 3:
                odd = [Intervals(), Intervals.everything(), Intervals([(y - 3, y - 2), (y + 1, y + 9)])]
                sets |= dict.fromkeys(("north", "south"), odd[t % 7])
            if t % 3 == 0:
                del sets["west"]
            prediction = coma.predict(sets)
            if "west" in sets:
                expected.add_set(prediction.set)
            if t % 10:
                coma.observe(prediction.case_id, y)
                if "west" in sets:
                    expected.add_outcome(prediction.set, y, y not in prediction, 0.1)
        summary = coma.summary().to_dict()
        writer.finish({"m": summary})
    north, _, west = load_run(tmp_path)._gains("m")
    assert west.merged == pytest.approx({key: expected.figures()[key] for key in west.merged})
    assert west.size_gain == pytest.approx(
        1 - west.merged["mean_size"] / summary["sites"]["west"]["mean_size"]
    )
    assert north.merged["mean_size"] == summary["mean_size"] != west.merged["mean_size"]
    assert [gain.site for gain in gains_of(summary, 0.1)] == ["north", "south"]


def figures(size, coverage=0.9, unbounded=0.0, cases=1000):
    return {
        "rounds": cases,
        "outcomes": cases,
        "mean_size": size,
        "coverage": coverage,
        "unbounded_share": unbounded,
    }


@pytest.mark.parametrize(
    ("own", "merged", "said"),
    [
        (figures(10), figures(8), "were 20% smaller, at coverage 90.0%"),
        (figures(10), figures(8, 0.7), "smaller, but under-covered"),
        (figures(10), figures(8, unbounded=0.3), "smaller, but more often unbounded"),
        (figures(5, 0.6), figures(8), "joining raised coverage"),
        (figures(5, 0.6), figures(8, 0.6), "joining did not pay"),
        (figures(5, 0.89), figures(8), "joining did not pay"),
        (figures(5, unbounded=0.5), figures(8), "no larger alone, but more often unbounded"),
        (figures(8.01), figures(8), "about the same"),
        (figures(10, cases=20), figures(8, cases=20), "too few cases"),
        (figures(None, unbounded=1.0), figures(8), "no figures to compare"),
        (figures(0.0), figures(8), "no figures to compare"),
    ],
)
def test_smaller_sets_are_a_gain_only_if_they_cover(own, merged, said):
    summary = merged | {"sites": {"a": own, "b": own}}
    text = headline(summary, gains_of(summary, 0.1))
    assert text.startswith("For both sites") and said in text and text.count("For") == 1


def test_a_change_is_never_rounded_to_everything():
    said = ["99% smaller", "the same", "50% larger", "3 times larger", "1,000+ times larger"]
    assert list(map(change, (0.9999, 0.001, -0.5, -2, -1e99))) == said


def test_one_site_is_told_that_it_joined_nobody(tmp_path):
    record(tmp_path, intervals(100, ["only"]))
    assert "With one site there is nothing to join" in (tmp_path / "report.html").read_text()


def test_a_folder_of_the_first_release_gets_the_gains_too(tmp_path):
    folder = shutil.copytree(FIXTURES / "run-v1", tmp_path / "run")
    stored = json.loads((folder / "summary.json").read_text())["methods"]["intervals"]
    assert (
        [gain.site for gain in load_run(folder)._gains("intervals")]
        == [site for site, own in stored["sites"].items() if own["mean_size"] and own["outcomes"]]
        == ["a", "b"]
    )
    assert "What did joining buy" in write_report(folder).read_text()


def test_the_terminal_gives_no_gain_over_other_cases(capsys):
    cases = list(intervals(200))
    del cases[0][0]["south"]
    for sets, _ in cases[::2]:
        del sets["west"]
    summary = feed(None, cases, policy="blend")
    print_summary(summary)
    lines = capsys.readouterr().out.splitlines()
    north, south = (1 - summary["mean_size"] / summary["sites"][s]["mean_size"] for s in ("north", "south"))
    assert [line.split()[-1] for line in lines[2:5]] == [
        f"{round(100 * north)}%",
        f"~{round(100 * south)}%",
        "-",
    ]
    assert f"{summary['interval_score']:#.4g}" in lines[5]
    assert "For 1 of the 3 sites, only the report" in " ".join(lines)
    assert max(map(len, lines)) <= 100


def test_the_picture_has_each_sites_two_sizes(tmp_path):
    summary = record(tmp_path, intervals(100))
    alone, joined = load_run(tmp_path).plot("gain").axes[0].containers
    assert list(alone.datavalues) == sorted(site["mean_size"] for site in summary["sites"].values())
    assert set(joined.datavalues) == {summary["mean_size"]}


def test_a_blend_is_not_described_as_a_vote(tmp_path):
    for policy in ("paper", "blend"):
        record(tmp_path, intervals(60), policy=policy)
        page = (tmp_path / "report.html").read_text().partition("<h2>Terms")[0]
        legend = [text.get_text() for text in load_run(tmp_path).plot("coverage").legends[0].texts]
        assert {"vote" in page, "floor" in page, "floor 80%" in legend} == {policy == "paper"}
