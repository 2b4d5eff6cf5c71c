"""A strategy whose every change is in the journal, and whose memory is never ahead of it."""

import hashlib
import json
import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any, NamedTuple

from ...core.cases import Cases, Cell
from ...core.checks import check_name
from ...core.errors import ComaError, ConflictError, InputError, StateError, UnknownCaseError
from ...core.prediction import Prediction
from ...core.sets import Label, PredictionSet, as_outcome
from ...proto.service_messages import Answer
from ...strategies.base import ComaStrategy
from ..identity.access import Access
from .journal import Event, Journal

_log = logging.getLogger(__name__)


class Vote(NamedTuple):
    """One case that has its quorum."""

    caller: str
    case: Cases
    sets: dict[str, PredictionSet]


class DurableRun:
    """Goes on from the journal, which must hold a run with the strategy's settings, or no case yet.

    After a change fails, `restore` must succeed before anything else is called.
    """

    def __init__(self, strategy: ComaStrategy, journal: Journal) -> None:
        self.strategy = strategy
        self.is_sound = True
        """False while memory holds a change that the journal may not."""
        self._journal = journal
        self._access: Access | None = None
        if journal.has_cases:
            self.restore()
        else:
            self.snapshot()
        journal.append(
            [Event("start", {"run_id": strategy.exchange.run_id, "settings": settings_of(strategy)})]
        )

    def restore(self) -> None:
        """Make memory what the journal says."""
        state, events = self._journal.load_snapshot()
        try:
            self.strategy.restore_state(state)
        except StateError as error:
            cure = "put the setting back, or choose a new state folder to begin a new run"
            hint = f"; {cure}" if str(error).startswith("the stored run has") else ""
            raise StateError(f"{self._journal.database.path}: {error}{hint}") from None
        replay(self.strategy, events)
        self.is_sound, self._access = True, None

    def snapshot(self) -> None:
        assert self.is_sound
        self._journal.save_snapshot(self.strategy.export_state())

    def snapshot_if_due(self) -> None:
        if self._journal.snapshot_is_due:
            self.snapshot()

    def note_recovery(self) -> None:
        """A small write, which shows whether the disk takes writes again."""
        self._journal.append([Event("recovery", {})])

    def admit(self, access: Access) -> None:
        """Record who is allowed in. A site that is not keeps its history, but no outcome is kept for it."""
        if access is not self._access:
            self._journal.append([Event("access", asdict(access))])
            _keep_only(self.strategy, access.sites)
            self._access = access

    def earlier_answer(self, cases: Cases, position: int) -> Answer | ConflictError | None:
        """What a case gets if its id has been used."""
        case_id = cases.ids[position]
        if (stored := self._journal.find("prediction", case_id)) is None:
            return None
        if stored["digest"] != _digest(cases.take([position])):
            return ConflictError(
                f"case {case_id!r} was predicted with other features or another key: give a new case a new id"
            )
        return self._answer(Prediction.from_dict(stored), repeated=True)

    def merge(self, votes: Sequence[Vote]) -> list[Answer]:
        answers, events = [], []
        with self._changing():
            for caller, case, sets in votes:
                (prediction,) = self.strategy.merge(case, [sets])
                body = prediction.to_dict() | {"digest": _digest(case)}
                # Features are kept only for a site that missed the case, and will get it with its outcome.
                if self.strategy.settings.share_outcomes and len(sets) < len(self.strategy.outbox.sites):
                    body["case"] = case.to_dict()
                events.append(Event("prediction", body, prediction.case_id, caller))
                answers.append(self._answer(prediction, repeated=False))
            self._journal.append(events)
        return answers

    def observe(self, outcomes: Sequence[tuple[str, str, Label]]) -> list[bool | ComaError]:
        """Each is a caller, a case id and an outcome. Its result is whether it was new, or an error."""
        results: list[bool | ComaError] = []
        events = []
        with self._changing():
            for caller, case_id, outcome in outcomes:
                try:
                    results.append(applied := self._observe(case_id, outcome))
                except InputError as error:
                    results.append(error)
                    continue
                if applied:
                    events.append(Event("outcome", {"outcome": outcome}, case_id, caller))
            if events:
                self._journal.append(events)
        return results

    @contextmanager
    def _changing(self) -> Iterator[None]:
        self.is_sound = False
        yield
        self.is_sound = True

    def _observe(self, case_id: str, outcome: Label) -> bool:
        """The aggregator remembers only recent cases, and the journal answers for the rest."""
        try:
            return self.strategy.observe(check_name("a case id", case_id), outcome)
        except UnknownCaseError:
            stored = self._journal.find("outcome", case_id)
        if stored is not None:
            if (earlier := stored["outcome"]) != outcome:
                raise ConflictError(f"case {case_id!r} already has the outcome {earlier!r}, not {outcome!r}")
            return False
        if self._journal.find("prediction", case_id) is None:
            raise UnknownCaseError(f"case {case_id!r} was never predicted")
        limit = self.strategy.aggregator.options.max_pending
        raise UnknownCaseError(f"case {case_id!r} has expired: more than {limit:,} cases were waiting")

    def _answer(self, prediction: Prediction, *, repeated: bool) -> Answer:
        guarantee = self.strategy.aggregator.guarantee
        return Answer(
            prediction.case_id, prediction.set, prediction.weights, prediction.benched, guarantee, repeated
        )


def settings_of(strategy: ComaStrategy) -> dict[str, Any]:
    settings = asdict(strategy.settings) | asdict(strategy.aggregator.options)
    del settings["quorum"]  # the coordinator applies its own, which may change within a run
    return settings


def replay(strategy: ComaStrategy, events: Iterator[Event]) -> None:
    """Apply events that follow the strategy's state."""
    differing = 0
    for kind, body, case_id, _ in events:
        if kind == "access":
            _keep_only(strategy, body["sites"])
        elif kind == "outcome":
            strategy.observe(str(case_id), as_outcome(body["outcome"], strategy.settings.task))
        elif kind == "prediction":
            issued = Prediction.from_dict(body)
            # Without the case, every site that outcomes are kept for had answered, so only its id matters.
            case = Cases.from_dict(body["case"]) if "case" in body else Cases([issued.case_id], keys=[""])
            differing += strategy.merge(case, [dict(issued.sets)])[0].set != issued.set
    if differing:
        _log.warning(
            "%d replayed cases merge differently here than when they were issued, so their outcomes will be "
            "scored against the new sets; stop the coordinator cleanly before upgrading or moving it",
            differing,
        )


def _keep_only(strategy: ComaStrategy, sites: Sequence[str]) -> None:
    for site in set(strategy.outbox.sites).difference(sites):
        strategy.outbox.dismiss(site)


def _digest(case: Cases) -> str:
    """The same for the same case, whatever its columns' order and letter case, or its numbers' types."""
    content: Mapping[str, Any] | Sequence[Any] | str
    if case.features is None:
        content = (case.keys or "")[0]
    else:
        content = cells = list(map(_plain, case.features.values[0]))
        if names := case.features.columns:
            if len(set(map(str.casefold, names))) == len(names):
                names = tuple(map(str.casefold, names))
            content = dict(sorted([pair for pair in zip(names, cells, strict=True) if pair[1] is not None]))
    return hashlib.blake2b(json.dumps(content).encode(), digest_size=16).hexdigest()


def _plain(cell: Cell) -> Cell:
    return int(cell) if isinstance(cell, bool) or (isinstance(cell, float) and cell.is_integer()) else cell
