"""Remarks on a run and on its sites, in words."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..host.text import counted
from .figures import count, share
from .groups import short_groups

if TYPE_CHECKING:
    from .trace import Bench


def is_vote(summary: Mapping[str, Any]) -> bool:
    """Whether the merged sets come of a vote, so that the floor and its assumption apply."""
    return summary.get("policy") != "blend"


def site_alerts(summary: Mapping[str, Any], benches: Mapping[str, Bench]) -> list[tuple[str, str]]:
    """Each site that under-covers or was ever benched, and the rest of a sentence about it."""
    sites, alerts = summary.get("sites") or {}, []
    for site in {*sites, *benches}:
        figures, bench = sites.get(site, {}), benches.get(site)
        now = figures.get("benched", bench is not None and bench.ongoing)
        facts = []
        if figures.get("under_covers"):
            facts.append("under-covers: it held weight while missing far more often than it should")
        if bench is not None and now and bench.ongoing and bench.spells == 1:
            facts.append(f"has been benched since round {count(bench.latest[0][0])}")
        elif bench is not None and bench.spells:
            facts.append(("is benched now. It " if now else "") + f"was benched {_when(bench)}")
        elif now:
            facts.append("is benched now")
        if facts:
            text = ". It ".join(facts) + "."
            if figures.get("coverage") is not None:
                text += f" Its own sets covered {share(figures['coverage'])}."
            alerts.append((not now, not figures.get("under_covers"), site, text))
    return [(site, text) for *_, site, text in sorted(alerts)]


def remarks(summary: Mapping[str, Any]) -> list[str]:
    """Whatever else changes how the headline figures should be read."""
    found = []
    under_covers = any(site.get("under_covers") for site in (summary.get("sites") or {}).values())
    if under_covers and summary.get("policy") == "paper":
        found.append(
            "The paper's policy rewards small sets and never looks at misses. Recalibrate the site that "
            "under-covers, or run with --policy robust or blend, which hold the target regardless."
        )
    short = short_groups(summary)
    if any(group.column is None for group in short):
        found.append(
            "Unless it is run with --policy blend --by-class, a merge aims at no target for each class."
        )
    if any(group.column is not None for group in short) and is_vote(summary):
        found.append("This policy aims at the target over all cases. --policy blend holds it in each group.")
    if part := summary.get("unbounded_share"):
        found.append(
            f"{share(part)} of the merged sets were unbounded. They always cover, and sizes omit them."
        )
    if part := summary.get("empty_share"):
        found.append(f"{share(part)} of the merged sets were empty. They always miss.")
    if part := summary.get("split_share"):
        found.append(f"{share(part)} of the merged sets were a union of separate intervals.")
    if cases := summary.get("pending"):
        found.append(f"Coverage leaves out {counted(cases, 'case')} with no outcome yet.")
    if cases := summary.get("expired"):
        found.append(f"{counted(cases, 'case')} expired unscored, as too many were waiting for an outcome.")
    return found


def _when(bench: Bench) -> str:
    spans = ", ".join(count(a) if a == b else f"{count(a)} to {count(b)}" for a, b in bench.latest)
    if bench.spells == 1:
        return f"in round{'s' * (bench.rounds > 1)} {spans}"
    which = "most recently " if bench.spells > len(bench.latest) else ""
    return f"for {counted(bench.rounds, 'round')} in {count(bench.spells)} spells ({which}rounds {spans})"
