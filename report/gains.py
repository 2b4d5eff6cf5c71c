"""What joining bought each site: the merged sets beside its own, on the cases that it answered."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from ..core.scoring.pairing import PAIRED, gain_over
from .figures import share
from .status import falls_short, is_too_few

Figures: TypeAlias = Mapping[str, Any]
Finding: TypeAlias = Literal[
    "smaller", "covers less", "less bounded", "covers more", "more bounded", "same", "larger", "too few"
]

SLIGHT = 0.01
"""A difference in size, or in a share of the cases, that is not worth a claim."""

REMARKS: dict[Finding, str] = {
    "smaller": "",
    "covers less": "smaller, but the merged sets under-cover",
    "less bounded": "smaller, but more often unbounded",
    "covers more": "its own sets under-cover",
    "more bounded": "its own sets are more often unbounded",
    "same": "about the same",
    "larger": "joining did not pay",
    "too few": "too few cases to judge",
}
_CLAUSES: dict[Finding, str] = {
    "covers less": "the merged sets were smaller, but under-covered",
    "less bounded": "the merged sets were smaller, but more often unbounded",
    "covers more": "joining raised coverage: alone, the sets were no larger, but under-covered",
    "more bounded": "the sets were no larger alone, but more often unbounded",
    "same": "the sets stayed about the same size",
    "larger": "joining did not pay: the sets were smaller alone",
    "too few": "there are too few cases to judge",
}


@dataclass(frozen=True, slots=True)
class Gain:
    site: str
    own: Figures
    merged: Figures
    """Over the cases that the site answered."""
    size_gain: float
    """The share of its own size that the site saved. It is negative if the merged sets are larger."""
    score_gain: float | None
    finding: Finding


def gains_of(summary: Figures, alpha: float | None) -> list[Gain]:
    """In the summary's order, for the sites that can be compared."""
    gains = []
    for site, own in (summary.get("sites") or {}).items():
        merged: Figures = {key: own.get(f"merged_{key}") for key in PAIRED}
        if own.get("gain") is None and own.get("rounds") == summary.get("rounds"):  # from release 0.1.0
            merged = summary
        size_gain, score_gain = (
            gain_over(own.get(key), merged.get(key)) for key in ("mean_size", "interval_score")
        )
        if alpha is not None and size_gain is not None and own.get("outcomes"):
            gains.append(
                Gain(site, own, merged, size_gain, score_gain, _finding(own, merged, size_gain, alpha))
            )
    return gains


def headline(summary: Figures, gains: list[Gain]) -> str:
    """The gains in a few sentences, with every site accounted for."""
    total, found = len(summary["sites"]), Counter(gain.finding for gain in gains)

    def some(count: int) -> str:
        if count < total:
            return f"{count:,} of the {total:,} sites"
        return {1: "the one site", 2: "both sites"}.get(total, f"all {total:,} sites")

    sentences = ["With one site there is nothing to join, so any change is the policy's own."] * (total == 1)
    if paid := [gain for gain in gains if gain.finding == "smaller"]:
        saved = _span([f"{part:.0%}" for part in sorted(gain.size_gain for gain in paid)])
        coverage = _span([share(part) for part in sorted(gain.merged["coverage"] for gain in paid)])
        sentences.append(
            f"For {some(len(paid))}, the merged sets were {saved} smaller, at coverage {coverage}."
        )
    sentences += [f"For {some(found[kind])}, {clause}." for kind, clause in _CLAUSES.items() if found[kind]]
    if len(gains) < total:
        sentences.append(f"For {some(total - len(gains))}, there are no figures to compare.")
    return " ".join(sentences)


def caveats(summary: Figures) -> list[str]:
    """What could make the gains look better than they are."""
    found, sites = [], summary["sites"].values()
    if any(figures.get("unbounded_share") for figures in (summary, *sites)):
        found.append("Sizes leave out the unbounded sets, which always cover.")
    if (empty := summary.get("empty_share") or 0.0) > SLIGHT:
        found.append(f"An empty set has size 0 and misses: {share(empty)} of the merged sets were empty.")
    if summary.get("level", summary.get("alpha")) != summary.get("alpha"):
        found.append("Sites answered at the coordinator's alpha; on their own, their sets would differ.")
    return found


def change(saved: float | None, less: str = "smaller", more: str = "larger") -> str:
    """A gain as people say it."""
    if saved is None:
        return "\N{EN DASH}"
    if saved <= -1:
        return f"{1 - saved:.3g} times {more}" if saved > -998 else f"1,000+ times {more}"
    percent = min(round(100 * abs(saved)), 99)
    return f"{percent}% {less if saved > 0 else more}" if percent else "the same"


def _finding(own: Figures, merged: Figures, size_gain: float, alpha: float) -> Finding:
    outcomes, alone, joined = own["outcomes"], own["coverage"], merged["coverage"]
    more_unbounded = merged["unbounded_share"] - own["unbounded_share"]
    if is_too_few(outcomes, alpha):
        return "too few"
    if size_gain >= SLIGHT:
        if joined < alone and falls_short(joined, outcomes, 1 - alpha):
            return "covers less"
        return "less bounded" if more_unbounded > SLIGHT else "smaller"
    if alone + SLIGHT < joined and falls_short(alone, outcomes, 1 - alpha):
        return "covers more"
    if more_unbounded < -SLIGHT:
        return "more bounded"
    return "same" if size_gain > -SLIGHT else "larger"


def _span(ordered: list[str]) -> str:
    return " to ".join(dict.fromkeys((ordered[0], ordered[-1])))
