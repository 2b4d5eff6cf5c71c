"""Coverage in each group of cases, or in each class."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from . import style
from .comparison_plot import name_points
from .groups import Group, worst_first
from .reader import Array
from .style import BLUE, INK, PALE, RED

MOST_ROWS = 25
_MOST_NAMED = 8
_Z = 1.96
_KINDS = ((False, "o", BLUE), (True, "X", RED))


def coverage_by_group(groups: list[Group], alpha: float | None, noun: str) -> Figure:
    """A row for each; or, if there are many, a point for each against its number of outcomes."""
    groups = [group for group in groups if group.figures.get("coverage") is not None]
    by_rows = len(groups) <= MOST_ROWS
    figure, axes = style.new_plot(max(1.7, 1.0 + 0.18 * len(groups)) if by_rows else 3.0)
    if not groups:
        style.nothing_to_show(axes, f"No {noun} has an outcome")
        return figure
    coverage, outcomes = np.array([[g.figures["coverage"], g.figures["outcomes"]] for g in groups], float).T
    x, y = (coverage, np.arange(len(groups))) if by_rows else (outcomes, coverage)
    entries: list[tuple[Artist, str]] = []
    for is_short, marker, colour in _KINDS:
        if chosen := [k for k, group in enumerate(groups) if group.is_short == is_short]:
            size = 7 if by_rows or is_short else 3.5
            (dots,) = axes.plot(
                x[chosen], y[chosen], marker, color=colour, ms=size, mew=0, zorder=3 + is_short
            )
            dots.set(clip_on=False, alpha=1 if by_rows or is_short else 0.6)
            entries.append((dots, "significantly short" if is_short else f"one {noun}"))
    if alpha is not None:
        line = (axes.axvline if by_rows else axes.axhline)(1 - alpha, color=INK, linestyle="--", linewidth=1)
        entries.append((line, f"target {style.percent(1 - alpha)}"))
    entries += _rows(axes, groups, coverage, outcomes) if by_rows else _funnel(axes, groups, outcomes, alpha)
    style.legend(figure, entries)
    return figure


def _rows(axes: Axes, groups: list[Group], coverage: Array, outcomes: Array) -> list[tuple[Artist, str]]:
    """With Wilson's interval, so that a small group looks as uncertain as it is."""
    pull = _Z**2 / outcomes
    middle = (coverage + pull / 2) / (1 + pull)
    reach = np.sqrt(pull * coverage * (1 - coverage) + pull**2 / 4) / (1 + pull)
    bars = axes.hlines(range(len(groups)), middle - reach, middle + reach, color=PALE, linewidth=3, zorder=1)
    axes.set_yticks(range(len(groups)), [style.literal(group.label, 22) for group in groups])
    axes.autoscale_view()
    axes.set(ylim=(len(groups) - 0.4, -0.6), xlim=(max(0, axes.get_xlim()[0]), 1), xlabel="Coverage")
    axes.locator_params(axis="x", nbins=4)
    axes.xaxis.set_major_formatter(style.percent)
    return [(bars, "95% interval")]


def _funnel(
    axes: Axes, groups: list[Group], outcomes: Array, alpha: float | None
) -> list[tuple[Artist, str]]:
    axes.set(xscale="log", xlim=(outcomes.min() / 1.5, outcomes.max() * 1.5))
    axes.set(xlabel="Outcomes (log scale)", ylabel="Coverage")
    axes.set_xticks(_round_counts(*axes.get_xlim()))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.yaxis.set_major_formatter(style.percent)
    entries: list[tuple[Artist, str]] = []
    if alpha is not None:
        counts = np.geomspace(*axes.get_xlim())
        reach = _Z * np.sqrt(alpha * (1 - alpha) / counts)
        low, high = (1 - alpha - reach).clip(0, 1), (1 - alpha + reach).clip(0, 1)
        entries.append(
            (axes.fill_between(counts, low, high, color=PALE, alpha=0.5, lw=0), "chance, 19 in 20")
        )
    if short := worst_first([group for group in groups if group.is_short])[:_MOST_NAMED]:
        name_points(axes, {g.label: (g.figures["outcomes"], g.figures["coverage"]) for g in short}, ())
    return entries


def _round_counts(least: float, most: float) -> list[int]:
    steps = (1, 2, 5) if most < 50 * least else (1,)
    return [count for power in range(19) for step in steps if least <= (count := step * 10**power) <= most]
