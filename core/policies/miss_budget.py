"""Bounds the misses of a stream of sets, by setting how often the next one may miss."""

from collections.abc import Mapping
from typing import Any

from ..checks import check_alpha
from ..lag import UsualLag

PATIENCE = 20.0
"""The debt, in misses, that halves the odds of the target."""
DEBT_LIMIT = 100.0
"""The debt, in misses, past which only the whole space will do."""


class MissBudget:
    """Counts the misses beyond alpha as a debt, and lowers the `target` miss rate until it is repaid.

    If every case issued while the budget is `exhausted` is covered, then after any n outcomes
    `misses <= alpha * n + 100 + 3 * L`, where L is the largest lag.

    >>> budget = MissBudget(alpha=0.1)
    >>> for _ in range(20):
    ...     budget.update(miss=True)
    >>> round(budget.debt), round(budget.target, 3)
    (18, 0.055)
    """

    def __init__(self, alpha: float = 0.1) -> None:
        self.alpha = check_alpha(alpha)
        self.debt = 0.0
        self._lag = UsualLag()

    @property
    def target(self) -> float:
        """The miss rate to aim at. Debt lowers its odds; credit raises them, by half at most."""
        load = self.debt / self._patience
        odds = self.alpha / (1 - self.alpha) * (1 / (1 + load) if load > 0 else 1 - load)
        return odds / (1 + odds)

    @property
    def exhausted(self) -> bool:
        return self.debt > DEBT_LIMIT + 2 * self._lag.value

    def update(self, miss: bool, *, lag: int = 1) -> None:
        """Count an outcome that came after `lag` cases had been issued."""
        self._lag.update(miss, lag)
        self.debt = max(self.debt + miss - self.alpha, -self._patience / 2)

    def export_state(self) -> dict[str, Any]:
        return {"debt": self.debt, "usual_lag": self._lag.export_state()}

    def restore_state(self, state: Mapping[str, Any]) -> None:
        self.debt = float(state["debt"])
        self._lag.restore_state(state["usual_lag"] if "usual_lag" in state else {"value": state["lag"]})

    @property
    def _patience(self) -> float:
        # Never repay faster than the outcomes come back, or the debt would swing about 0.
        return PATIENCE + self.alpha * self._lag.value
