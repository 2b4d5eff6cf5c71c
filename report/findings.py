"""What the figures say, in words."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from ..core.scoring.tally import LOCAL_WINDOW
from ..host.text import counted
from .figures import count, share

if TYPE_CHECKING:
    from .trace import Bench

_EVIDENCE = math.log(20)
_FEWEST_EXPECTED_MISSES = 5


@dataclass(frozen=True, slots=True)
class Answer:
    tone: Literal["good", "fair", "bad", "unknown"]
    status: str
    sentence: str


def answer(summary: Mapping[str, Any], alpha: float | None) -> Answer:
    """Whether the sets covered as often as they should."""
    coverage, outcomes = summary.get("coverage"), summary.get("outcomes")
    if coverage is None:
        return Answer("unknown", "Coverage unknown", "No outcome has come yet, so no set has been scored.")
    cases = counted(outcomes, "case") if outcomes else "the cases"
    sentence = f"The merged set held the outcome in {share(coverage)} of {cases}."
    if alpha is None:
        return Answer("unknown", "No target stated", sentence)
    sentence += f" The target is {100 * (1 - alpha):.4g}%."
    lately = summary.get("local_coverage")
    if (
        lately is not None
        and (outcomes or 0) > LOCAL_WINDOW
        and _falls_short(lately, LOCAL_WINDOW, 1 - 2 * alpha)
    ):
        sentence += f" Over the last {LOCAL_WINDOW} outcomes it covered only {share(lately)}."
        return Answer("bad", "Far below target" + " lately" * (coverage >= 1 - 2 * alpha), sentence)
    held = summary.get("held_coverage")
    if _falls_short(coverage, outcomes, 1 - alpha) if held is None else not held:
        if _falls_short(coverage, outcomes, 1 - 2 * alpha):
            return Answer("bad", "Far below target", sentence)
        return Answer("fair", "Below target", sentence)
    if held is None and outcomes and outcomes * alpha < _FEWEST_EXPECTED_MISSES:
        return Answer("unknown", "Too few outcomes to judge", sentence)
    if held is None and round(coverage, 3) < round(1 - alpha, 3):
        sentence += " The gap is small enough to be chance."
    return Answer("good", "On target" if held is None else "Held coverage", sentence)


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
            "under-covers, or run with --policy robust, which benches such a site."
        )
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


def _falls_short(coverage: float, outcomes: int | None, target: float) -> bool:
    """Whether independent cases, covered at the target rate, would do this badly less than 1 time in 20.

    This is Chernoff's bound, which holds for any number of outcomes.
    """
    if coverage >= target or not outcomes:
        return coverage < target
    pairs = ((coverage, target), (1 - coverage, 1 - target))
    return outcomes * sum(seen * math.log(seen / due) for seen, due in pairs if seen > 0) > _EVIDENCE


def _when(bench: Bench) -> str:
    spans = ", ".join(count(a) if a == b else f"{count(a)} to {count(b)}" for a, b in bench.latest)
    if bench.spells == 1:
        return f"in round{'s' * (bench.rounds > 1)} {spans}"
    which = "most recently " if bench.spells > len(bench.latest) else ""
    return f"for {counted(bench.rounds, 'round')} in {count(bench.spells)} spells ({which}rounds {spans})"
