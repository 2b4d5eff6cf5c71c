"""Each site's own sets beside the merged sets, on the cases that it answered."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from . import style
from .figures import share
from .gains import Gain, change
from .style import BLUE, FONT_SIZE, INK, PALE

MOST_ROWS = 12


def gain(gains: list[Gain], unit: str) -> Figure:
    """Of many sites, those that answered most are shown."""
    shown = sorted(
        sorted(gains, key=lambda gain: -gain.own["rounds"])[:MOST_ROWS],
        key=lambda gain: gain.own["mean_size"],
    )
    figure, axes = style.new_plot(max(1.7, 0.9 + 0.42 * len(shown)))
    figure.set_figwidth(6.0)  # it is not on the page, and its labels are long
    if not shown:
        style.nothing_to_show(axes, "Needs outcomes and bounded sets")
        return figure
    rows = np.arange(len(shown))
    alone = axes.barh(rows - 0.19, [gain.own["mean_size"] for gain in shown], 0.38, color=PALE)
    joined = axes.barh(rows + 0.19, [gain.merged["mean_size"] for gain in shown], 0.38, color=BLUE)
    text: dict[str, Any] = {"padding": 3, "fontsize": FONT_SIZE - 1, "color": INK}
    axes.bar_label(alone, [f"covers {share(gain.own['coverage'])}" for gain in shown], **text)
    labels = [f"{change(gain.size_gain)}, covers {share(gain.merged['coverage'])}" for gain in shown]
    axes.bar_label(joined, labels, fontweight="bold", **text)
    axes.set_yticks(rows, [style.literal(gain.site, 14) for gain in shown])
    right = max(max(1.45 * gain.own["mean_size"], 2.6 * gain.merged["mean_size"]) for gain in shown)
    axes.set(xlim=(0, right), ylim=(len(shown) - 0.4, -0.6), xlabel=unit)
    if len(shown) < len(gains):
        axes.set_ylabel(f"The {len(shown)} of {len(gains):,} sites that answered most")
    axes.grid(visible=False)
    style.legend(figure, [(alone[0], "the site alone"), (joined[0], "having joined")])
    return figure
