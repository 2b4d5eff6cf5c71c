"""Plots of coverage, weights, sizes and diagnostics, round by round."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from ..core.scoring.miss_history import LOCAL_WINDOW
from ..host.text import counted
from . import style
from .reader import Array
from .style import BLUE, COLOURS, GREY, INK, PALE, RED
from .trace import Trace, ratio

MOST_ROWS = 25


def coverage(trace: Trace, alpha: float, floor: bool) -> Figure:
    figure, axes = _new_plot(trace)
    outcomes = trace.misses.count.cumsum(axis=0)
    if not outcomes.any():
        style.nothing_to_show(axes, "No outcomes yet")
        return figure
    if outcomes[-1, 0] < 1.25 * LOCAL_WINDOW:  # a full window would leave little or nothing to draw
        entries = _lines(axes, trace, 1 - ratio(trace.misses.total.cumsum(axis=0), outcomes), trace.ends)
        axes.set_ylabel("Coverage so far")
    else:
        entries = _lines(axes, trace, trace.local.mean, trace.middles)
        axes.set_ylabel("Local coverage")
        if trace.width > LOCAL_WINDOW / 10:  # the mean of a wide bin would hide a dip
            low, high = trace.local.low[:, 0], trace.local.high[:, 0]
            spread = axes.fill_between(trace.middles, low, high, color=INK, alpha=0.14, lw=0)
            entries.insert(1, (spread, "its range"))
    for share, dashes, name in style.targets(alpha, floor):
        entries.append((axes.axhline(share, color=INK, linestyle=dashes, linewidth=1), name))
    axes.set_ylim(max(-0.02, min(axes.get_ylim()[0], 1 - 2.3 * alpha)), 1 + alpha / 10)
    axes.yaxis.set_major_formatter(style.percent)
    style.legend(figure, entries)
    return figure


def weights(trace: Trace) -> Figure:
    """Stacked bands, unless the sites that have no colour of their own hold much of the weight."""
    named, others = _named_sites(trace)
    if len(others) > 1 and trace.weights.total[:, others].sum() > 0.1 * trace.count:
        return _weight_rows(trace)
    figure, axes = _new_plot(trace)
    if not trace.count:
        style.nothing_to_show(axes, "No rounds yet")
        return figure
    mean = trace.weights.mean
    layers = [(mean[:, k], colour, trace.sites[k]) for k, colour in named.items()]
    if others:
        layers.append((mean[:, others].sum(axis=1), PALE, _others(trace, others)))
    entries: list[tuple[Artist, str]] = []
    below = np.zeros(len(mean))
    for share, colour, name in layers:
        entries.append(
            (axes.stairs(below + share, trace.edges, baseline=below, fill=True, color=colour), name)
        )
        below = below + share
    axes.set(ylim=(0, 1), ylabel="Share of the weight")
    axes.yaxis.set_major_formatter(style.percent)
    singly = [*named, *others] if len(others) == 1 else named
    style.legend(figure, entries, [_answered(trace, k) for k in singly])
    return figure


def size(trace: Trace) -> Figure:
    figure, axes = _new_plot(trace)
    if not trace.sizes.count.any():
        style.nothing_to_show(axes, "No bounded set")
        return figure
    totals = np.where(trace.sizes.count.cumsum(axis=0) > 0, trace.sizes.total.cumsum(axis=0), np.nan)
    style.legend(figure, _lines(axes, trace, totals, trace.ends))
    axes.set_ylabel("Total width so far" if trace.task == "regression" else "Total labels so far")
    axes.set_ylim(bottom=0)
    return figure


def level(trace: Trace, alpha: float) -> Figure:
    figure, axes = _new_plot(trace)
    (line,) = axes.plot(trace.middles, trace.levels.mean[:, 0], color=BLUE, linewidth=1.2)
    entries: list[tuple[Artist, str]] = [(line, "shared alpha")]
    if trace.width > 1:
        low, high = trace.levels.low[:, 0], trace.levels.high[:, 0]
        entries.append(
            (axes.fill_between(trace.middles, low, high, color=BLUE, alpha=0.2, lw=0), "its range")
        )
    entries.append((axes.axhline(alpha, color=INK, linestyle="--", linewidth=1), f"target {alpha:g}"))
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set_ylabel("Alpha asked of the sites")
    style.legend(figure, entries)
    return figure


def covariance(trace: Trace, alpha: float) -> Figure:
    figure, axes = _new_plot(trace)
    values = trace.covariance
    if np.isnan(values).all():
        style.nothing_to_show(axes, "No outcomes yet")
        return figure
    (line,) = axes.plot(trace.ends, values, color=BLUE, linewidth=1.5, marker=_marker(values))
    # Alpha sets the scale, so that a covariance too small to matter looks small.
    reach = 1.1 * max(alpha / 4, float(np.nanmax(np.abs(values))))
    assumed = axes.axhspan(-reach, 0, color=PALE, alpha=0.35, lw=0)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set(ylim=(-reach, reach), ylabel="Covariance so far")
    style.legend(figure, [(line, "weights with misses"), (assumed, "what the floor assumes")])
    return figure


def benched(trace: Trace) -> Figure:
    totals = trace.benched.total.sum(axis=0)
    longest = sorted(k for k in np.argsort(-totals, kind="stable")[:MOST_ROWS] if totals[k])
    figure, axes = _new_plot(trace, height=max(1.4, 0.8 + 0.16 * len(longest)))
    if not longest:
        style.nothing_to_show(axes, "No site was benched")
        return figure
    for row, k in enumerate(longest):
        steps = np.diff((trace.benched.total[:, k] > 0).astype(int), prepend=0, append=0)
        starts, ends = trace.edges[steps > 0], trace.edges[steps < 0]
        axes.broken_barh(list(zip(starts, ends - starts, strict=True)), (row - 0.3, 0.6), color=RED, lw=0.4)
    axes.set_yticks(range(len(longest)), [style.literal(trace.sites[k], 16) for k in longest])
    axes.set_ylim(len(longest) - 0.3, -0.7)
    if (ever := np.count_nonzero(totals)) > len(longest):
        axes.set_ylabel(f"The {len(longest)} of {ever} sites benched longest")
    return figure


def _weight_rows(trace: Trace) -> Figure:
    ranked = np.argsort(-trace.weights.total.sum(axis=0), kind="stable").tolist()
    shown, others = sorted(ranked[:MOST_ROWS]), ranked[MOST_ROWS:]
    mean, names = trace.weights.mean, [trace.sites[k] for k in shown]
    rows = [mean[:, k] for k in shown]
    if others:
        rows.append(mean[:, others].sum(axis=1))
        names.append(_others(trace, others))
    figure, axes = _new_plot(trace, height=max(3.0, 0.6 + 0.15 * len(rows)))
    places = np.arange(len(rows) + 1) - 0.5
    image = axes.pcolorfast(trace.edges, places, np.array(rows), cmap="Blues", vmin=0)
    axes.set_ylim(places[-1], places[0])
    counts = [*(_answered(trace, k) for k in shown), _answered(trace, others[0]) if len(others) == 1 else ""]
    labels = [
        style.literal(name, 12 if count else 16) + count for name, count in zip(names, counts, strict=False)
    ]
    axes.set_yticks(range(len(rows)), labels)
    axes.grid(visible=False)
    scale = figure.colorbar(image, format=FuncFormatter(style.percent), aspect=40, pad=0.03)
    scale.ax.tick_params(labelsize=style.FONT_SIZE)
    scale.set_label("Share of the weight", fontsize=style.FONT_SIZE)
    return figure


def _new_plot(trace: Trace, height: float = 3.0) -> tuple[Figure, Axes]:
    figure, axes = style.new_plot(height)
    style.rounds_axis(axes, trace, width=trace.width)
    return figure, axes


def _lines(axes: Axes, trace: Trace, values: Array, rounds: Array) -> list[tuple[Artist, str]]:
    """The merged set in black over the sites. Bins with no value are bridged, as outcomes may be sparse."""

    def points(column: int) -> Array:
        return np.column_stack([rounds, values[:, column]])[~np.isnan(values[:, column])]

    (merged,) = axes.plot(*points(0).T, color=INK, linewidth=1.8, zorder=4, marker=_marker(values[:, 0]))
    entries: list[tuple[Artist, str]] = [(merged, "merged set")]
    named, others = _named_sites(trace)
    for k, colour in named.items():
        (line,) = axes.plot(*points(k + 1).T, color=colour, linewidth=1, zorder=3)
        entries.append((line, trace.sites[k]))
    if others:
        rest = LineCollection([points(k + 1) for k in others], colors=PALE, linewidths=0.8, zorder=0.9)
        entries.append((axes.add_collection(rest), _others(trace, others)))
        axes.autoscale_view(scalex=False)
    return entries


def _named_sites(trace: Trace) -> tuple[dict[int, str], list[int]]:
    """The colours of the sites that held most weight or were benched longest, and the other sites."""
    bench = trace.benched.total.sum(axis=0)
    troubled = [k for k in np.argsort(-bench, kind="stable")[:2].tolist() if bench[k]]
    heaviest = np.argsort(-trace.weights.total.sum(axis=0), kind="stable").tolist()
    ranked = list(dict.fromkeys(troubled + heaviest))
    return dict(zip(sorted(ranked[: len(COLOURS)]), COLOURS, strict=False)), ranked[len(COLOURS) :]


def _answered(trace: Trace, site: int) -> str:
    """To follow a site's name, unless every site answered all the cases that the axis counts."""
    return f" ({counted(int(trace.answered[site]), 'case')})" if trace.answered.min() < trace.count else ""


def _others(trace: Trace, others: list[int]) -> str:
    return trace.sites[others[0]] if len(others) == 1 else f"{len(others)} other sites"


def _marker(values: Array) -> str:
    """A line through one point would not show."""
    return "o" if np.isfinite(values).sum() == 1 else ""
