"""The one thread that changes a live run: it serves the queue, a batch at a time."""

import logging
from collections.abc import Collection, Sequence
from typing import Any

from ...core.cases import Cases, Rows
from ...core.errors import ComaError, InputError, QuorumError, StateError
from ...core.groups import Groups, as_groups
from ...proto.service_messages import Answer, SiteStatus, Status
from .calls import Call, CallQueue
from .config import CoordinatorConfig
from .durable_run import DurableRun, Vote
from .grid import LiveGrid

_log = logging.getLogger(__name__)

_PROBE_SECONDS = 2.0
_MOST_REASONS = 10


class Worker:
    def __init__(self, run: DurableRun, grid: LiveGrid, queue: CallQueue, config: CoordinatorConfig) -> None:
        self.can_write = True
        self._run = run
        self._grid = grid
        self._queue = queue
        self._config = config

    @property
    def is_ready(self) -> bool:
        return self.can_write and len(self._grid.get_node_ids()) >= self._config.quorum

    def serve(self) -> None:
        """Run until the queue closes. Raises `StateError` if the journal can no longer be read."""
        while not self._queue.is_closed:
            batch = self._queue.take(None if self.can_write else _PROBE_SECONDS)
            try:
                results = self._results(batch)
            except Exception as error:
                self._note_failure(error)
                results = [error] * len(batch)
            for call, result in zip(batch, results, strict=True):
                call.finish(result)
            if not self._run.is_sound:
                self._run.restore()
            try:
                self._run.snapshot_if_due()
            except StateError as error:
                self._note_failure(error)

    def _results(self, batch: Sequence[Call]) -> Sequence[Any]:
        if batch and batch[0].method == "Status":
            try:
                self._catch_up()  # or a monitor that polls would keep the idle probe from ever running
            except StateError as error:
                self._note_failure(error)
            return [self._status()] * len(batch)
        self._catch_up()  # before any site is asked, and spends its budget for nothing
        if not batch:
            return []
        flat = iter(self._predict(batch) if batch[0].method == "Predict" else self._observe(batch))
        return [[next(flat) for _ in range(len(call.content))] for call in batch]

    def _catch_up(self) -> None:
        """Find out whether a failed journal takes writes again, and record any change of access."""
        if not self.can_write:
            self._run.note_recovery()
            self.can_write = True
            _log.info("the journal can be written again")
        self._run.admit(self._grid.access)

    def _note_failure(self, error: Exception) -> None:
        if not isinstance(error, StateError):
            _log.error("a batch of calls failed", exc_info=error)
        elif self.can_write:
            self.can_write = False
            _log.error("%s", error)

    def _observe(self, batch: Sequence[Call]) -> list[bool | ComaError]:
        given = [(call.caller, item) for call in batch for item in call.content]
        readable = [(caller, *item) for caller, item in given if not isinstance(item, InputError)]
        results = iter(self._run.observe(readable))
        return [item if isinstance(item, InputError) else next(results) for _, item in given]

    def _predict(self, batch: Sequence[Call]) -> list[Answer | ComaError | None]:
        cases = _joined([call.content.cases for call in batch])
        callers = [call.caller for call in batch for _ in call.new_ids]
        results: list[Answer | ComaError | None] = []
        groups: dict[int, Groups] = {}
        for position, given in enumerate([given for call in batch for given in call.content.groups]):
            try:
                groups[position] = as_groups(given)
            except InputError as error:
                results.append(InputError(f"case {cases.ids[position]!r}: {error}"))
            else:
                results.append(self._run.earlier_answer(cases, position, groups[position]))
        if not (new := [position for position, result in enumerate(results) if result is None]):
            return results
        asking = len(self._grid.get_node_ids()) >= self._config.quorum  # or the features would leave in vain
        if asking:
            unanswered = cases if len(new) == len(cases) else cases.take(new)
            answers = self._run.strategy.ask(self._grid, unanswered, self._config.deadline)
        else:
            answers = [{}] * len(new)
        votes = {}
        for position, sets in zip(new, answers, strict=True):
            if len(sets) >= self._config.quorum:
                case = cases if len(cases) == 1 else cases.take([position])
                votes[position] = Vote(callers[position], case, groups[position], sets)
            else:
                results[position] = self._no_quorum(cases.ids[position], sets if asking else None)
        if votes:
            for position, answer in zip(votes, self._run.merge(list(votes.values())), strict=True):
                results[position] = answer
        return results

    def _no_quorum(self, case_id: str, answered: Collection[str] | None) -> QuorumError:
        """`answered` is None if nobody was asked."""
        sites = {name: self._site(name) for name in self._grid.access.sites}
        if answered is None:
            present = [name for name, site in sites.items() if site.state == "connected"]
        else:
            present = list(answered)
        verb = "can be asked" if answered is None else "answered"
        reasons = [f"; {name!r}: {_why_absent(site)}" for name, site in sites.items() if name not in present]
        return QuorumError(
            f"case {case_id!r}: {len(present)} of the sites {verb}, "
            f"and the quorum is {self._config.quorum}{''.join(reasons[:_MOST_REASONS])}"
        )

    def _site(self, name: str) -> SiteStatus:
        strategy, state = self._run.strategy, self._grid.state_of(name)
        problems = self._grid.refusals if state in ("disconnected", "removed") else strategy.exchange.problems
        backlog = strategy.outbox.backlog(name) if name in strategy.outbox.sites else 0
        return SiteStatus(state, problems.get(name, "")[:300], backlog)

    def _status(self) -> Status:
        strategy = self._run.strategy
        summary = strategy.aggregator.summary()
        return Status(
            task=strategy.settings.task,
            mode=strategy.settings.mode,
            share_outcomes=strategy.settings.share_outcomes,
            quorum=self._config.quorum,
            ready=self.is_ready,
            guarantee=strategy.aggregator.guarantee,
            queued=len(self._queue),
            sites={name: self._site(name) for name in sorted({*self._grid.access.sites, *summary.sites})},
            summary=summary,
            bounds=strategy.aggregator.options.bounds,
            by_class=strategy.aggregator.options.by_class,
        )


def _why_absent(site: SiteStatus) -> str:
    if site.state == "connected":
        return site.problem or "it has no set for this case (an unknown key, or features that it cannot use)"
    return "no reply in time" if site.state == "late" else site.problem or "not connected"


def _joined(parts: Sequence[Cases]) -> Cases:
    """Cases of one shape, as one."""
    if len(parts) == 1:
        return parts[0]
    ids = [case_id for part in parts for case_id in part.ids]
    if parts[0].features is None:
        return Cases(ids, keys=[key for part in parts for key in part.keys or ()])
    rows = [row for part in parts if part.features for row in part.features.values]
    return Cases(ids, Rows(parts[0].features.columns, rows))
