"""Whether the merged sets covered as often as they should, in a word and a sentence."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from ..core.scoring.evidence import rate_evidence
from ..core.scoring.miss_history import LOCAL_WINDOW
from ..host.text import counted
from .figures import share
from .groups import Group, short_groups

_EVIDENCE = math.log(20)
_FEWEST_EXPECTED_MISSES = 5
_MOST_NAMED = 3
_CHANCE = " The gap is small enough to be chance."


@dataclass(frozen=True, slots=True)
class Answer:
    tone: Literal["good", "fair", "bad", "unknown"]
    status: str
    sentence: str


def answer(summary: Mapping[str, Any], alpha: float | None) -> Answer:
    """A run is not on target while one of its groups or classes is short."""
    overall, short = _overall(summary, alpha), short_groups(summary)
    if not short:
        return overall
    sentence = f"{overall.sentence.removesuffix(_CHANCE)} {_shortfalls(short)}"
    if overall.tone in ("fair", "bad"):
        return Answer(overall.tone, overall.status, sentence)
    return Answer("fair", f"Below target in {_counted(short)}", sentence)


def is_too_few(outcomes: float, alpha: float) -> bool:
    return outcomes * alpha < _FEWEST_EXPECTED_MISSES


def falls_short(coverage: float, outcomes: int | None, target: float) -> bool:
    """Whether independent cases, covered at the target rate, would do this badly less than 1 time in 20.

    This is Chernoff's bound, which holds for any number of outcomes.
    """
    if coverage >= target or not outcomes:
        return coverage < target
    return rate_evidence(coverage, outcomes, target) > _EVIDENCE


def _overall(summary: Mapping[str, Any], alpha: float | None) -> Answer:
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
        and falls_short(lately, LOCAL_WINDOW, 1 - 2 * alpha)
    ):
        sentence += f" Over the last {LOCAL_WINDOW} outcomes it covered only {share(lately)}."
        return Answer("bad", "Far below target" + " lately" * (coverage >= 1 - 2 * alpha), sentence)
    held = summary.get("held_coverage")
    if falls_short(coverage, outcomes, 1 - alpha) if held is None else not held:
        if falls_short(coverage, outcomes, 1 - 2 * alpha):
            return Answer("bad", "Far below target", sentence)
        return Answer("fair", "Below target", sentence)
    if held is None and outcomes and is_too_few(outcomes, alpha):
        return Answer("unknown", "Too few outcomes to judge", sentence)
    if held is None and round(coverage, 3) < round(1 - alpha, 3):
        sentence += _CHANCE
    return Answer("good", "On target" if held is None else "Held coverage", sentence)


def _shortfalls(short: list[Group]) -> str:
    named = [
        f"{group.name} ({share(group.figures['coverage'])} of {counted(group.figures['outcomes'], 'case')})"
        for group in short[:_MOST_NAMED]
    ]
    more = f" and {len(short) - len(named):,} more" * (len(short) > len(named))
    return f"Coverage is significantly short for {', '.join(named)}{more}."


def _counted(short: list[Group]) -> str:
    classes = sum(group.column is None for group in short)
    parts = [counted(len(short) - classes, "group")] * (classes < len(short))
    parts += [f"{classes:,} class{'es' * (classes > 1)}"] * (classes > 0)
    return " and ".join(parts)
