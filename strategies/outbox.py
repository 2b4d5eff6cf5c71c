"""The outcomes that each site has yet to acknowledge."""

from collections import OrderedDict, deque
from collections.abc import Collection, Mapping
from itertools import islice
from typing import Any

from ..core.cases import Cases
from ..core.sets import Label
from ..proto.messages import Outcome


class Outbox:
    """One numbered log of outcomes, and each site's place in it.

    The log holds at most `capacity` outcomes: a site that is further behind never gets the older ones.
    """

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._last = 0
        self._log: deque[tuple[Outcome, frozenset[str]]] = deque(maxlen=capacity)  # with who missed it
        self._acknowledged: dict[str, int] = {}
        self._missed: OrderedDict[str, tuple[Cases, frozenset[str]]] = OrderedDict()

    @property
    def sites(self) -> list[str]:
        return list(self._acknowledged)

    def enrol(self, site: str) -> None:
        """A new site gets the outcomes from now on."""
        self._acknowledged.setdefault(site, self._last)

    def dismiss(self, site: str) -> None:
        """Keep nothing more for a site that will not be back."""
        if self._acknowledged.pop(site, None) is None:
            return
        self._missed = OrderedDict(
            (case_id, (case, absent - {site}))
            for case_id, (case, absent) in self._missed.items()
            if absent != {site}
        )
        self.acknowledge({})

    def note_answers(self, cases: Cases, position: int, answered: Collection[str]) -> None:
        """Keep a case for the sites that did not answer it, to send with its outcome."""
        for site in answered:
            self._acknowledged.setdefault(site, self._last)
        if len(answered) < len(self._acknowledged):
            absent = frozenset(self._acknowledged).difference(answered)
            self._missed[cases.ids[position]] = (cases.take([position]), absent)
            if len(self._missed) > self._capacity:
                self._missed.popitem(last=False)

    def add(self, case_id: str, value: Label) -> None:
        self._last += 1
        missed, absent = self._missed.pop(case_id, (None, frozenset()))
        self._log.append((Outcome(self._last, case_id, value, missed), absent))

    def backlog(self, site: str) -> int:
        return min(self._last - self._acknowledged[site], len(self._log))

    def due(self, site: str, most: int) -> list[Outcome]:
        """The oldest outcomes that the site has not acknowledged."""
        newest_first = list(islice(reversed(self._log), self.backlog(site)))
        return [
            sent
            if sent.missed is None or site in absent
            else Outcome(sent.sequence, sent.case_id, sent.value)
            for sent, absent in islice(reversed(newest_first), most)
        ]

    def acknowledge(self, sequences: Mapping[str, int]) -> None:
        self._acknowledged.update(sequences)
        everyone = min(self._acknowledged.values(), default=self._last)
        while self._log and self._log[0][0].sequence <= everyone:
            self._log.popleft()

    def export_state(self) -> dict[str, Any]:
        return {
            "last": self._last,
            "acknowledged": dict(self._acknowledged),
            "log": [
                [o.sequence, o.case_id, o.value, o.missed and o.missed.to_dict(), sorted(absent)]
                for o, absent in self._log
            ],
            "missed": [[case.to_dict(), sorted(absent)] for case, absent in self._missed.values()],
        }

    def restore_state(self, state: Mapping[str, Any]) -> None:
        self._last = int(state["last"])
        self._acknowledged = dict(state["acknowledged"])
        self._log.clear()
        for sequence, case_id, value, case, absent in state["log"]:
            self._log.append(
                (Outcome(sequence, case_id, value, case and Cases.from_dict(case)), frozenset(absent))
            )
        self._missed = OrderedDict(
            (case["ids"][0], (Cases.from_dict(case), frozenset(absent))) for case, absent in state["missed"]
        )
