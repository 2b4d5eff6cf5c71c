"""Several methods side by side, in the terminal."""

from collections.abc import Mapping
from typing import Any

from ...core.scoring.alarms import UNBOUNDED_SHARE
from ...report.groups import short_groups
from .terminal import figure, print_table, size


def print_methods(summaries: Mapping[str, Mapping[str, Any]]) -> None:
    """In the order given. A column that has nothing to say is left out."""
    methods = list(summaries.values())
    letters = {
        text: chr(ord("a") + n) for n, text in enumerate(dict.fromkeys(s["discloses"] for s in methods))
    }
    columns = [("method", list(summaries)), ("rank", [figure(s["rank"], "d") for s in methods])]

    def add(heading: str, key: str, form: str | None = None, error_form: str | None = None) -> None:
        if any(s.get(key) for s in methods):
            columns.append(
                (heading, [figure(s.get(key), form) if form else size(s.get(key)) for s in methods])
            )
            if error_form and any(s["standard_errors"] for s in methods):
                columns.append(("s.e.", [figure(s["standard_errors"].get(key), error_form) for s in methods]))

    add("charged size", "charged_size", error_form=".2g")
    add("coverage", "coverage", ".3f", error_form=".3f")
    columns.append(("held", ["yes" if s["held_coverage"] else "NO" for s in methods]))
    add("worst local", "worst_local_coverage", ".3f")
    add("mean size", "mean_size")
    add("score", "interval_score")
    add("empty", "empty_share", ".1%")
    add("unbounded", "unbounded_share", ".1%")
    if any(short := [len(short_groups(s)) for s in methods]):
        columns.append(("short", list(map(str, short))))
    add("bytes", "bytes_per_round", ",.0f")
    columns.append(("", [f"({letters[s['discloses']]})" for s in methods]))
    print_table([heading for heading, _ in columns], zip(*(cells for _, cells in columns), strict=True))
    print()
    if any(s.get("interval_score") for s in methods):
        print("The score is the interval score: size, plus a charge for each miss.")
    if any(short):
        print("Short counts the groups and classes that are significantly below the target.")
    print("Bytes are per case. What each method discloses:")
    for text, letter in letters.items():
        print(f"({letter}) {text}")


def unbounded_notes(summaries: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """One note in place of each method's warning, for a command that runs ACI on purpose."""
    shares = {name: summary["unbounded_share"] for name, summary in summaries.items()}
    worst = max(shares, key=shares.__getitem__)
    if shares[worst] <= UNBOUNDED_SHARE:
        return []
    return [
        f"Up to {shares[worst]:.0%} of the sets were unbounded ({worst}). ACI answers so whenever misses "
        "take its level to 0; a smaller gamma makes that rarer."
    ]
