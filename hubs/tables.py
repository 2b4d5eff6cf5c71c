"""A merged hub's figures in words and tables, for the terminal and the page alike."""

from collections.abc import Mapping
from typing import Any

from ..host.text import counted
from ..report.figures import Cell, Row, Table, count, number, share

Figures = Mapping[str, Any]

_USUAL_INTERVALS = ("0.5", "0.8", "0.9", "0.95")


def scope(summary: Figures) -> str:
    return (
        f"{summary['target'] + ': ' if summary['target'] else ''}{counted(len(summary['teams']), 'model')}, "
        f"{counted(summary['rounds'], 'round')} ({summary['first_round']} to {summary['last_round']}), "
        f"{counted(summary['cases'], 'case')} at {counted(len(summary['levels']), 'level')}; "
        f"{count(summary['outcomes'])} scored."
    )


def verdict(summary: Figures) -> str:
    blend, median = summary["methods"]["blend"], summary["methods"]["median"]
    if not blend["outcomes"]:
        return "No case has an outcome yet, so nothing is scored."
    if blend["relative_wis"] is None:
        text = "The median was exact in every case."
    elif gap := round(100 * (blend["relative_wis"] - 1)):
        text = f"The blend's WIS is {abs(gap)}% {'better' if gap < 0 else 'worse'} than the median's."
    else:
        text = "The blend's WIS is level with the median's."
    if nominal := main_interval(summary):
        text += (
            f" Its {_percent(nominal)} intervals covered {share(blend['coverage'][nominal])}, "
            f"and the median's {share(median['coverage'][nominal])}."
        )
    return text


def main_interval(summary: Figures) -> str | None:
    """The nominal coverage that is nearest to 90%."""
    return min(summary["methods"]["blend"]["coverage"], key=lambda c: abs(float(c) - 0.9), default=None)


def methods_table(summary: Figures) -> Table:
    return _table(summary, summary["methods"], wis="WIS", relative_wis="WIS / median's")


def horizons_table(summary: Figures) -> Table:
    horizons = summary["methods"]["blend"]["horizons"]
    return _table(summary, horizons, outcomes="Cases", wis="WIS", relative_wis="WIS / median's")


def teams_table(summary: Figures) -> Table:
    """With no plain WIS, which would reward a team for forecasting only small places or quiet weeks."""
    return _table(
        summary,
        summary["teams"],
        outcomes="Cases",
        relative_wis="WIS / median's",
        blend_relative_wis="The blend's, on these cases",
    )


def _table(summary: Figures, rows: Mapping[str, Figures], **headings: str) -> Table:
    stated = list(summary["methods"]["blend"]["coverage"])
    intervals = [nominal for nominal in stated if nominal in _USUAL_INTERVALS] or stated[-4:]

    def cells(figures: Figures) -> list[Cell]:
        shown = [({"outcomes": count, "wis": number}.get(key, _ratio), figures[key]) for key in headings]
        shown += [(share, figures["coverage"].get(nominal)) for nominal in intervals]
        return [Cell("-" if value is None else show(value)) for show, value in shown]

    return Table(
        [*headings.values(), *(f"In {_percent(nominal)}" for nominal in intervals)],
        [Row(name, [], cells(figures)) for name, figures in rows.items()],
    )


def _ratio(value: float) -> str:
    return f"{value:.3f}" if value < 100 else number(value)


def _percent(nominal: str) -> str:
    return f"{100 * float(nominal):g}%"
