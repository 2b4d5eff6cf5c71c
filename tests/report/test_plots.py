import io
import math
import random
from typing import get_args

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Annotation, Text

from flwr_coma import InputError, Intervals, Labels, Prediction
from flwr_coma.report import RunWriter, load_run, reader
from flwr_coma.report.comparison_plot import size_against_coverage
from flwr_coma.report.run import PlotName
from flwr_coma.report.trace import BINS
from support.runs import feed, intervals, labels, record, rows

pytestmark = [pytest.mark.usefixtures("no_drawing"), pytest.mark.filterwarnings("error")]


def patchy(cases):
    """With absent sites, missing outcomes, and sets that are empty, unbounded or split."""
    draw = random.Random(1)
    for sets, y in cases:
        odd = [Labels(), Labels.everything()]
        if isinstance(y, float):
            odd = [Intervals(), Intervals.everything(), Intervals([(y - 2, y - 1), (y + 1, y + 2)]), (y, y)]
        sets = {site: draw.choice(odd) if draw.random() < 0.2 else given for site, given in sets.items()}
        if draw.random() < 0.2:
            del sets["west"]
        yield sets, None if draw.random() < 0.1 else y


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.mark.parametrize("source", [intervals, labels])
def test_what_is_drawn_agrees_with_the_aggregator(tmp_path, monkeypatch, source):
    monkeypatch.setattr(reader, "CELLS_PER_BLOCK", 2000)  # so that windows and bins straddle blocks
    summary = record(tmp_path, patchy(source(1000)), loss="bounded", eta=0.01)
    run = load_run(tmp_path)
    trace = run._trace("coma")
    sizes = run.plot("size").axes[0].lines
    for column, figures in enumerate([summary, *summary["sites"].values()]):
        assert sizes[column].get_ydata()[-1] == pytest.approx(figures["total_size"])
        assert trace.misses.count[:, column].sum() == figures["outcomes"]
        assert 1 - trace.misses.total[:, column].sum() / figures["outcomes"] == pytest.approx(
            figures["coverage"]
        )
        assert np.nanmin(trace.local.low[:, column]) == pytest.approx(figures["worst_local_coverage"])
    assert run.plot("covariance").axes[0].lines[0].get_ydata()[-1] == pytest.approx(summary["covariance"])
    assert run.plot("weights").axes[0].patches[-1].get_data().values == pytest.approx(1)
    assert trace.size_classes.total[:, 0].sum() == round(1000 * summary["empty_share"]) > 0
    assert trace.size_classes.total[:, -1].sum() == round(1000 * summary["unbounded_share"]) > 0
    assert len(trace.ends) <= BINS
    assert {"target 90%", "floor 80%"} < set(legend(run.plot("coverage")))

    crosses = run.plot("latest").axes[0].lines[-1].get_xdata()
    last = rows(tmp_path / "rounds.csv")[-reader.LATEST :]
    assert list(crosses) == [int(row["round"]) for row in last if row["covered"] == "0"]


def test_a_miss_by_the_last_digit_is_a_miss(tmp_path):
    ends = np.random.default_rng(0).random(100).tolist()
    record(tmp_path, [({"a": (0, end)}, math.nextafter(end, 2)) for end in ends])
    assert load_run(tmp_path)._trace("coma").misses.total.sum(axis=0).tolist() == [100, 100]


def test_spells_on_the_bench_go_on_through_absences_and_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "CELLS_PER_BLOCK", 40)
    unit = Intervals([(0, 1)])
    with RunWriter(tmp_path, command="x", settings={}) as writer:
        for t, state in enumerate("..BB  BBB..B"):
            sets = dict.fromkeys("a" if state == " " else "ab", unit)
            benched = ("b",) if state == "B" else ()
            writer.recorder("m").predicted(
                Prediction(str(t), unit, sets, dict.fromkeys(sets, 0.5), 0.1, benched)
            )
        page = writer.finish({"m": {}}).read_text()
    assert "is benched now. It was benched for 6 rounds in 2 spells (rounds 3 to 9, 12)." in page
    axes = load_run(tmp_path).plot("benched").axes[0]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["b"]
    assert [tuple(bar.get_extents().intervalx) for bar in axes.collections[0].get_paths()] == [
        (2.5, 4.5),
        (6.5, 9.5),
        (11.5, 12.5),
    ]


