"""The cases that wait for an outcome, and the outcomes that came lately."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

from .errors import ConflictError, UnknownCaseError
from .lag import LagClock
from .prediction import Prediction
from .sets import Label, PredictionSet
from .spelling import own_label
from .waiting import CasesInMemory, CaseStore, Settled, Waiting

REMEMBERED_OUTCOMES = 10_000


def contradiction(case_id: str, earlier: Label, outcome: Label) -> ConflictError:
    return ConflictError(
        f"case {case_id!r} already has the outcome {earlier!r}, not {outcome!r}: to correct it, send it with "
        "--amend, or amend=True"
    )


class Ledger:
    """Applies each outcome at most once. Past `max_pending`, the oldest case expires.

    If the limit is lowered, two cases expire for each new one until it is met.
    """

    def __init__(self, max_pending: int) -> None:
        self.expired = 0
        self.max_pending = max_pending
        self.cases: CaseStore = CasesInMemory(REMEMBERED_OUTCOMES, {"pending": (), "settled": ()})
        self._clock = LagClock()

    def __len__(self) -> int:
        return len(self.cases)

    def check_new(self, case_id: str) -> None:
        if case_id in self.cases or self.cases.recent_outcome(case_id) is not None:
            raise ConflictError(f"case {case_id!r} has already been predicted")

    def is_new_outcome(self, case_id: str, outcome: Label, *, amend: bool = False) -> bool:
        """False for a repeat. Raises for an unknown case and, without `amend`, for a contradiction."""
        if case_id in self.cases:
            return True
        if amend:
            old = self.to_amend(case_id).outcome
            return old != own_label(outcome, [old])
        if (earlier := self.cases.recent_outcome(case_id)) is None:
            raise UnknownCaseError(f"case {case_id!r} was never predicted, or has expired")
        if earlier != own_label(outcome, [earlier]):
            raise contradiction(case_id, earlier, outcome)
        return False

    def to_amend(self, case_id: str) -> Settled:
        """A case that no longer waits. Raises if too little is kept of it."""
        if (case := self.cases.settled(case_id)) is not None:
            return case
        if self.cases.recent_outcome(case_id) is not None:
            raise UnknownCaseError(
                f"case {case_id!r} cannot be amended: the release that took its outcome did not keep its sets"
            )
        raise UnknownCaseError(
            f"case {case_id!r} was never predicted, has expired, or cannot be amended any more: memory holds "
            f"the sets of the last {REMEMBERED_OUTCOMES:,} outcomes"
        )

    def issue(self, prediction: Prediction, memo: Any) -> None:
        self.cases.add(Waiting(prediction, self._clock.issue(), memo))
        for _ in range(min(len(self.cases) - self.max_pending, 2)):
            self.cases.drop_oldest()
            self.expired += 1

    def settle(self, case_id: str) -> tuple[Prediction, Any, int]:
        """What was issued for a pending case, its policy's memo, and its outcome's lag.

        No more than `max_pending` cases ever wait at once, so the lag is counted up to that.
        """
        prediction, ticket, memo = self.cases.take(case_id)
        return prediction, memo, min(self._clock.settle(ticket), self.max_pending)

    def restart_lags(self) -> None:
        """For a new policy, whose first cases are no staler for the time that others have waited."""
        self._clock.level_set_at = self._clock.issued

    def discard(self, case_id: str) -> None:
        """A case that waits counts as expired, since it will never have an outcome."""
        self.expired += case_id in self.cases
        self.cases.discard(case_id)

    def export_state(self) -> dict[str, Any]:
        return {"expired": self.expired, "clock": asdict(self._clock), **self.cases.export_state()}

    def restore_state(self, state: Mapping[str, Any]) -> Iterator[PredictionSet]:
        """Returns what the sites sent for the cases that wait."""
        self.expired = int(state["expired"])
        self._clock = LagClock(**state["clock"])
        self.cases = cases = CasesInMemory(REMEMBERED_OUTCOMES, state)
        return (issued for case in cases for issued in case.prediction.sets.values())
