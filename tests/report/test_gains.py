import shutil

import pytest

from flwr_coma.cli.output.terminal import print_summary
from flwr_coma.report import load_run, write_report
from flwr_coma.report.gains import change, gains_of, headline
from support.paths import FIXTURES
from support.runs import feed, intervals, record

pytestmark = [
    pytest.mark.usefixtures("no_drawing"),
    pytest.mark.filterwarnings("ignore::flwr_coma.ComaWarning"),
]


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
    own = own | {f"merged_{key}": value for key, value in merged.items()} | {"gain": 0.0}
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
    stored = load_run(folder).summaries["labels"]
    whole = [site for site, own in stored["sites"].items() if own["rounds"] == stored["rounds"]]
    assert [gain.site for gain in gains_of(stored, 0.1)] == whole != []
    assert "What did joining buy" in write_report(folder).read_text()


def test_the_terminal_compares_each_site_on_its_own_cases(capsys):
    """The sets are ten times as wide in the cases that `part` misses."""
    cases = [({"whole": (0, 1), "part": (0, 2)}, 0.5), ({"whole": (0, 10)}, 11.0)] * 100
    print_summary(feed(None, cases, eta=0))
    lines = capsys.readouterr().out.splitlines()
    assert lines[2].split() == ["part", "1.0000", "2.000", "100", "2.000", "0.500", "50%", "1.0000"]
    assert lines[4].split() == ["(merged)", "0.5000", "5.500", "200", "15.50"]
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
