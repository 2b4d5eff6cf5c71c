"""Summaries as the page's tables."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from .groups import Group, short_groups, worst_first


def count(value: float) -> str:
    return f"{value:,.0f}"


def number(value: float) -> str:
    return count(value) if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"


def share(value: float) -> str:
    """Never rounded to none or all, since "no set was empty" is a different claim from "few were"."""
    if 0 < value < 0.0005:
        return "<0.1%"
    return ">99.9%" if 0.9995 <= value < 1 else f"{value:.1%}"


def total(value: float) -> str:
    return f"{value:,.2f}" if 1 <= abs(value) < 1e5 else number(value)


def yes_no(value: Any) -> str:
    return "yes" if value else "no"


_COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "rank": ("Rank", count),
    "charged_size": ("Charged size", number),
    "coverage": ("Coverage", share),
    "mean_size": ("Mean size", number),
    "median_size": ("Median size", number),
    "total_size": ("Total size", total),
    "interval_score": ("Interval score", number),
    "held_coverage": ("Held coverage", yes_no),
    "worst_local_coverage": ("Worst local coverage", share),
    "empty_share": ("Empty", share),
    "unbounded_share": ("Unbounded", share),
    "bytes_per_round": ("Bytes per round", count),
    "messages_per_round": ("Messages per round", number),
    "weight": ("Weight now", share),
    "rounds": ("Cases answered", count),
    "outcomes": ("Outcomes", count),
}
_SITE_COLUMNS = ("coverage", "mean_size", "weight", "rounds", "worst_local_coverage")
_IF_ANY = ("interval_score", "empty_share", "unbounded_share")


@dataclass(frozen=True, slots=True)
class Cell:
    text: str
    error: str = ""
    paper: str = ""


@dataclass(frozen=True, slots=True)
class Row:
    name: str
    tags: list[str]
    cells: list[Cell]


@dataclass(frozen=True, slots=True)
class Table:
    headings: list[str]
    rows: list[Row]


def methods_table(summaries: Mapping[str, Mapping[str, Any]]) -> Table:
    """A column for every figure that some method has, or that the paper gives."""
    in_paper = dict.fromkeys(key for summary in summaries.values() for key in summary.get("paper") or ())
    stated = {key for summary in summaries.values() for key, value in summary.items() if value is not None}
    shown = stated - {"total_size", "rounds", "outcomes"} | in_paper.keys() | {"coverage", "mean_size"}
    keys = [key for key in _COLUMNS if key in shown] + [key for key in in_paper if key not in _COLUMNS]
    return _table(summaries, keys)


def sites_table(sites: Mapping[str, Mapping[str, Any]]) -> Table:
    """Sites in trouble come first, then the rest by weight."""
    order = sorted(sites, key=lambda site: (not _tags(sites[site]), -(sites[site].get("weight") or 0), site))
    return _table({site: sites[site] for site in order}, [*_SITE_COLUMNS, *_if_any(sites)])


def groups_table(groups: list[Group]) -> Table:
    rows = {group.name: group.figures for group in worst_first(groups)}
    return _table(rows, ["outcomes", "coverage", "mean_size", *_if_any(rows)])


def disclosures(summaries: Mapping[str, Mapping[str, Any]]) -> dict[str, list[str]]:
    """The methods, grouped by what they disclose."""
    groups: dict[str, list[str]] = {}
    for method, summary in summaries.items():
        if summary.get("discloses"):
            groups.setdefault(str(summary["discloses"]), []).append(method)
    return groups


def cell(figures: Mapping[str, Any], key: str) -> Cell:
    show = _column(key)[1]

    def text(value: Any, otherwise: str) -> str:
        return otherwise if value is None else show(value) if isinstance(value, int | float) else str(value)

    error = (figures.get("standard_errors") or {}).get(key)
    if isinstance(error, int | float):
        error = f"{100 * error:.2g}%" if show is share else count(error) if error >= 10 else f"{error:.2g}"
    paper = (figures.get("paper") or {}).get(key)
    return Cell(text(figures.get(key), "\N{EN DASH}"), text(error, ""), text(paper, ""))


def _if_any(rows: Mapping[str, Mapping[str, Any]]) -> list[str]:
    return [key for key in _IF_ANY if any(figures.get(key) for figures in rows.values())]


def _table(rows: Mapping[str, Mapping[str, Any]], keys: list[str]) -> Table:
    return Table(
        [_column(key)[0] for key in keys],
        [Row(name, _tags(figures), [cell(figures, key) for key in keys]) for name, figures in rows.items()],
    )


def _column(key: str) -> tuple[str, Callable[[Any], str]]:
    return _COLUMNS.get(key, (key.replace("_", " ").capitalize(), number))


def _tags(figures: Mapping[str, Any]) -> list[str]:
    tags = {
        "under_covers": "under-covers",
        "benched": "benched",
        "needs_more_than_sets": "needs more than sets",
    }
    short = len(short_groups(figures))
    return [tag for key, tag in tags.items() if figures.get(key)] + [f"{short:,} short"] * (short > 0)
