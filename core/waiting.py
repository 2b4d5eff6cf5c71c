"""Where a ledger keeps its cases: what it asks of a store, and the store that is plain memory."""

from collections import OrderedDict
from collections.abc import Iterator, Mapping, Sequence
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


class Settled(NamedTuple):
    """A case that has its outcome, with what it takes to correct that."""

    prediction: Prediction
    outcome: Label
    places: Sequence[int]
    """From `Scoreboard.add_outcome`."""


class CaseStore(Protocol):
    """`len` and `in` are about the cases that wait."""

    def __len__(self) -> int: ...

    def __contains__(self, case_id: str) -> bool: ...

    def add(self, case: Waiting) -> None: ...

    def drop_oldest(self) -> None: ...

    def take(self, case_id: str) -> Waiting:
        """Take out a case that waits."""

    def remember(self, case: Settled) -> None:
        """For a while, which a corrected outcome does not prolong."""

    def settled(self, case_id: str) -> Settled | None: ...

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
        # Up to version 2, only the outcome was kept.
        self._settled: OrderedDict[str, Settled | Label] = OrderedDict(
            (case_id, Settled(Prediction.from_dict(rest[0]), outcome, rest[1]) if rest else outcome)
            for case_id, outcome, *rest in state["settled"]
        )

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

    def take(self, case_id: str) -> Waiting:
        return self._pending.pop(case_id)

    def remember(self, case: Settled) -> None:
        self._settled[case.prediction.case_id] = case
        if len(self._settled) > self._remembered:
            self._settled.popitem(last=False)

    def settled(self, case_id: str) -> Settled | None:
        return case if isinstance(case := self._settled.get(case_id), Settled) else None

    def discard(self, case_id: str) -> None:
        self._pending.pop(case_id, None)
        self._settled.pop(case_id, None)

    def recent_outcome(self, case_id: str) -> Label | None:
        return case.outcome if isinstance(case := self._settled.get(case_id), Settled) else case

    def period_of(self, case_id: str) -> int | None:
        return self._pending[case_id].prediction.period if case_id in self._pending else None

    def export_state(self) -> dict[str, Any]:
        return {
            "pending": [[issued.to_dict(), ticket, memo] for issued, ticket, memo in self],
            "settled": [
                [case_id, case.outcome, case.prediction.to_dict(), list(case.places)]
                if isinstance(case, Settled)
                else [case_id, case]
                for case_id, case in self._settled.items()
            ],
        }
