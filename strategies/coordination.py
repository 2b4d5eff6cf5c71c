"""A run's state, and the steps that change it: ask the sites, merge their sets, take an outcome."""

import uuid
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from flwr.app import Message
from flwr.serverapp import Grid

from ..core.aggregator import Aggregator
from ..core.cases import Cases, as_rows
from ..core.checks import check_count, reading_state
from ..core.errors import QuorumError, StateError
from ..core.groups import Groups, as_group_rows
from ..core.prediction import Prediction
from ..core.run_settings import Settings
from ..core.sets import Label
from .checks import check_options, checked_outcome
from .exchange import Answers, Exchange
from .outbox import Outbox

_FORMAT = "flwr-coma strategy"
_VERSION = 2

DEFAULT_TIMEOUT = 600.0


class Coordination:
    """The part of a strategy that needs no stream, and that the live coordinator drives."""

    def __init__(self, aggregator: Aggregator, settings: Settings, min_sites: int) -> None:
        check_options(aggregator.options, settings.task)
        self.aggregator = aggregator
        self.settings = settings
        self.min_sites = check_count("min_sites", min_sites, least=0)
        self.outbox = Outbox(aggregator.options.max_pending)
        self.exchange = Exchange(settings, uuid.uuid4().hex, self.outbox)
        self._waited = False
        self._position = 0
        """How many of a stream's cases are done."""

    def predict(
        self,
        grid: Grid,
        features: Any = None,
        *,
        keys: Sequence[str] | None = None,
        ids: Sequence[str] | None = None,
        groups: Any = None,
        timeout: float = DEFAULT_TIMEOUT,
    ) -> list[Prediction]:
        """Ask the sites about these cases, and merge their sets. Ids count on from "1" unless given.

        `groups` is a DataFrame, a list of dicts or a dict of columns. They stay at the coordinator.

        If any case lacks a quorum, this raises `QuorumError` and merges none.
        """
        rows = None if features is None else as_rows(features)
        keys = None if keys is None else [str(key) for key in keys]
        if ids is None:
            ids = [str(self.aggregator.rounds + n + 1) for n in range(len(rows or keys or ()))]
        cases = Cases(ids, rows, keys)
        checked = None if groups is None else as_group_rows(groups, len(cases))
        return self.merge(cases, self.ask(grid, cases, timeout), checked) if cases else []

    def observe(self, case_id: str, outcome: Any, *, amend: bool = False) -> bool:
        """As `Aggregator.observe`. Where outcomes are shared, the sites get it with their next query."""
        outcome = self.read_outcome(case_id, outcome)
        if self.settings.share_outcomes and self.aggregator.check_outcome(case_id, outcome, amend=amend):
            self.outbox.add(case_id, outcome, amends=amend and case_id not in self.aggregator.ledger.cases)
        return self.aggregator.observe(case_id, outcome, amend=amend)

    def read_outcome(self, case_id: str, outcome: Any) -> Label:
        """As the aggregator's, but it also checks that the outcome can be sent to the sites."""
        checked = checked_outcome(case_id, outcome, self.settings.task, self.aggregator.bounds_of(case_id))
        return self.aggregator.read_outcome(case_id, checked)

    def ask(self, grid: Grid, cases: Cases, timeout: float) -> Answers:
        """The half of `predict` that talks to the sites. It leaves the aggregator as it is."""
        return self.exchange.close(
            grid.send_and_receive(self._queries(grid, cases, timeout), timeout=timeout)
        )

    def merge(
        self, cases: Cases, answers: Answers, groups: Sequence[Groups] | None = None
    ) -> list[Prediction]:
        """The half of `predict` that changes the state, and that a journal can replay."""
        quorum = self.aggregator.options.quorum
        for case_id, sets in zip(cases.ids, answers, strict=True):
            if len(sets) < quorum:
                why = "".join(
                    f"; site {site!r}: {text}" for site, text in sorted(self.exchange.problems.items())
                )
                raise QuorumError(
                    f"case {case_id!r}: {len(sets)} of the sites answered; the quorum is {quorum}{why}"
                )
        predictions = []
        for position, sets in enumerate(answers):
            own = groups[position] if groups else None
            predictions.append(self.aggregator.predict(sets, cases.ids[position], groups=own))
            if self.settings.share_outcomes:
                self.outbox.note_answers(cases, position, sets)
        return predictions

    def export_state(self) -> dict[str, Any]:
        """The run so far, as versioned, strict JSON values."""
        return {
            "format": _FORMAT,
            "version": _VERSION,
            "run_id": self.exchange.run_id,
            "settings": asdict(self.settings),
            "position": self._position,
            "aggregator": self.aggregator.export_state(),
            "outbox": self.outbox.export_state(),
        }

    def restore_state(self, state: Mapping[str, Any]) -> None:
        """Go on with an exported run, which must have had the same settings."""
        with reading_state(state, _FORMAT, _VERSION):
            aggregator = Aggregator.from_state(state["aggregator"])
            then = asdict(Settings(**state["settings"])) | asdict(aggregator.options)
            for name, now in (asdict(self.settings) | asdict(self.aggregator.options)).items():
                if then[name] != now:
                    raise StateError(f"the stored run has {name} = {then[name]!r}, and this one has {now!r}")
            outbox = Outbox(aggregator.options.max_pending)
            outbox.restore_state(state["outbox"])
            exchange, position = Exchange(self.settings, state["run_id"], outbox), int(state["position"])
        aggregator.listener = self.aggregator.listener
        self.aggregator, self.outbox, self.exchange, self._position = aggregator, outbox, exchange, position

    def _queries(self, grid: Grid, cases: Cases, timeout: float) -> list[Message]:
        for case_id in cases.ids:
            self.aggregator.check_case(case_id)
        if not self._waited:
            self.exchange.roster.wait_for(self.min_sites, grid, timeout)
            self._waited = True
        return self.exchange.open(grid, cases, self.aggregator.level, timeout)
