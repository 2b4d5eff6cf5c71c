"""The plots of a merged hub."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.artist import Artist
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..report.style import BLUE, GREY, INK, ORANGE, legend, new_plot, percent
from .config import LEVEL_DIGITS
from .season import MergedRound

_BANDS = (0.95, 0.8, 0.5)
_MOST_ROUNDS = 60


@dataclass(frozen=True)
class Series:
    """The cases of one place or group: by round and date, the blend; and by date, the outcome."""

    fans: dict[int, dict[date, NDArray[np.float64]]]
    outcomes: dict[date, float]


def series_of(season: Sequence[MergedRound], skipped: Sequence[str]) -> dict[str, Series]:
    """Over the latest rounds, the largest first. The `skipped` columns are no part of a name."""
    found: dict[str, Series] = defaultdict(lambda: Series(defaultdict(dict), {}))
    for number, merged in list(enumerate(season))[-_MOST_ROUNDS:]:
        layout = merged.round.layout
        names = [n for n in layout.columns if n not in (layout.issue, layout.end, layout.horizon, *skipped)]
        for row, (task, end) in enumerate(zip(merged.round.tasks, merged.ends, strict=True)):
            series = found[", ".join(f"{name} {layout.cell(task, name)}" for name in names)]
            series.fans[number][end or merged.round.day] = merged.blend[row]
            if np.isfinite(merged.outcomes[row]):
                series.outcomes[end or merged.round.day] = merged.outcomes[row]

    def size(series: Series) -> float:
        return float(np.median([abs(np.median(row)) for fan in series.fans.values() for row in fan.values()]))

    return dict(sorted(found.items(), key=lambda item: -size(item[1])))


def fan_chart(series: Series, season: Sequence[MergedRound]) -> Figure:
    """The newest forecast, and as many earlier ones as fit without overlapping."""
    figure, axes = new_plot()
    entries: dict[str, Artist] = {}
    free_until = date.max
    for number, fan in sorted(series.fans.items(), reverse=True):
        days = sorted(fan)
        if days[-1] >= free_until:
            continue
        free_until, levels = days[0], season[number].round.levels
        rows, x = np.array([fan[day] for day in days]), dates.date2num(days)  # type: ignore[no-untyped-call]
        if len(days) == 1:
            rows, x = rows.repeat(2, axis=0), x + _half_step(season) * np.array([-1, 1])
        colour = ORANGE if number == len(season) - 1 else BLUE
        for depth, (nominal, low, high) in enumerate(_bands(levels)):
            band = axes.fill_between(
                x, rows[:, low], rows[:, high], facecolor=_tint(colour, 0.2 + 0.2 * depth), linewidth=0
            )
            entries[percent(nominal)] = band
        middle = [np.interp(0.5, levels, row) for row in rows]
        (line,) = axes.plot(x, middle, color=colour, linewidth=1.2)
        entries["newest forecast" if colour == ORANGE else "forecast"] = line
    if series.outcomes:
        x = dates.date2num(list(series.outcomes))  # type: ignore[no-untyped-call]
        (entries["outcome"],) = axes.plot(x, list(series.outcomes.values()), "o", color=INK, markersize=2.5)
    earliest, latest = dates.date2num([date(2, 1, 1), date(9999, 1, 1)])  # type: ignore[no-untyped-call]
    axes.set_xlim(*np.clip(axes.get_xlim(), [earliest, earliest + 1], [latest - 1, latest]))
    locator = dates.AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    order = sorted(entries, key=lambda label: not label.endswith("%"))
    legend(figure, [(entries[label], label) for label in order])
    return figure


def calibration(methods: Mapping[str, Mapping[str, Any]]) -> Figure:
    figure, axes = new_plot()
    entries: list[tuple[Artist, str]] = []
    for name, colour, marker in (("median", GREY, "s"), ("blend", BLUE, "o")):
        coverage = methods[name]["coverage"]
        (line,) = axes.plot(
            list(map(float, coverage)), list(coverage.values()), color=colour, marker=marker, markersize=3.5
        )
        entries.insert(0, (line, name))
    (line,) = axes.plot([0, 1], [0, 1], "--", color=INK, linewidth=0.8)
    axes.set(xlabel="Central interval", ylabel="Outcomes inside", xlim=(0, 1), ylim=(0, 1.02))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(percent)
    legend(figure, [*entries, (line, "target")])
    return figure


def _bands(levels: Sequence[float]) -> list[tuple[float, int, int]]:
    """The widest first: the usual ones if the hub has them."""
    pairs = {
        round(1 - 2 * level, LEVEL_DIGITS): (low, levels.index(upper))
        for low, level in enumerate(levels)
        if level < 0.5 and (upper := round(1 - level, LEVEL_DIGITS)) in levels
    }
    chosen = _BANDS if pairs.keys() >= set(_BANDS) else list(pairs)[: len(_BANDS)]
    return [(nominal, *pairs[nominal]) for nominal in chosen]


def _half_step(season: Sequence[MergedRound]) -> float:
    """Of the width that a forecast of one date is drawn with, in days."""
    gaps = np.diff([merged.round.day.toordinal() for merged in season])
    return 0.4 * max(1.0, float(np.median(gaps))) if len(gaps) else 0.4


def _tint(colour: str, strength: float) -> tuple[float, float, float]:
    red, green, blue = (1 - strength * (1 - part) for part in to_rgb(colour))
    return red, green, blue
