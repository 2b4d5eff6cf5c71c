"""A run's summary in the terminal."""

import textwrap
from collections.abc import Callable, Mapping
from typing import Any

from ...host.text import counted, for_terminal
from ...report.findings import is_vote
from ...report.gains import Gain, caveats, gains_of, headline
from ...report.groups import Group, classes_of, groups_of, worst_first
from ...report.status import answer
from .terminal import figure, print_table, size

_WIDTH = 100
_MOST_GROUPS = 12


def print_in_full(summary: Mapping[str, Any]) -> None:
    gains = gains_of(summary, summary["alpha"])
    _print_sites(summary, {gain.site: gain for gain in gains})
    _print_groups("class", "classes", classes_of(summary))
    _print_groups("group", "groups", groups_of(summary))
    print()
    found = answer(summary, summary["alpha"])
    _print_prose(f"{found.status}. {found.sentence}")
    if gains:
        _print_prose(" ".join([headline(summary, gains), *caveats(summary)]))


def _print_sites(summary: Mapping[str, Any], gains: Mapping[str, Gain]) -> None:
    """Each site above the merged result. A column that has nothing to say is left out."""
    sites = summary["sites"]
    rows = [*sites.values(), summary]
    columns = {"site": [*sites, "(merged)"]}

    def add(heading: str, key: str, show: Callable[[Any], str], *, always: bool = False) -> None:
        if always or any(row.get(key) for row in rows):
            columns[heading] = [show(row[key]) if key in row else "" for row in rows]

    add("coverage", "coverage", lambda part: figure(part, ".4f"), always=True)
    add("mean size", "mean_size", size, always=True)
    some_absent = any(site["rounds"] < summary["rounds"] for site in sites.values())
    if some_absent:  # totals over different cases cannot be compared
        add("cases", "rounds", "{:,}".format)
    else:
        add("total size", "total_size", "{:,.2f}".format)
    add("score", "interval_score", size)
    add("unbounded", "unbounded_share", "{:.1%}".format)
    add("empty", "empty_share", "{:.1%}".format)
    add("weight", "weight", "{:.3f}".format)
    if gains:
        columns["gain"] = [_percent(gains[site].size_gain) if site in gains else "-" for site in sites] + [""]
        if some_absent:
            add("at coverage", "merged_coverage", lambda part: figure(part, ".4f"))
    columns[""] = [*map(_remark, sites.values()), ""]
    print_table(list(columns), zip(*columns.values(), strict=True))
    print(_totals(summary))
    terms = ["Gain: how much smaller the merged sets were, on the cases that the site answered."] * bool(
        gains
    )
    terms += ["Score: the interval score, which is size plus a charge for each miss."] * ("score" in columns)
    if "weight" in columns:
        terms.append(
            "Weight: its share if every site answered the next case. It says little after few cases."
            if some_absent
            else f"Each weight rests on all {counted(summary['rounds'], 'case')}: no site was absent."
        )
    for term in terms:
        print(term)


def _totals(summary: Mapping[str, Any]) -> str:
    line = f"{summary['rounds']:,} cases, {summary['outcomes']:,} outcomes; alpha {summary['alpha']:g}"
    if summary["expired"]:
        line += f"; {counted(summary['expired'], 'case')} expired without an outcome"
    if summary["outcomes"]:
        line += f"; worst local coverage {summary['worst_local_coverage']:.3f}"
        if is_vote(summary):
            line += f"; weight-error covariance {summary['covariance']:+.4f}"
    return line


def _print_groups(noun: str, plural: str, groups: list[Group]) -> None:
    if not groups:
        return
    shown = groups if len(groups) <= _MOST_GROUPS else worst_first(groups)[:_MOST_GROUPS]
    rows = [
        [
            _shortened(group.label),
            f"{group.figures['outcomes']:,}",
            figure(group.figures["coverage"], ".4f"),
            size(group.figures["mean_size"]),
            "short" * group.is_short,
        ]
        for group in shown
    ]
    print()
    print_table([noun, "outcomes", "coverage", "mean size", ""], rows)
    if len(shown) < len(groups):
        print(f"These are the worst {len(shown)} of {len(groups):,} {plural}; --json has them all.")


def _print_prose(text: str) -> None:
    print(textwrap.fill(for_terminal(text), _WIDTH, break_long_words=False, break_on_hyphens=False))


def _shortened(name: str) -> str:
    return name if len(name) <= 50 else f"{name[:24]}...{name[-23:]}"


def _percent(gain: float) -> str:
    return f"{min(round(100 * gain), 99)}%" if gain > -10 else "<-999%"


def _remark(site: Mapping[str, Any]) -> str:
    return "benched" if site["benched"] else "under-covers" if site["under_covers"] else ""
