"""The cases of quantiles that wait for an outcome."""

from collections import OrderedDict
from collections.abc import Mapping
from typing import Any

from ..checks import check_count, check_name
from ..errors import ConflictError, UnknownCaseError
from ..ledger import REMEMBERED_OUTCOMES
from .case import Case


class WaitingCases:
    """Gives each case up at most once. Past `limit`, the oldest expires."""

    def __init__(self, limit: int) -> None:
        self.limit = check_count("max_pending", limit)
        self.expired = 0
        self._cases: OrderedDict[str, Case] = OrderedDict()
        self._outcomes: OrderedDict[str, float] = OrderedDict()

    def __len__(self) -> int:
        return len(self._cases)

    def check_new(self, case_id: str) -> None:
        if check_name("a case id", case_id) in self._cases or case_id in self._outcomes:
            raise ConflictError(f"case {case_id!r} has already been predicted")

    def add(self, case: Case) -> None:
        self._cases[case.case_id] = case
        if len(self._cases) > self.limit:
            self._cases.popitem(last=False)
            self.expired += 1

    def settle(self, case_id: str, outcome: float) -> Case | None:
        """None for a repeat. Raises for a contradiction or an unknown case."""
        if check_name("a case id", case_id) in self._cases:
            self._outcomes[case_id] = outcome
            if len(self._outcomes) > REMEMBERED_OUTCOMES:
                self._outcomes.popitem(last=False)
            return self._cases.pop(case_id)
        if (earlier := self._outcomes.get(case_id)) is None:
            raise UnknownCaseError(f"case {case_id!r} was never predicted, or has expired")
        if earlier != outcome:
            raise ConflictError(f"case {case_id!r} already has the outcome {earlier!r}, not {outcome!r}")
        return None

    def export_state(self) -> dict[str, Any]:
        return {
            "expired": self.expired,
            "cases": [case.to_dict() for case in self._cases.values()],
            "outcomes": [list(pair) for pair in self._outcomes.items()],
        }

    def restore_state(self, state: Mapping[str, Any], levels: int) -> None:
        self.expired = int(state["expired"])
        self._cases = OrderedDict((case["case_id"], Case.from_dict(case, levels)) for case in state["cases"])
        self._outcomes = OrderedDict((case_id, float(outcome)) for case_id, outcome in state["outcomes"])
