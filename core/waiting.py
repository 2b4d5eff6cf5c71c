"""Where a ledger keeps its cases: what it asks of a store, and the store that is plain memory."""

from collections import OrderedDict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Protocol

from .prediction import Prediction
from .sets import Label


class Waiting(NamedTuple):
    """A case that has no outcome yet."""

    prediction: Prediction
    ticket: int
    """From `LagClock`."""
    memo: Any
    """From the policy."""


class CaseStore(Protocol):
    """`len` and `in` are about the cases that wait."""

    def __len__(self) -> int: ...

    def __contains__(self, case_id: str) -> bool: ...

    def add(self, case: Waiting) -> None: ...

    def drop_oldest(self) -> None: ...

    def settle(self, case_id: str, outcome: Label) -> Waiting:
        """Take out a case that waits, and remember its outcome for a while."""

    def discard(self, case_id: str) -> None:
        """Keep nothing of a case, whether it waits, is settled or is unknown."""

    def recent_outcome(self, case_id: str) -> Label | None: ...

    def period_of(self, case_id: str) -> int | None:
        """That of its prediction, if the store still has it."""

    def export_state(self) -> dict[str, Any]:
        """What `CasesInMemory` takes back. It leaves out what the store keeps safe by itself."""


class CasesInMemory:
    def __init__(self, remembered: int, state: Mapping[str, Any]) -> None:
        self._remembered = remembered
        self._pending: OrderedDict[str, Waiting] = OrderedDict(
            (stored["case_id"], Waiting(Prediction.from_dict(stored), int(ticket), memo[0] if memo else None))
            for stored, ticket, *memo in state["pending"]
        )
        self._settled: OrderedDict[str, Label] = OrderedDict(state["settled"])

    def __len__(self) -> int:
        return len(self._pending)

    def __contains__(self, case_id: str) -> bool:
        return case_id in self._pending

    def __iter__(self) -> Iterator[Waiting]:
        return iter(self._pending.values())

    def add(self, case: Waiting) -> None:
        self._pending[case.prediction.case_id] = case

    def drop_oldest(self) -> None:
        self._pending.popitem(last=False)

    def settle(self, case_id: str, outcome: Label) -> Waiting:
        self._settled[case_id] = outcome
        if len(self._settled) > self._remembered:
            self._settled.popitem(last=False)
        return self._pending.pop(case_id)

    def discard(self, case_id: str) -> None:
        self._pending.pop(case_id, None)
        self._settled.pop(case_id, None)

    def recent_outcome(self, case_id: str) -> Label | None:
        return self._settled.get(case_id)

    def period_of(self, case_id: str) -> int | None:
        return self._pending[case_id].prediction.period if case_id in self._pending else None

    def export_state(self) -> dict[str, Any]:
        return {
            "pending": [[issued.to_dict(), ticket, memo] for issued, ticket, memo in self],
            "settled": [list(entry) for entry in self._settled.items()],
        }
