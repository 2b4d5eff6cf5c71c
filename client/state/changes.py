"""A site that notes its changes, so that they can be stored and made again."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from ...core.cases import Rows, as_rows
from ..models.predictor import Issued
from ..site import Site, read_answer, read_rows, store_answer, store_rows
from .budget import Budget


class RecordingSite(Site):
    """Notes answers rather than questions, so a replay asks neither the model, the table nor the clock."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.forget_changes()

    def forget_changes(self) -> None:
        self.changes: list[list[Any]] = []
        self.spent: dict[float, int] = {}
        self.oldest_slot = 0.0
        self.is_replayable = True

    def observe(self, case_id: str, outcome: Any, missed: Any = None) -> None:
        rows = None if missed is None or case_id in self._pending else as_rows(missed)
        self.changes.append(["outcome", case_id, outcome, rows and store_rows(rows)])
        super().observe(case_id, outcome, rows)

    def replay(self, changes: Iterable[Sequence[Any]]) -> None:
        for kind, *details in changes:
            if kind == "outcome":
                case_id, outcome, missed = details
                with suppress(Exception):  # it failed the first time too, and was reported then
                    super().observe(case_id, outcome, missed and read_rows(missed))
            elif kind == "answer":
                issued, forecast, row = read_answer(*details[1:])
                super()._keep(details[0], (issued, forecast), row)
            else:
                self._spending.paid.update(details)

    def include_spending(self, slots: Iterable[tuple[float, int]]) -> None:
        self._spending.include(slots)

    def _charge(self, budget: Budget, questions: Iterable[Any]) -> None:
        slot, paid = self._spending.charge(budget, questions)
        if paid:
            self.changes.append(["paid", *paid])
            self.spent[slot] = self._spending.slots[slot]
            self.oldest_slot = min(self._spending.slots)

    def _keep(self, case_id: str, issued: Issued, row: Rows | None) -> None:
        self.changes.append(["answer", case_id, *store_answer(*issued, row)])
        super()._keep(case_id, issued, row)

    def _issue(self, rows: Rows, level: float) -> Sequence[Issued]:
        revision = self.predictor.revision
        try:
            return super()._issue(rows, level)
        finally:
            self.is_replayable &= self.predictor.revision == revision