ODD_RUNS = {
    "no rounds": [],
    "one point": [({"a": (0, 0)}, 0.0)],
    "no outcomes": [(sets, None) for sets, _ in intervals(5)],
    "all unbounded": [({"a": Intervals.everything(), "b": Intervals.everything()}, 1.0)] * 3,
    "all empty": [({"a": Intervals()}, None)] * 3,
    "huge": [({"a": (-1e308, 1e308), "b": (0, 1e200)}, 1e308)] * 3,
    "every label": [({"a": Labels.everything()}, None)] * 3,
    "many labels": list(labels(20, (r"$\bad$", "_b"), classes=(r"$\bad$", "\0", *range(40)))),
}


@pytest.mark.parametrize("name", ODD_RUNS)
def test_every_plot_of_an_odd_run_draws_without_a_warning(tmp_path, name):
    record(tmp_path, ODD_RUNS[name], loss="bounded")
    run = load_run(tmp_path)
    for plot in get_args(PlotName):
        figure, svg = run.plot(plot), io.StringIO()
        figure.set_layout_engine("none")
        figure.savefig(svg, format="svg")
        assert np.isfinite(figure.axes[0].axis()).all()


def test_fifty_sites_stay_legible(tmp_path):
    sites = [f"St. Somebody's General Hospital, ward {k}" for k in range(50)]
    summary = record(tmp_path / "even", intervals(100, sites), eta=0)
    with RunWriter(tmp_path / "compare", command="x", settings={}) as writer:
        alone = {f"{site} alone": figures for site, figures in summary["sites"].items()}
        writer.finish({**alone, "coma": summary, "union": {"coverage": 1.0, "mean_size": 99.0}})
    run = load_run(tmp_path / "even")
    figures = {name: run.plot(name) for name in ("coverage", "weights", "size", "sites")}
    figures["methods"] = load_run(tmp_path / "compare").plot("methods")
    assert "44 other sites" in legend(figures["size"])
    assert {"coma", "union"} < {text.get_text() for text in figures["methods"].axes[0].texts}
    for name, figure in figures.items():
        FigureCanvasAgg(figure).draw()
        axes = figure.axes[0]
        texts = [*axes.texts, *(t for box in figure.legends for t in box.get_texts())]
        texts += axes.get_yticklabels() if name == "weights" else [axes.yaxis.label]
        assert len({text.get_text() for text in texts}) == len(texts), name
        boxes = [
            Text.get_window_extent(t) if isinstance(t, Annotation) else t.get_window_extent() for t in texts
        ]
        for box in boxes:
            assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max), name
            assert box.count_overlaps(boxes) == 1, name
        assert axes.get_position().width > 0.4, name


def test_a_wrong_name_lists_the_choices(tmp_path):
    with RunWriter(tmp_path, command="x", settings={}) as writer:
        writer.finish({name: feed(writer.recorder(name), intervals(2)) for name in "ab"})
    run = load_run(tmp_path)
    with pytest.raises(InputError, match="plot must be one of methods, sites"):
        run.plot("pie")
    with pytest.raises(InputError, match="method must be one of a, b"):
        run.plot("weights")


def test_a_point_that_is_all_but_on_target_stands_beside_it():
    points = {"merged": {"coverage": 0.898, "mean_size": 1.0}, "site": {"coverage": 0.901, "mean_size": 2.0}}
    left, right = size_against_coverage(points, 0.1, ["merged"], floor=False).axes[0].get_xlim()
    assert left < 0.875 < 0.925 < right


def test_a_method_that_is_often_unbounded_is_marked():
    def legend(share):
        figures = {"coverage": 0.9, "mean_size": 1.0, "unbounded_share": share}
        (legend,) = size_against_coverage({"method": figures}, 0.1, ["method"]).legends
        return [text.get_text() for text in legend.texts]

    assert "often unbounded" in legend(0.6)
    assert "often unbounded" not in legend(0.01)


@pytest.mark.parametrize("others", [2, 30])
def test_weights_come_with_the_cases_answered(tmp_path, others):
    usual = {f"s{n:02}": (0, 1) for n in range(others)}
    record(tmp_path, [(usual | ({"rare": (0, 0.1)} if t < 3 else {}), 0.05) for t in range(5)])
    figure = load_run(tmp_path).plot("weights")
    texts = figure.legends[0].texts if figure.legends else figure.axes[0].get_yticklabels()
    assert {"rare (3 cases)", "s00 (5 cases)"} < {text.get_text() for text in texts}
