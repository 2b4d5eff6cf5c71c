"""A site that notes its changes, so that they can be stored and made again."""

from collections import OrderedDict
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from ...core.cases import Rows, as_rows
from ...core.errors import ComaError
from ...core.sets import Label
from ..models.predictor import Issued
from ..site import Pending, Site, read_pending, read_rows, store_pending, store_rows
from .budget import Budget, Spending


class RecordingSite(Site):
    """Notes answers rather than questions, so a replay asks neither the model, the table nor the clock.

    It holds only the waiting cases that it is lent for one query.
    """

    is_learning = False
    hopeless: Collection[int] = ()
    """The sequence numbers of the outcomes that the model has hung on too often."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.forget_changes()

    @property
    def spending(self) -> Spending:
        return self._spending

    def lend(self, waiting: Mapping[str, Pending]) -> None:
        self._pending = OrderedDict(waiting)

    def take_back(self) -> Mapping[str, Pending]:
        """The lent cases that still wait, and the new ones."""
        waiting, self._pending = self._pending, OrderedDict()
        return waiting

    def forget_changes(self) -> None:
        self.changes: list[list[Any]] = []
        self.is_replayable = True

    def observe(self, case_id: str, outcome: Any, missed: Any = None, *, case_number: int = 0) -> None:
        if self.applied in self.hopeless:
            self._pending.pop(case_id, None)
            raise ComaError("the model has hung on this outcome twice, so it is left out")
        pending = self._pending.get(case_id)
        rows = None if missed is None or pending else as_rows(missed)
        details = [case_id, outcome, rows and store_rows(rows), pending and store_pending(pending)]
        self.changes.append(["outcome", *details, *[case_number] * (case_number > 0)])
        self.is_learning = True
        try:
            super().observe(case_id, outcome, rows, case_number=case_number)
        finally:
            self.is_learning = False

    def amend(self, case_id: str, outcome: Any, learned: tuple[Rows, Label] | None = None) -> None:
        """Corrections are rare, so a snapshot stores them."""
        if self.applied in self.hopeless:
            raise ComaError("the model has hung on this correction twice, so it is left out")
        self.is_replayable, self.is_learning = False, True
        try:
            super().amend(case_id, outcome, learned)
        finally:
            self.is_learning = False

    def replay(self, changes: Iterable[Sequence[Any]]) -> None:
        for kind, *details in changes:
            if kind == "outcome":
                case_id, outcome, missed, pending, number, *_ = *details, 0
                self.lend({case_id: read_pending(pending)} if pending else {})
                with suppress(Exception):  # it failed the first time too, and was reported then
                    super().observe(case_id, outcome, missed and read_rows(missed), case_number=number)
            elif kind == "issued":
                self._clock.issue()
            else:
                self._spending.paid.update(details)

    def _charge(self, budget: Budget, questions: Iterable[Any]) -> None:
        if paid := self._spending.charge(budget, questions):
            self.changes.append(["paid", *paid])

    def _keep(self, case_id: str, issued: Issued, row: Rows | None) -> None:
        if case_id not in self._pending:
            self.changes.append(["issued"])
        super()._keep(case_id, issued, row)

    def _issue(self, rows: Rows, level: float) -> Sequence[Issued]:
        revision = self.predictor.revision
        try:
            return super()._issue(rows, level)
        finally:
            self.is_replayable &= self.predictor.revision == revision
