"""The merged sets' figures in each group of cases, and in each class."""

import math
import warnings
from bisect import bisect_right, insort
from collections import Counter, deque
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any

from ..errors import ComaWarning
from ..groups import MOST_GROUPS, Groups, value_text
from ..prediction import Prediction
from ..sets import Label, Labels
from .evidence import rate_evidence
from .miss_history import KEPT, LOCAL_WINDOW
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
        self._members: dict[str, deque[int]] = {}
        """For each class, where its latest outcomes stand among all of the run's."""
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

    def add_outcome(self, prediction: Prediction, outcome: Label, miss: bool, place: int) -> list[int]:
        """`place` is the outcome's among all. Returns those that it has in its groups, by column."""
        tallies = [self._groups[key] for key in sorted(prediction.groups.items())]
        places = [tally.outcomes + 1 for tally in tallies]
        if isinstance(prediction.set, Labels) and self._admit_class(name := value_text(outcome)):
            self._classes[name].add_set(prediction.set)  # a case's class is known only now
            tallies.append(self._classes[name])
            (members := self._members[name]).append(place)
            while len(members) > 2 * LOCAL_WINDOW and members[0] <= place - KEPT:
                members.popleft()
        for tally in tallies:
            tally.add_outcome(prediction.set, outcome, miss, self._alpha)
        return places

    def amend(
        self, prediction: Prediction, old: Label, new: Label, place: int, in_groups: Sequence[int]
    ) -> None:
        """Takes the places of `add_outcome`. A case of labels moves to its new class."""
        for key, own in zip(sorted(prediction.groups.items()), in_groups, strict=True):
            self._groups[key].amend(prediction.set, old, new, own, self._alpha)
        if not isinstance(prediction.set, Labels):
            return
        if tally := self._classes.get(name := value_text(old)):
            if place in (members := self._members[name]):
                members.remove(place)
            tally.remove_case(prediction.set, old, _age(place, members, tally.outcomes - 1))
            if tally.rounds <= self._forgotten[name,]:
                del self._classes[name], self._members[name], self._forgotten[name,]
        if self._admit_class(name := value_text(new)):
            tally, members = self._classes[name], self._members[name]
            tally.insert_case(prediction.set, new, age := _age(place, members, tally.outcomes))
            if age <= len(members):
                insort(members, place)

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
            self._members.pop(name, None)
        return is_last

    def has_class(self, outcome: Label) -> bool:
        return value_text(outcome) in self._classes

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
            "members": {name: [b - a for a, b in pairwise((0, *own))] for name, own in self._members.items()},
        } | ({"forgotten": [[*key, n] for key, n in self._forgotten.items()]} if self._forgotten else {})

    def restore_state(self, state: Mapping[str, Any]) -> None:
        self._groups = {(column, value): Tally.from_state(t) for column, value, t in state.get("groups", ())}
        self._classes = {name: Tally.from_state(tally) for name, tally in state.get("classes", {}).items()}
        steps = state.get("members", {})
        self._members = {name: deque(accumulate(steps.get(name, ()))) for name in self._classes}
        self._forgotten = Counter({tuple(key): int(n) for *key, n in state.get("forgotten", ())})

    def _admit_class(self, name: str) -> bool:
        if name not in self._classes and len(self._classes) < MOST_CLASSES:
            self._classes[name], self._members[name] = Tally(), deque()
        return name in self._classes

    def _is_last(self, key: tuple[str, ...], tally: Tally | None) -> bool:
        self._forgotten[key] += 1
        if tally is not None and self._forgotten[key] < tally.rounds:
            return False
        del self._forgotten[key]
        return True

    def _summary(self, tally: Tally, among: int) -> GroupSummary:
        return GroupSummary(**tally.figures(), under_covers=is_short(tally, self._alpha, among))


def _age(place: int, members: Sequence[int], others: int) -> int:
    """How many of a class's `others` came after this place. One before all `members` counts as the first."""
    earlier = bisect_right(members, place)
    return len(members) - earlier if earlier else others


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
