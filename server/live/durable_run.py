"""A strategy whose every change is in the journal, and whose memory is never ahead of it."""

import sqlite3
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from typing import NamedTuple

from ...core.cases import Cases
from ...core.checks import check_name
from ...core.errors import ComaError, ConflictError, InputError, StateError, UnknownCaseError
from ...core.groups import Groups
from ...core.ledger import contradiction
from ...core.prediction import Prediction
from ...core.sets import Label, PredictionSet
from ...core.settings_change import in_words
from ...core.spelling import own_label
from ...core.waiting import Settled
from ...host.bounded_log import bounded_logger
from ...host.text import counted
from ...proto.service_messages import Answer
from ...strategies.base import ComaStrategy
from ..identity.access import Access, caller_in_words
from .digest import digest
from .journal import Event, Journal
from .replay import attach, keep_only, replay
from .settings import Move, differences, objection, settings_of, stored_strategy, take_over
from .store.epochs import add_epoch, next_epoch
from .store.erasures import Erasures

_log = bounded_logger(__name__)


class Vote(NamedTuple):
    """One case that has its quorum."""

    caller: str
    case: Cases
    groups: Groups
    sets: dict[str, PredictionSet]


class DurableRun:
    """Goes on from the journal, if that holds a case. Then of the strategy's settings, only `max_pending`
    may differ from the stored ones; or, with `accept_changes`, any but the task.

    After a change fails, `restore` must succeed before anything else is called.
    """

    def __init__(self, strategy: ComaStrategy, journal: Journal, *, accept_changes: bool = False) -> None:
        self.strategy = strategy
        self.is_sound = True
        """False while memory holds a change that the journal may not."""
        self._journal = journal
        self._access: Access | None = None
        self.erasures = Erasures(journal.database)
        self.moves: list[Move] = []
        self._base = 0
        self._attach(0)
        if journal.has_cases:
            self._resume(accept_changes)
        self._begin_epoch()
        journal.append(
            [Event("start", {"run_id": strategy.exchange.run_id, "settings": settings_of(strategy)})]
        )

    def restore(self) -> None:
        """Make memory what the journal says."""
        state, events = self._journal.load_snapshot()
        options, limit = state["aggregator"]["options"], self.strategy.aggregator.options.max_pending
        stored_limit, options["max_pending"] = options["max_pending"], limit
        try:
            self.strategy.restore_state(state)
        except StateError as error:
            raise StateError(f"{self._journal.database.path}: {error}") from None
        self.moves = state.get("moves", [])
        self._attach(state["waiting"])
        self.strategy.aggregator.ledger.max_pending = stored_limit
        replay(self.strategy, events)
        self.strategy.aggregator.ledger.max_pending = limit
        self.is_sound, self._access = True, None

    def snapshot(self) -> None:
        """Its cost depends on the events since the last one, and not on how many cases wait."""
        assert self.is_sound
        self._save(lambda _: None)

    @contextmanager
    def rewriting(self, write: Callable[[sqlite3.Connection], None]) -> Iterator[None]:
        """For a change to memory that no event can replay. A snapshot follows, and commits with `write`."""
        with self._changing():
            yield
            self._save(write)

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
            keep_only(self.strategy, access.sites)
            self._access = access

    def earlier_answer(self, cases: Cases, position: int, groups: Groups) -> Answer | ConflictError | None:
        """What a case gets if its id has been used."""
        case_id = cases.ids[position]
        if (stored := self._journal.find("prediction", case_id)) is None:
            return None
        if stored["digest"] != digest(cases.take([position]), groups):
            return ConflictError(
                f"case {case_id!r} was predicted with other features, other groups or another key: "
                "give a new case a new id"
            )
        return self._answer(Prediction.from_dict(stored), repeated=True)

    def merge(self, votes: Sequence[Vote]) -> list[Answer]:
        answers, events = [], []
        ledger = self.strategy.aggregator.ledger
        expired = ledger.expired
        with self._changing():
            for caller, case, groups, sets in votes:
                (prediction,) = self.strategy.merge(case, [sets], [groups])
                body = prediction.to_dict() | {"digest": digest(case, groups)}
                # Features are kept only for a site that missed the case, and will get it with its outcome.
                if self.strategy.settings.share_outcomes and len(sets) < len(self.strategy.outbox.sites):
                    body["case"] = case.to_dict()
                    body["absent"] = sorted(set(self.strategy.outbox.sites).difference(sets))
                events.append(Event("prediction", body, prediction.case_id, caller))
                answers.append(self._answer(prediction, repeated=False))
            self._journal.append(events)
        if ledger.expired > expired:
            _log.warning(
                "more than max-pending = %d cases wait for an outcome, so the oldest expire: %d so far",
                ledger.max_pending,
                ledger.expired,
            )
        return answers

    def observe(
        self, outcomes: Sequence[tuple[str, str, Label]], *, amend: bool = False
    ) -> list[bool | ComaError]:
        """Each is a caller, a case id and an outcome. Its result is whether it was new, or an error."""
        results: list[bool | ComaError] = []
        events = []
        with self._changing():
            for caller, case_id, given in outcomes:
                try:
                    outcome = self.strategy.read_outcome(check_name("a case id", case_id), given)
                    before = self._cases.settled(case_id) if amend else None
                    results.append(applied := self._observe(case_id, outcome, amend))
                except InputError as error:
                    results.append(error)
                    continue
                if applied:
                    events.append(self._event_of(caller, case_id, before))
            if events:
                self._journal.append(events)
        for who, count in Counter(each.caller for each in events if each.kind == "amendment").items():
            _log.info("%s corrected %s", caller_in_words(who), counted(count, "outcome"))
        return results

    def _resume(self, accept_changes: bool) -> None:
        wanted, path = self.strategy, self._journal.database.path
        stored = stored_strategy(self._journal.load_snapshot()[0], path)
        changed = differences(stored, wanted)
        if reason := objection(changed, is_accepted=accept_changes):
            raise StateError(f"{path}: {reason}")
        if not changed:
            self.restore()
            return
        self.strategy = stored  # the last events are replayed under the settings that they had
        self.restore()
        self.snapshot()
        move = take_over(stored, wanted, self.moves, self._journal.latest)
        with self.rewriting(lambda connection: self._journal.insert(connection, [Event("settings", move)])):
            self.strategy, self.moves = wanted, [*self.moves, move]
            self._attach(len(self._cases))
        _log.warning(
            "the run changes %s, and keeps its %s",
            in_words(changed),
            counted(len(self._cases), "waiting case"),
        )

    def _begin_epoch(self) -> None:
        """It takes a snapshot, since later events are replayed under the limit that this holds."""
        last = self.strategy.outbox.last
        self.epoch = next_epoch(self._journal.database, last)
        self._base = self.erasures.base = self.epoch if self._journal.has_cases else 0
        self._save(lambda connection: add_epoch(connection, self.epoch, self._base, last))

    def _attach(self, waiting: int) -> None:
        self._cases = attach(self.strategy, self._journal, waiting)
        self.strategy.outbox.erasures, self.strategy.outbox.base = self.erasures, self._base
        self.strategy.exchange.alias = self.moves[-1]["alias"] if self.moves else ""

    def _save(self, also: Callable[[sqlite3.Connection], None]) -> None:
        def write(connection: sqlite3.Connection) -> None:
            self._cases.write(connection)
            also(connection)

        written, waiting = self._cases, len(self._cases)
        self._journal.save_snapshot(
            self.strategy.export_state() | {"waiting": waiting, "moves": self.moves}, write
        )
        self._attach(waiting)
        self._cases.follow(written)

    @contextmanager
    def _changing(self) -> Iterator[None]:
        self.is_sound = False
        yield
        self.is_sound = True

    def _event_of(self, caller: str, case_id: str, before: Settled | None) -> Event:
        """Of the outcome that a case has just been given. `before` is the case with the one that it had."""
        _, outcome, places = self.strategy.aggregator.ledger.to_amend(case_id)
        sequence = self.strategy.outbox.last if self.strategy.settings.share_outcomes else None
        if before is None:
            return Event("outcome", {"outcome": outcome, "places": places}, case_id, caller, sequence)
        return Event("amendment", {"outcome": outcome, "replaces": before.outcome}, case_id, caller, sequence)

    def _observe(self, case_id: str, outcome: Label, amend: bool) -> bool:
        """The aggregator remembers only recent cases, and the journal answers for the rest."""
        try:
            return self.strategy.observe(case_id, outcome, amend=amend)
        except UnknownCaseError:
            stored = self._journal.find("amendment", case_id) or self._journal.find("outcome", case_id)
        if stored is not None:
            if (earlier := stored["outcome"]) == own_label(outcome, [earlier]):
                return False
            if amend:
                raise UnknownCaseError(
                    f"case {case_id!r} cannot be amended: its outcome came under an older release, whose "
                    "journal could not be scored again"
                )
            raise contradiction(case_id, earlier, outcome)
        if self._journal.find("prediction", case_id) is None:
            raise UnknownCaseError(f"case {case_id!r} was never predicted, or has been erased")
        raise UnknownCaseError(f"case {case_id!r} has expired: more than max-pending cases were waiting")

    def _answer(self, prediction: Prediction, *, repeated: bool) -> Answer:
        aggregator = self.strategy.aggregator
        is_earlier = prediction.period < len(aggregator.earlier)
        guarantee = aggregator.earlier[prediction.period].guarantee if is_earlier else aggregator.guarantee
        return Answer(
            prediction.case_id,
            prediction.set,
            prediction.weights,
            prediction.benched,
            guarantee,
            repeated,
            prediction.groups,
        )
