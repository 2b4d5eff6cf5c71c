"""Takes cases out of every file in a site's folder: on request, or once they are old.

The audit trail tells where else a case can be, so it gives the case up last. A crash part of the way leaves
enough to do the rest.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import product
from typing import TYPE_CHECKING

from ...core.cases import Cases, Rows, as_rows
from ...core.sets import Label
from ...host.bounded_log import bounded_logger
from ...host.text import counted
from ...proto.messages import Query, unaliased
from ..models.forgetting import Forgotten
from ..site import Site
from .packing import case_key
from .run import drop_changes
from .trail import Age

if TYPE_CHECKING:
    from .store import Store

_log = bounded_logger(__name__)

STEP = 100
"""Cases or rows in one step of housekeeping. A step takes a whole entry of the trail, however large."""


def erase(store: "Store", keys: Collection[bytes]) -> bool:
    """From every run. Returns False if a reader holds on to an old copy, so that it must be done again."""
    entries = store.trail.entries_about(keys)
    traces = _Traces()
    for query in filter(None, map(store.trail.query, entries)):
        traces.add(query, keys)
    for run_id in {unaliased(store.run.site.run_id), *traces.runs}:
        _forget(store, run_id, keys, traces, is_urgent=True)
    with store.database.transaction():
        store.waiting.remove((key, None) for key in keys)
        for entry in entries:
            store.trail.cut(entry, keys)
    store.first.drop_unused_caches()
    if not store.database.empty_log_patiently():
        _log.warning("an erasure is not finished, because a reader such as a backup has the database open")
        return False
    found = set().union(*traces.runs.values())
    _log.info("erased %s, of which the site knew %d", counted(len(keys), "case"), len(found))
    return True


def expire(store: "Store", age: Age, most: int) -> Iterator[None]:
    """Drop about `most` of the cases up to this age. Queries may be answered wherever it yields."""
    trail, old, size = store.trail, list[int](), 0
    keys: dict[str, set[bytes]] = defaultdict(set)
    for entry in trail.oldest(age.entry):
        run_id, ids = trail.names(entry)
        keys[unaliased(run_id)].update(map(case_key, ids))
        old.append(entry)
        before, size = size, size + max(1, len(ids))
        if size >= most:
            break
        if size // (10 * STEP) > before // (10 * STEP):  # reading is quick
            yield
    for run_id, gone in keys.items():
        traces = _Traces()
        if store.run.site.predictor.needs_features:
            for count, entry in enumerate(trail.entries_about(gone), start=1):
                if query := trail.query(entry):
                    traces.add(query, gone)
                if not count % STEP:
                    yield
        _forget(store, run_id, gone, traces, is_urgent=False)
        yield
    unanswered, per_step = 0, max(1, STEP * len(old) // max(1, size))
    for start in range(0, len(old), per_step):
        with store.database.transaction():
            for entry in old[start : start + per_step]:
                unanswered += store.waiting.remove((key, None) for key in trail.expire(entry))
        yield
    while size < most:  # the trail is done, and what it did not lead to goes too
        with store.database.transaction():
            unanswered += (removed := store.waiting.remove_oldest(STEP, age.answer))
            if not removed:
                trail.drop_ages(age)
                break
        yield
    if unanswered:
        text = "site %r drops %s that had no outcome within its retention"
        _log.warning(text, store.run.site.name, counted(unanswered, "waiting case"))


@dataclass
class _Trace:
    cases: list[Cases] = field(default_factory=list)
    outcomes: set[Label] = field(default_factory=set)


class _Traces:
    """What the trail tells of some cases, by run and by key."""

    def __init__(self) -> None:
        self.runs: dict[str, dict[bytes, _Trace]] = defaultdict(lambda: defaultdict(_Trace))

    def add(self, query: Query, keys: Collection[bytes]) -> None:
        run = self.runs[unaliased(query.run_id)]
        for position, case_id in enumerate(query.cases.ids if query.cases else ()):
            if (key := case_key(case_id)) in keys and query.cases:
                run[key].cases.append(query.cases.take([position]))
        for outcome in query.outcomes:
            if (key := case_key(outcome.case_id)) in keys:
                run[key].outcomes.add(outcome.value)
                run[key].cases += [outcome.missed] if outcome.missed else []

    def examples(self, run_id: str, site: Site) -> list[tuple[Rows | None, Label]]:
        return [
            example
            for trace in self.runs.get(run_id, {}).values()
            if trace.outcomes
            for example in product([_row(case, site) for case in trace.cases] or [None], trace.outcomes)
        ]


def _row(case: Cases, site: Site) -> Rows | None:
    if case.keys is not None:
        with suppress(Exception):  # the site's table may have lost the case first
            return as_rows(site.look_up(case.keys[0]))
    return case.features


def _forget(
    store: "Store", run_id: str, keys: Collection[bytes], traces: _Traces, *, is_urgent: bool
) -> None:
    """Out of a run's predictor, model cache, snapshot and changes, under any alias that it was stored by."""
    database, site = store.database, store.run.site
    examples = traces.examples(run_id, site) if site.predictor.needs_features else []
    forgotten = Forgotten({key.hex() for key in keys}, examples, is_urgent)
    sql = "SELECT id, run_id, retired FROM runs WHERE state IS NOT NULL"
    for number, stored_id, is_retired in database.execute(sql):
        if unaliased(stored_id) != run_id:
            continue
        if is_retired:  # it is never resumed
            with database.transaction():
                database.execute("UPDATE runs SET state = NULL WHERE id = ?", (number,))
                drop_changes(database, number)
        elif (
            number == store.run.number
            or site.keeps_cases
            or database.execute("SELECT 1 FROM changes WHERE run = ? LIMIT 1", (number,))
        ):
            run = store.run if number == store.run.number else store.load(number)
            run.site.forget_cases(forgotten)
            run.snapshot()
