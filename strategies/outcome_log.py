"""Where an outbox keeps its outcomes: what it asks of a log, and the log that is plain memory."""

from collections import OrderedDict, deque
from collections.abc import Collection, Mapping, Sequence
from itertools import islice
from typing import Any, Protocol, TypeAlias

from ..core.cases import Cases
from ..proto.messages import Erasure, Outcome

Entry: TypeAlias = tuple[Outcome, frozenset[str]]
"""An outcome, and the sites that missed its case."""


class OutcomeLog(Protocol):
    def note_missed(self, case: Cases, absent: frozenset[str]) -> None: ...

    def add(self, outcome: Outcome) -> None:
        """A correction also gives its value to the case's earlier entries, for sites that lack them."""

    def count_after(self, sequence: int) -> int: ...

    def after(self, sequence: int, most: int) -> Sequence[Entry]:
        """Oldest first."""

    def release(self, places: Collection[int]) -> None:
        """Each site has the outcomes up to its place."""

    def dismiss(self, site: str) -> None: ...

    def export_state(self) -> dict[str, Any]:
        """What `LogInMemory` takes back. It leaves out what the log keeps safe by itself."""


class ErasureLog(Protocol):
    """The cases that each site must be told to erase."""

    def due(self, site: str, most: int) -> Sequence[Erasure]: ...

    def acknowledge(self, site: str, number: int) -> None: ...


class LogInMemory:
    """Holds at most `capacity` outcomes: a site that is further behind never gets the older ones."""

    def __init__(self, capacity: int, state: Mapping[str, Any]) -> None:
        self._capacity = capacity
        self._log: deque[Entry] = deque(maxlen=capacity)
        for sequence, case_id, value, case, absent, *amends in state["log"]:  # version 1 had no corrections
            outcome = Outcome(sequence, case_id, value, case and Cases.from_dict(case), amends=any(amends))
            self._log.append((outcome, frozenset(absent)))
        self._missed: OrderedDict[str, tuple[Cases, frozenset[str]]] = OrderedDict(
            (case["ids"][0], (Cases.from_dict(case), frozenset(absent))) for case, absent in state["missed"]
        )

    def note_missed(self, case: Cases, absent: frozenset[str]) -> None:
        self._missed[case.ids[0]] = (case, absent)
        if len(self._missed) > self._capacity:
            self._missed.popitem(last=False)

    def add(self, outcome: Outcome) -> None:
        if outcome.amends:
            self._correct(outcome)
        missed, absent = self._missed.pop(outcome.case_id, (None, frozenset()))
        self._log.append((outcome if missed is None else outcome._replace(missed=missed), absent))

    def count_after(self, sequence: int) -> int:
        return min(self._log[-1][0].sequence - sequence, len(self._log)) if self._log else 0

    def after(self, sequence: int, most: int) -> Sequence[Entry]:
        newest_first = list(islice(reversed(self._log), self.count_after(sequence)))
        return list(islice(reversed(newest_first), most))

    def release(self, places: Collection[int]) -> None:
        sequence = min(places)
        while self._log and self._log[0][0].sequence <= sequence:
            self._log.popleft()

    def dismiss(self, site: str) -> None:
        self._missed = OrderedDict(
            (case_id, (case, absent - {site}))
            for case_id, (case, absent) in self._missed.items()
            if absent != {site}
        )

    def export_state(self) -> dict[str, Any]:
        return {
            "log": [
                [o.sequence, o.case_id, o.value, o.missed and o.missed.to_dict(), sorted(absent), o.amends]
                for o, absent in self._log
            ],
            "missed": [[case.to_dict(), sorted(absent)] for case, absent in self._missed.values()],
        }

    def _correct(self, outcome: Outcome) -> None:
        own = [n for n, (earlier, _) in enumerate(self._log) if earlier.case_id == outcome.case_id]
        for position in reversed(own):
            earlier, absent = self._log[position]
            self._log[position] = earlier._replace(value=outcome.value), absent
            if not earlier.amends:  # any before it are of another case that had this id
                return
