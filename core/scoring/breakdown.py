"""The merged sets' figures in each group of cases, and in each class."""

import math
import warnings
from collections import Counter
from collections.abc import Mapping
from typing import Any

from ..errors import ComaWarning
from ..groups import MOST_GROUPS, Groups, value_text
from ..prediction import Prediction
from ..sets import Label, Labels
from .evidence import rate_evidence
from .summary import GroupSummary
from .tally import Tally

MOST_CLASSES = 1_000
FALSE_ALARM = 0.05
"""The most chance that a summary calls any group short, or any class, when all are on target."""
LEAST_SHORTFALL = 0.01


class Breakdown:
    def __init__(self, alpha: float) -> None:
        self._alpha = alpha
        self._groups: dict[tuple[str, str], Tally] = {}
        self._classes: dict[str, Tally] = {}
        self._forgotten: Counter[tuple[str, ...]] = Counter()
        """How many of its cases each group, and each class, has had erased."""

    def admit(self, groups: Groups) -> Groups:
        """Those of a case's groups that are known or that there is room for."""
        for key in groups.items():
            if key not in self._groups and len(self._groups) < MOST_GROUPS:
                self._groups[key] = Tally()
                if len(self._groups) == MOST_GROUPS:
                    warning = ComaWarning(
                        f"the column {key[0]!r} brings this run to {MOST_GROUPS:,} groups, the limit: "
                        "any new one is ignored"
                    )
                    warnings.warn(warning.quoting(key[0]), stacklevel=3)
        return dict(key for key in groups.items() if key in self._groups)

    def add_prediction(self, prediction: Prediction) -> None:
        for key in prediction.groups.items():
            self._groups[key].add_set(prediction.set)

    def add_outcome(self, prediction: Prediction, outcome: Label, miss: bool) -> None:
        tallies = [self._groups[key] for key in prediction.groups.items()]
        if isinstance(prediction.set, Labels):
            name = value_text(outcome)
            if name not in self._classes and len(self._classes) < MOST_CLASSES:
                self._classes[name] = Tally()
            if name in self._classes:  # a case's class is known only now
                self._classes[name].add_set(prediction.set)
                tallies.append(self._classes[name])
        for tally in tallies:
            tally.add_outcome(prediction.set, outcome, miss, self._alpha)

    def forget_groups(self, groups: Groups) -> list[tuple[str, str]]:
        """Count an erased case. The groups that it was the last of are dropped, and returned."""
        emptied = [key for key in groups.items() if self._is_last(key, self._groups.get(key))]
        for key in emptied:
            self._groups.pop(key, None)
        return emptied

    def forget_class(self, outcome: Label) -> bool:
        """Likewise for its outcome."""
        name = value_text(outcome)
        if is_last := self._is_last((name,), self._classes.get(name)):
            self._classes.pop(name, None)
        return is_last

    def figures(self) -> dict[str, Any]:
        """The `groups` and `classes` of a `Summary`."""
        groups: dict[str, dict[str, GroupSummary]] = {}
        for column, value in sorted(self._groups, key=lambda key: (key[0], natural_order(key[1]))):
            groups.setdefault(column, {})[value] = self._summary(
                self._groups[column, value], len(self._groups)
            )
        classes = {
            name: self._summary(self._classes[name], len(self._classes))
            for name in sorted(self._classes, key=natural_order)
        }
        return {"groups": groups, "classes": classes}

    def export_state(self) -> dict[str, Any]:
        return {
            "groups": [[*key, tally.export_state()] for key, tally in self._groups.items()],
            "classes": {name: tally.export_state() for name, tally in self._classes.items()},
        } | ({"forgotten": [[*key, n] for key, n in self._forgotten.items()]} if self._forgotten else {})

    def restore_state(self, state: Mapping[str, Any]) -> None:
        self._groups = {(column, value): Tally.from_state(t) for column, value, t in state.get("groups", ())}
        self._classes = {name: Tally.from_state(tally) for name, tally in state.get("classes", {}).items()}
        self._forgotten = Counter({tuple(key): int(n) for *key, n in state.get("forgotten", ())})

    def _is_last(self, key: tuple[str, ...], tally: Tally | None) -> bool:
        self._forgotten[key] += 1
        if tally is not None and self._forgotten[key] < tally.rounds:
            return False
        del self._forgotten[key]
        return True

    def _summary(self, tally: Tally, among: int) -> GroupSummary:
        return GroupSummary(**tally.figures(), under_covers=is_short(tally, self._alpha, among))


def is_short(tally: Tally, alpha: float, among: int) -> bool:
    """Whether Chernoff's bound rules out a miss rate of alpha, allowing for this many tests at once."""
    if tally.misses <= (alpha + LEAST_SHORTFALL) * tally.outcomes:
        return False
    evidence = rate_evidence(tally.misses / tally.outcomes, tally.outcomes, alpha)
    return evidence > math.log(among / FALSE_ALARM)


def natural_order(text: str) -> tuple[bool, float, str]:
    """Numbers first, by value."""
    is_number = text.isascii() and text.removeprefix("-").replace(".", "", 1).isdigit()
    return not is_number, float(text) if is_number else 0.0, text
