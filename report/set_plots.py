"""Plots of the merged sets and the outcomes."""

from collections import Counter

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.losses import LARGEST_LOSS
from ..core.sets import Intervals, Label, Labels, sorted_labels
from . import style
from .reader import Case
from .style import BLUE, INK, ORANGE, PALE, RED, SKY
from .trace import SIZE_CLASSES, Trace

MOST_LABELS = 14
_SET = "#a6d3f0"
_SIZE_COLOURS = (RED, "#dcecf7", "#9ccbea", "#4a9bd0", "#0b4f7c", ORANGE)


def sets(trace: Trace) -> Figure:
    """The whole run: for intervals, where sets and outcomes lay; for labels, how large the sets were."""
    figure, axes = style.new_plot()
    style.rounds_axis(axes, trace, width=trace.width)
    if not trace.count:
        style.nothing_to_show(axes, "No rounds yet")
    else:
        style.legend(figure, (_band if trace.task == "regression" else _size_shares)(axes, trace))
    return figure


def latest(trace: Trace) -> Figure:
    """The last rounds, one by one."""
    figure, axes = style.new_plot()
    cases = trace.latest
    style.rounds_axis(axes, trace, cases[0].round if cases else 1)
    if not cases:
        style.nothing_to_show(axes, "No rounds yet")
        return figure
    bars, heights = (_interval_bars if trace.task == "regression" else _label_grid)(axes, cases)
    entries = [(bars, "merged set")]
    for covered, marker, colour, name in ((True, ".", INK, "outcome inside"), (False, "x", RED, "missed")):
        chosen = [c.round for c in cases if c.outcome is not None and (c.outcome in c.set) == covered]
        if chosen:
            (dots,) = axes.plot(chosen, [heights[r] for r in chosen], marker, color=colour, ms=5, mew=1.3)
            entries.append((dots, name))
    style.legend(figure, entries)
    return figure


def _band(axes: Axes, trace: Trace) -> list[tuple[Artist, str]]:
    entries: list[tuple[Artist, str]] = []
    middles, steps = trace.middles, trace.edges.repeat(2)[1:-1]
    lower, upper, outcome = trace.extent.mean.T
    binned = trace.width > 1
    if np.isfinite(lower).any():
        band = axes.fill_between(steps, lower.repeat(2), upper.repeat(2), color=SKY, alpha=0.75, lw=0.4)
        entries.append((band, "mean merged set" if binned else "merged set"))
    if np.isfinite(outcome).any():
        (dots,) = axes.plot(middles, outcome, ".", color=INK, ms=2 if trace.count > 60 else 5)
        entries.append((dots, "mean outcome" if binned else "outcome"))
        if binned:
            least, most = (np.repeat(end[:, 2], 2) for end in (trace.extent.low, trace.extent.high))
            bottom, top = axes.get_ylim()
            spread = axes.fill_between(steps, least, most, color=PALE, alpha=0.7, lw=0, zorder=0.8)
            # A date's cases may differ a thousandfold, as a nation does from its regions.
            if is_cut := trace.by_date and np.ptp(axes.get_ylim()) > 4 * (top - bottom):
                axes.set_ylim(bottom, top)
            entries.append((spread, "range of outcomes" + ", cut" * bool(is_cut)))
    if not entries:
        style.nothing_to_show(axes, "No bounded set and no outcome")
    axes.set_ylabel("Outcome")
    for column, height, colour, name in ((-1, 1, ORANGE, "some unbounded"), (0, 0, RED, "some empty")):
        if len(where := middles[trace.size_classes.total[:, column] > 0]):
            (ticks,) = axes.plot(where, np.full(len(where), height), "|", color=colour, ms=7)
            ticks.set(transform=axes.get_xaxis_transform(), clip_on=False)
            entries.append((ticks, name if binned else name.removeprefix("some ")))
    return entries


def _size_shares(axes: Axes, trace: Trace) -> list[tuple[Artist, str]]:
    # Shares need more rounds to a bin than the other plots do, or they are mostly noise.
    group = -(-len(trace.ends) // 50)
    starts = np.arange(0, len(trace.ends), group)
    counts = np.add.reduceat(trace.size_classes.total, starts)
    shares = counts / counts.sum(axis=1, keepdims=True)
    edges = np.append(trace.edges[starts], trace.edges[-1])
    entries: list[tuple[Artist, str]] = []
    below = np.zeros(len(starts))
    for share, colour, name in zip(shares.T, _SIZE_COLOURS, SIZE_CLASSES, strict=True):
        if share.any():
            entries.append((axes.stairs(below + share, edges, baseline=below, fill=True, color=colour), name))
            below = below + share
    style.rounds_axis(axes, trace, width=trace.width * group)
    axes.set(ylim=(0, 1), ylabel="Share of merged sets")
    axes.yaxis.set_major_formatter(style.percent)
    return entries


def _interval_bars(axes: Axes, cases: list[Case]) -> tuple[Artist, dict[int, float]]:
    pieces = [(c.round, *piece) for c in cases if isinstance(c.set, Intervals) for piece in c.set.pieces]
    rounds, lower, upper = np.array(pieces).reshape(-1, 3).T
    heights = {case.round: float(case.outcome) for case in cases if case.outcome is not None}
    values = np.concatenate([lower, upper, list(heights.values())])
    values = values[np.abs(values) <= LARGEST_LOSS]
    least, most = (values.min(), values.max()) if len(values) else (0.0, 0.0)
    margin = max(0.08 * (most - least), 1e-9 * abs(most)) if most > least else max(1.0, abs(most) / 10)
    bottom, top = least - margin, most + margin
    thinnest = (top - bottom) / 300  # so that a single point shows
    bars = axes.vlines(
        rounds,
        lower.clip(bottom, top) - thinnest,
        upper.clip(bottom, top) + thinnest,
        color=_SET,
        linewidth=min(8.0, 185 / len(cases)),
    )
    for unbounded, edge, marker in ((upper > top, top, "^"), (lower < bottom, bottom, "v")):
        if len(where := rounds[unbounded]):
            axes.plot(where, np.full(len(where), edge), marker, color=BLUE, ms=3, clip_on=False)
    axes.set(ylim=(bottom, top), ylabel="Outcome")
    return bars, heights


def _label_grid(axes: Axes, cases: list[Case]) -> tuple[Artist, dict[int, float]]:
    """A row for each of the commonest labels, and one for all the rest."""
    seen: Counter[Label] = Counter()
    for case in cases:
        assert isinstance(case.set, Labels)
        seen.update(sorted_labels(case.set.labels))
        if case.outcome is not None:
            seen[case.outcome] += len(cases)  # outcomes come first
    shown = sorted_labels(label for label, _ in seen.most_common(MOST_LABELS))
    rows = {label: row for row, label in enumerate(shown)}
    names = [style.literal(label, 16) for label in shown]
    if len(seen) > len(shown) or not seen:
        names.append(f"{len(seen) - len(shown)} more" if seen else "any label")
    cells = []
    for case in cases:
        assert isinstance(case.set, Labels)
        held = {rows.get(label, len(shown)) for label in case.set.labels}
        cells += [(case.round, row) for row in (range(len(names)) if case.set.size == np.inf else held)]
    rounds, middles = np.array(sorted(cells)).reshape(-1, 2).T
    bars = axes.vlines(rounds, middles - 0.4, middles + 0.4, color=_SET, linewidth=min(8.0, 170 / len(cases)))
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)
    return bars, {c.round: rows.get(c.outcome, len(shown)) for c in cases if c.outcome is not None}
