"""The outcomes that each site has yet to acknowledge."""

from collections.abc import Collection, Mapping
from typing import Any

from ..core.cases import Cases
from ..core.sets import Label
from ..proto.messages import Outcome
from .outcome_log import ErasureLog, LogInMemory, OutcomeLog


class Outbox:
    """One numbered log of outcomes, and each site's place in it. In memory, the log holds `capacity`."""

    def __init__(self, capacity: int) -> None:
        self.log: OutcomeLog = LogInMemory(capacity, {"log": (), "missed": ()})
        self.erasures: ErasureLog | None = None
        """Only a live run has any."""
        self.last = 0
        """The sequence number of the latest outcome."""
        self.base = 0
        """The next outcome's number is above this too."""
        self._capacity = capacity
        self._acknowledged: dict[str, int] = {}

    @property
    def sites(self) -> list[str]:
        return list(self._acknowledged)

    def enrol(self, site: str) -> None:
        """A new site gets the outcomes from now on."""
        self._acknowledged.setdefault(site, self.last)

    def dismiss(self, site: str) -> None:
        """Keep nothing more for a site that will not be back."""
        if self._acknowledged.pop(site, None) is not None:
            self.log.dismiss(site)
            self.acknowledge({})

    def note_answers(self, cases: Cases, position: int, answered: Collection[str]) -> None:
        """Keep a case for the sites that did not answer it, to send with its outcome."""
        for site in answered:
            self._acknowledged.setdefault(site, self.last)
        if len(answered) < len(self._acknowledged):
            self.log.note_missed(cases.take([position]), frozenset(self._acknowledged).difference(answered))

    def add(self, case_id: str, value: Label, *, amends: bool = False) -> None:
        self.last = max(self.last, self.base) + 1
        self.log.add(Outcome(self.last, case_id, value, amends=amends))

    def place(self, site: str) -> int | None:
        """The number after which the site's outcomes begin. None unless it is enrolled."""
        return self._acknowledged.get(site)

    def backlog(self, site: str) -> int:
        place = self._acknowledged[site]
        return self.log.count_after(place) if place < self.last else 0

    def due(self, site: str, most: int, forgotten: range = range(0)) -> list[Outcome]:
        """The oldest outcomes that the site has not acknowledged. `forgotten` holds case numbers."""
        place = self._acknowledged[site]
        return [
            sent
            if sent.missed is None or site in absent or sent.case_number in forgotten
            else sent._replace(missed=None)
            for sent, absent in (self.log.after(place, most) if place < self.last else ())
        ]

    def acknowledge(self, sequences: Mapping[str, int]) -> None:
        self._acknowledged.update(sequences)
        self.log.release(self._acknowledged.values() or [self.last])

    def export_state(self) -> dict[str, Any]:
        return {"last": self.last, "acknowledged": dict(self._acknowledged), **self.log.export_state()}

    def restore_state(self, state: Mapping[str, Any]) -> None:
        self.last = int(state["last"])
        self._acknowledged = dict(state["acknowledged"])
        self.log = LogInMemory(self._capacity, state)
