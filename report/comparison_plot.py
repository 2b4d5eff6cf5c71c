"""Mean size against coverage, with a point for each method or site."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from . import style
from .style import BLUE, FONT_SIZE, GREY, INK, ORANGE, PALE, RED

_KINDS = {
    "featured": ("o", BLUE, ""),
    "plain": ("o", GREY, ""),
    "private": ("s", ORANGE, "needs more than sets"),
    "failed": ("X", RED, "under-covers"),
    "unbounded": ("^", GREY, "often unbounded"),
}
_LEAST_SPAN = 0.06
"""Of coverage, so that a point which is all but on target does not stand far to the left."""
_OFTEN = 0.1
"""Past this share of unbounded sets, which the mean size leaves out, a point looks better than it is."""


def size_against_coverage(
    summaries: Mapping[str, Mapping[str, Any]],
    alpha: float | None,
    featured: Collection[str],
    most_names: int = 20,
    floor: bool = True,
) -> Figure:
    """Where there are too many points to name, the first in `summaries` are named."""
    points = {
        name: (figures["coverage"], figures["mean_size"])
        for name, figures in summaries.items()
        if figures.get("coverage") is not None and figures.get("mean_size") is not None
    }
    named = list(points)[:most_names]
    figure, axes = style.new_plot(max(3.0, 1.1 + 0.17 * len(named)))
    axes.set_xlabel("Coverage")
    if not points:
        style.nothing_to_show(axes, "Needs outcomes and bounded sets")
        axes.set_xticks([])
        return figure
    entries: dict[str, Artist] = {}
    for name, point in points.items():
        kind = _kind(summaries[name], name in featured)
        marker, colour, meaning = _KINDS[kind]
        (entries[meaning],) = axes.plot(
            *point, marker, color=colour, ms=7, mec="white", mew=0.5, zorder=4 if name in featured else 3
        )
        errors = summaries[name].get("standard_errors") or {}
        if errors.get("coverage") or errors.get("mean_size"):
            axes.errorbar(
                *point, errors.get("mean_size"), errors.get("coverage"), color=colour, linewidth=0.9
            )
    if alpha is not None:
        for share, dashes, name in style.targets(alpha, floor):
            entries[name] = axes.axvline(share, color=INK, linestyle=dashes, linewidth=1)
    _scale(axes, [size for _, size in points.values()])
    name_points(axes, {name: points[name] for name in named}, featured)
    style.legend(figure, [(artist, meaning) for meaning, artist in entries.items() if meaning])
    return figure


def _kind(figures: Mapping[str, Any], featured: bool) -> str:
    if figures.get("needs_more_than_sets"):
        return "private"
    if figures.get("held_coverage") is False or figures.get("under_covers") or figures.get("benched"):
        return "failed"
    if (figures.get("unbounded_share") or 0.0) > _OFTEN:
        return "unbounded"
    return "featured" if featured else "plain"


def _scale(axes: Axes, sizes: list[float]) -> None:
    axes.margins(0.08)
    left, right = axes.get_xlim()
    pad = max(0.0, _LEAST_SPAN - (right - left)) / 2
    axes.set_xlim(left - pad, right + pad)
    axes.locator_params(axis="x", nbins=4)
    axes.xaxis.set_major_formatter(style.percent)
    if min(sizes) > 0 and max(sizes) > 20 * min(sizes):
        axes.set(yscale="log", ylabel="Mean size (log scale)")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3) if max(sizes) < 1000 * min(sizes) else (1,)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(NullFormatter())
    else:
        # A least span, so that sizes that are all but equal look equal.
        pad = 0.04 * max(sizes) or 1.0
        bottom, top = axes.get_ylim()
        axes.set(ylim=(min(bottom, min(sizes) - pad), max(top, max(sizes) + pad)), ylabel="Mean size")


def name_points(axes: Axes, points: dict[str, tuple[float, float]], featured: Collection[str]) -> None:
    """Points crowd together near the target, so the names stand in a column, each tied to its point."""
    names = sorted(points, key=lambda name: points[name][::-1])
    axes.autoscale_view()
    heights = (axes.transScale + axes.transLimits).transform([points[name] for name in names])[:, 1]
    # Each name is put as near its point's height as the names above and below it allow.
    offsets = np.arange(len(names)) * min(0.075, 0.96 / max(1, len(names) - 1))
    slack = heights - offsets
    level = (np.maximum.accumulate(slack) + np.minimum.accumulate(slack[::-1])[::-1]) / 2
    for name, height in zip(names, level.clip(0.02, 0.98 - offsets[-1]) + offsets, strict=True):
        axes.annotate(
            style.literal(name, 22),
            points[name],
            (1.04, height),
            textcoords="axes fraction",
            va="center",
            fontsize=FONT_SIZE,
            fontweight="bold" if name in featured else "normal",
            color=INK,
            zorder=2,
            arrowprops={"arrowstyle": "-", "color": PALE, "lw": 0.7, "relpos": (0, 0.5), "patchA": None},
        )
