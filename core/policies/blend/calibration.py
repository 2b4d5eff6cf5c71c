"""Finds the threshold on a score that misses at rate alpha, overall and in each group of cases."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from ...groups import Groups
from ...lag import UsualLag
from ..miss_budget import MissBudget

FIRST_STEP = 1.5
LEAST_STEP = 0.1
"""A group's nth step is `FIRST_STEP / sqrt(n)`, and at least this, in units of the calibration's `step`."""
RECENT = 50
"""The outcomes over which the cases at large are judged, when they are prompt."""


class Quantile(Protocol):
    """The threshold for a case that is in no group."""

    def threshold(self, budget: MissBudget) -> float:
        """A finite number. It changes nothing."""

    def update(self, score: float, budget: MissBudget) -> None: ...

    def export_state(self) -> dict[str, Any]: ...

    def restore_state(self, state: Mapping[str, Any]) -> None: ...


class Group:
    """What is added to the threshold for a case in this group."""

    def __init__(self, alpha: float) -> None:
        self.budget = MissBudget(alpha)
        self.outcomes = 0
        self.evidence = 1.0
        self.offset = 0.0


class Calibration:
    """A case's threshold is a running quantile of the scores, plus an offset for each of its groups.

    A group is any key, and starts with no offset. Its offset rises while it misses more than the cases at
    large, or owes more misses than they do. A common term balances the offsets, so that they say only how
    groups differ, and leave a bad spell for all of them to the quantile. The whole and each group have a
    `MissBudget`, and the threshold is infinite while one of a case's budgets is exhausted.
    """

    def __init__(self, alpha: float, quantile: Quantile, step: float = 1.0) -> None:
        self.outcomes = 0
        self.corrections: dict[str, float] = {}
        """Each group's offset, or infinity if its budget is exhausted."""
        self._alpha = alpha
        self._quantile = quantile
        self._step = step
        self.budget = MissBudget(alpha)
        self._groups: dict[str, Group] = {}
        self._lag = UsualLag()
        self._balance = 0.0
        self._usual_excess = 0.0
        """By how much the recent cases, of any group, have missed more often than their targets."""

    def threshold(self, groups: Sequence[str]) -> float:
        """The set should hold whatever scores at most this."""
        if self.budget.exhausted:
            return math.inf
        threshold = self._quantile.threshold(self.budget) + self._balance
        for key in groups:
            threshold += self.corrections.get(key, 0.0)
        return threshold

    def update(self, score: float, miss: bool, groups: Sequence[str], lag: int, weight: float = 1.0) -> None:
        """Learn from an outcome's score, and from whether the set that was issued missed it.

        The offsets move by whether today's threshold would miss, so that late outcomes cannot make them
        correct one error twice. The budgets count the real misses. `weight` is the outcome's worth, up to 1.
        """
        if groups or self._groups:
            members = [self._group(key) for key in groups]
            score -= self._balance + sum([group.offset for group in members])
            would_miss = score > self._quantile.threshold(self.budget)
            for group in members:
                group.evidence += weight
                step = self._step * weight * max(LEAST_STEP, FIRST_STEP / math.sqrt(group.evidence))
                step *= would_miss - group.budget.target - self._usual_excess
                group.offset += step
                self._balance -= step * (group.outcomes + 1) / (self.outcomes + 1)
            targets = [group.budget.target for group in members] or [self.budget.target]
            excess = would_miss - sum(targets) / len(targets)
            self._usual_excess += (excess - self._usual_excess) / (RECENT + self._lag.update(miss, lag) / 4)
        self._quantile.update(score, self.budget)
        self.count(miss, groups, lag)

    def count(self, miss: bool, groups: Sequence[str], lag: int) -> None:
        """Charge an outcome to the budgets. Call this in place of `update` for one that has no score."""
        self.outcomes += 1
        self.budget.update(miss, lag=lag)
        for key in groups:
            group = self._group(key)
            group.outcomes += 1
            group.budget.update(miss, lag=lag)
            self._publish(key)

    def debts(self, groups: Sequence[str]) -> list[tuple[float, float]]:
        """The misses owed by the whole and by each of these groups, each with its share of the outcomes."""
        debts = [(self.budget.debt, 1.0)]
        for key in groups:
            if group := self._groups.get(key):
                debts.append((group.budget.debt, group.outcomes / self.outcomes))
        return debts

    def drop(self, key: str) -> None:
        """Forget a group."""
        self._groups.pop(key, None)
        self.corrections.pop(key, None)

    def export_state(self) -> dict[str, Any]:
        return {
            "outcomes": self.outcomes,
            "balance": self._balance,
            "usual_excess": self._usual_excess,
            "lag": self._lag.export_state(),
            "quantile": self._quantile.export_state(),
            "budget": self.budget.export_state(),
            "groups": {
                key: [group.outcomes, group.evidence, group.offset, group.budget.export_state()]
                for key, group in self._groups.items()
            },
        }

    def restore_state(self, state: Mapping[str, Any]) -> None:
        self.outcomes = int(state["outcomes"])
        self._balance, self._usual_excess = float(state["balance"]), float(state["usual_excess"])
        self._lag.restore_state(state["lag"])
        self._quantile.restore_state(state["quantile"])
        self.budget.restore_state(state["budget"])
        for key, stored in state["groups"].items():
            group = self._group(key)
            group.outcomes, group.evidence, group.offset, budget = stored
            group.budget.restore_state(budget)
            self._publish(key)

    def _group(self, key: str) -> Group:
        if key not in self._groups:
            self._groups[key] = Group(self._alpha)
        return self._groups[key]

    def _publish(self, key: str) -> None:
        group = self._groups[key]
        self.corrections[key] = math.inf if group.budget.exhausted else group.offset


def group_keys(groups: Groups) -> list[str]:
    """A key for each of a case's groups. No name holds a tab."""
    return [f"{column}\t{value}" for column, value in groups.items()]
