"""The cases that wait for an outcome, and the outcomes that came lately."""

from collections import OrderedDict
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

from .errors import ConflictError, UnknownCaseError
from .lag import LagClock
from .prediction import Prediction
from .sets import Label, PredictionSet
from .spelling import own_label

REMEMBERED_OUTCOMES = 10_000


class Ledger:
    """Applies each outcome at most once, in bounded memory. Past `max_pending`, the oldest case expires."""

    def __init__(self, max_pending: int) -> None:
        self.expired = 0
        self._max_pending = max_pending
        self._clock = LagClock()
        self._pending: OrderedDict[str, tuple[Prediction, int, Any]] = OrderedDict()
        self._settled: OrderedDict[str, Label] = OrderedDict()

    def __len__(self) -> int:
        return len(self._pending)

    def check_new(self, case_id: str) -> None:
        if case_id in self._pending or case_id in self._settled:
            raise ConflictError(f"case {case_id!r} has already been predicted")

    def is_new_outcome(self, case_id: str, outcome: Label) -> bool:
        """False for a repeat. Raises for a contradiction or an unknown case."""
        if case_id in self._pending:
            return True
        if case_id not in self._settled:
            raise UnknownCaseError(f"case {case_id!r} was never predicted, or has expired")
        if (earlier := self._settled[case_id]) != own_label(outcome, [earlier]):
            raise ConflictError(f"case {case_id!r} already has the outcome {earlier!r}, not {outcome!r}")
        return False

    def issue(self, prediction: Prediction, memo: Any) -> None:
        self._pending[prediction.case_id] = (prediction, self._clock.issue(), memo)
        if len(self._pending) > self._max_pending:
            self._pending.popitem(last=False)
            self.expired += 1

    def settle(self, case_id: str, outcome: Label) -> tuple[Prediction, Any, int]:
        """What was issued for a pending case, its policy's memo, and its outcome's lag.

        No more than `max_pending` cases ever wait at once, so the lag is counted up to that.
        """
        prediction, ticket, memo = self._pending.pop(case_id)
        self._settled[case_id] = outcome
        if len(self._settled) > REMEMBERED_OUTCOMES:
            self._settled.popitem(last=False)
        return prediction, memo, min(self._clock.settle(ticket), self._max_pending)

    def pending_sets(self) -> Iterator[PredictionSet]:
        """What the sites sent for the cases that wait."""
        for prediction, _, _ in self._pending.values():
            yield from prediction.sets.values()

    def export_state(self) -> dict[str, Any]:
        return {
            "expired": self.expired,
            "clock": asdict(self._clock),
            "pending": [[issued.to_dict(), ticket, memo] for issued, ticket, memo in self._pending.values()],
            "settled": [list(entry) for entry in self._settled.items()],
        }

    def restore_state(self, state: Mapping[str, Any]) -> None:
        self.expired = int(state["expired"])
        self._clock = LagClock(**state["clock"])
        self._pending = OrderedDict(
            (stored["case_id"], (Prediction.from_dict(stored), int(ticket), memo[0] if memo else None))
            for stored, ticket, *memo in state["pending"]
        )
        self._settled = OrderedDict(state["settled"])
