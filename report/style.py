"""The look that all the plots share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ..host.text import for_terminal

if TYPE_CHECKING:
    from .trace import Trace

# Okabe and Ito's palette, whose colours stay apart under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, PURPLE, SKY, RED = "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED)
INK, GREY, PALE = "#1b1f24", "#6b7280", "#c9ced6"

WIDTH = 4.2
"""Inches. So narrow that the text can still be read on a phone; a wide page puts two side by side."""
FONT_SIZE = 9


def new_plot(height: float = 3.0) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(WIDTH, height), dpi=150, layout="constrained")
    axes = figure.add_subplot()
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.tick_params(labelsize=FONT_SIZE, color=GREY, labelcolor=INK)
    axes.grid(axis="y", color="#e8eaed", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.locator_params(nbins=5)
    for axis in (axes.xaxis, axes.yaxis):
        axis.label.set(fontsize=FONT_SIZE, color=INK)
        axis.get_offset_text().set_fontsize(FONT_SIZE)
    return figure, axes


def rounds_axis(axes: Axes, trace: Trace, first: int = 1, width: int = 1) -> None:
    """From the round `first` to the last, marked with dates if the run has some that differ."""
    last, timeline = max(first, trace.count), trace.timeline
    axes.set_xlim(first - 0.5 if first > 1 or last < 100 else 0, last + 0.5)
    bins = "" if width == 1 else " (binned)" if trace.by_date else f" (in bins of {width:,})"
    rounds, labels = timeline.marks(first, last) if timeline else ([], [])
    if timeline and len(rounds) > 1:
        axes.set_xticks([number - 0.5 for number in rounds], labels)
        axes.set_xlabel(f"Rounds by {'time in UTC' if timeline.is_utc else 'date'}{bins}")
        return
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 2.5, 5, 10], min_n_ticks=1))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
    axes.set_xlabel(f"Round, {timeline.days(first, last)}{bins}" if timeline else f"Round{bins}")


def percent(share: float, _position: object = None) -> str:
    return f"{100 * share:.4g}%"


def targets(alpha: float, floor: bool) -> list[tuple[float, str, str]]:
    """The coverage, dashes and name of the target's line, and of the floor's, which only a vote has."""
    lines = [(1 - alpha, "--", "target"), (1 - 2 * alpha, ":", "floor")][: 1 + floor]
    return [(share, dashes, f"{name} {percent(share)}") for share, dashes, name in lines if share > 0]


def legend(figure: Figure, entries: Sequence[tuple[Artist, str]], remarks: Sequence[str] = ()) -> None:
    """Under the axes, where it hides nothing, in as many columns as the longest entry allows.

    `remarks` follow the first labels, and are never cut.
    """
    if not entries:
        return
    labels = [literal(label, 26) for _, label in entries]
    labels[: len(remarks)] = [label + remark for label, remark in zip(labels, remarks, strict=False)]
    columns = max(1, min(4, len(entries), 62 // (max(map(_ems, labels)) + 5)))
    box = figure.legend(
        [artist for artist, _ in entries],
        ["-"] * len(entries),  # set afterwards, since matplotlib may drop a label that starts with "_"
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=FONT_SIZE,
        handlelength=1.4,
        handletextpad=0.5,
        columnspacing=1.2,
        labelspacing=0.3,
        borderpad=0.1,
    )
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set_text(label)


def nothing_to_show(axes: Axes, reason: str) -> None:
    axes.text(0.5, 0.5, reason, transform=axes.transAxes, ha="center", va="center", color=GREY)
    axes.set_yticks([])


def literal(text: object, most: int) -> str:
    """Users' text, never read as mathematics, and cut in the middle, as names often differ at the end."""
    shown = for_terminal(str(text))
    if (width := _ems(shown)) > most:
        keep = (most - 1) * len(shown) // width // 2
        shown = f"{shown[:keep]}…{shown[-keep:]}"
    return shown.replace("$", r"\$")


def _ems(text: str) -> int:
    """The width in Latin letters; East Asian characters take two."""
    return sum(2 if character >= "\u2e80" else 1 for character in text)
