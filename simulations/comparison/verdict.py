"""Which method has the smallest sets, if the data can tell."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from .results import Result, groups_and_classes

_BLOCKS = 20
_FEWEST_BLOCKS, _SHORTEST_BLOCK = 5, 10
_FEWEST_EXPECTED_MISSES = 5
_ONE_SIDED = 0.975
_MOST_NAMED = 5
_ROUNDING = 1e-9
_YARDSTICK = "pooled"
"""No federation could choose it, so it is shown for scale and never ranked."""


@dataclass(frozen=True)
class Verdict:
    text: str
    winner: str | None
    """The method whose sets are clearly smaller than those of every other that held coverage."""
    smallest: list[str]
    """The smallest that held coverage, and then those that the data cannot tell from it."""


def held_coverage(summary: Mapping[str, Any]) -> bool:
    """Whether coverage is at most two binomial standard errors below 1 - alpha.

    Repeats draw on the same rows, so they do not count as more outcomes.
    """
    alpha = summary["alpha"]
    return bool(summary["coverage"] >= 1 - alpha - 2 * math.sqrt(alpha * (1 - alpha) / summary["outcomes"]))


def ranked(summaries: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
    """By charged size: first the methods that the verdict ranks, then the others, and last the yardstick."""
    order = sorted(summaries, key=lambda name: summaries[name]["charged_size"])
    ranks = {name: rank for rank, name in enumerate(_contenders(summaries), 1)}
    return {
        name: {**summaries[name], "held_coverage": held_coverage(summaries[name]), "rank": ranks.get(name)}
        for name in sorted(order, key=lambda name: (name == _YARDSTICK, name not in ranks))
    }


def is_smaller(first: NDArray[np.float64], second: NDArray[np.float64]) -> bool:
    """Two paired t-tests on sizes by repeat and case: over stretches of the stream, and over the repeats.

    Sizes drift, so neighbouring cases are not independent evidence; the means of long stretches nearly are.
    """
    gains = second - first
    blocks = min(_BLOCKS, gains.shape[1] // _SHORTEST_BLOCK)
    if blocks < _FEWEST_BLOCKS or gains.mean() <= _ROUNDING * second.mean():
        return False
    by_stretch = np.array([stretch.mean() for stretch in np.array_split(gains, blocks, axis=1)])
    return _is_positive(by_stretch) and (len(gains) == 1 or _is_positive(gains.mean(axis=1)))


def judge(summaries: Mapping[str, Mapping[str, Any]], repeats: Sequence[Mapping[str, Result]]) -> Verdict:
    """Rank the methods that held coverage by their charged sizes."""
    summaries = {name: summary for name, summary in summaries.items() if name != _YARDSTICK}
    first = next(iter(summaries.values()))
    alpha, cases = first["alpha"], int(first["outcomes"])
    target = f"{100 * (1 - alpha):.4g}%"
    needed = max(math.ceil(_FEWEST_EXPECTED_MISSES / alpha - _ROUNDING), _FEWEST_BLOCKS * _SHORTEST_BLOCK)
    if cases < needed:
        text = (
            f"The data cannot tell the methods apart: there are {cases:,} cases, and {needed:,} are needed."
        )
        return Verdict(text, None, [])
    held = _contenders(summaries)
    if not held:
        return Verdict(f"No method held coverage of {target} with sets that were mostly bounded.", None, [])
    shortest = min(len(results[held[0]].charges) for results in repeats)
    sizes = {name: np.array([results[name].charges[:shortest] for results in repeats]) for name in held}

    def smallest(names: Sequence[str]) -> list[str]:
        best, *others = names
        return [best, *(name for name in others if not is_smaller(sizes[best], sizes[name]))]

    def finding(leaders: Sequence[str]) -> str:
        best = summaries[leaders[0]]
        figures = f"charged size {best['charged_size']:.4g}, coverage {best['coverage']:.1%}"
        if len(leaders) == 1:
            return f"{leaders[0]} has the smallest sets ({figures})"
        return f"the data cannot tell {leaders[0]} ({figures}) from {_listed(leaders[1:])}"

    leaders = smallest(held)
    count = sum(map(held_coverage, summaries.values()))
    text = f"{count} of the {len(summaries)} methods held coverage of {target}"
    text += f", {len(held)} of them with mostly bounded sets" * (len(held) < count)
    text += f". Among these, {finding(leaders)}"
    text += "; the rest have larger sets." if 1 < len(leaders) < len(held) else "."
    private = [name for name in held if not summaries[name]["needs_more_than_sets"]]
    if private and leaders[0] not in private:
        text += f" But {leaders[0]} needs more than sets. Of the others, {finding(smallest(private))}."
    even = [name for name in private if not _is_short_somewhere(summaries[name])]
    if private and private[0] not in even:
        text += f" In some group or class, {private[0]} is significantly below the target."
        text += f" Of those that are in none, {finding(smallest(even))}." if even else ""
    if len(repeats) == 1:
        text += " This is one split of the data: --repeats tries more."
    return Verdict(text, leaders[0] if len(leaders) == 1 else None, leaders)


def _contenders(summaries: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """In order. A method whose sets are mostly unbounded holds coverage by saying nothing."""
    held = [name for name, s in summaries.items() if held_coverage(s) and s["unbounded_share"] < 0.5]
    return sorted((name for name in held if name != _YARDSTICK), key=lambda n: summaries[n]["charged_size"])


def _is_short_somewhere(summary: Mapping[str, Any]) -> bool:
    return any(group["under_covers"] for groups in groups_and_classes(summary) for group in groups)


def _is_positive(values: NDArray[np.float64]) -> bool:
    error = values.std(ddof=1) / math.sqrt(len(values))
    return bool(values.mean() > stats.t.ppf(_ONE_SIDED, len(values) - 1) * error)


def _listed(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"]
    return " or ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
