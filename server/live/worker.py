"""The one thread that changes a live run: it serves the queue, a batch at a time."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from ...core.errors import InputError, StateError
from ...proto.service_messages import Erased, SiteStatus, Status
from .calls import Call, CallQueue
from .config import CoordinatorConfig
from .durable_run import DurableRun
from .forgetting import Forgetting
from .grid import LiveGrid
from .resync import Resync
from .rounds.choice import Needs
from .rounds.link import Link
from .rounds.predicting import Predicting, room_for
from .rounds.sites import Sites
from .settings import told

_log = logging.getLogger(__name__)

# How often it looks for what wakes nobody: a site that has joined, a wait that is over, a disk with room.
_IDLE_SECONDS, _WAITING_SECONDS = 0.25, 0.02


class Worker:
    def __init__(
        self,
        run: DurableRun,
        forgetting: Forgetting,
        resync: Resync,
        grid: LiveGrid,
        queue: CallQueue,
        config: CoordinatorConfig,
    ) -> None:
        self.can_write = True
        self._run = run
        self._forgetting = forgetting
        self._resync = resync
        self._grid = grid
        self._queue = queue
        self._config = config
        self._sites = Sites(run.strategy, grid, resync, config.quorum, config.deadline)
        self._predicting = Predicting(run, self._sites, grid)
        grid.on_reply = queue.wake

    @property
    def is_ready(self) -> bool:
        """For any thread. A site that is backed off or behind counts: a quorum that needs it asks it."""
        states = [self._grid.state_of(site, self._config.deadline) for site in self._grid.access.sites]
        return self.can_write and states.count("connected") >= self._config.quorum

    def serve(self) -> None:
        """Run until the queue closes. Raises `StateError` if the journal can no longer be read."""
        while not self._queue.is_closed:
            self._queue.forget_wakes()
            trouble = self._attempt(self._catch_up)  # before any site is asked, and spends its budget
            waiting = self._queue.needs()
            self._attempt(partial(self._sites.tend, waiting))
            choices = {needs: self._sites.choose(needs) for needs in waiting}
            rooms = {needs: room_for(chosen, self._config.quorum) for needs, chosen in choices.items()}
            has_work = waiting or self._forgetting.is_sweeping
            if batch := self._queue.take(_WAITING_SECONDS if has_work else _IDLE_SECONDS, rooms):
                if trouble is None or batch[0].method == "Status":
                    trouble = self._attempt(partial(self._serve, batch, choices))
                self._conclude(batch, trouble)
            if self._run.is_sound and self.can_write and self._forgetting.is_due:
                self._attempt(lambda: self._forgetting.tidy(self._known_sites()))
            if not self._run.is_sound:
                self._run.restore()
            self._attempt(self._run.snapshot_if_due)
            if self.can_write:
                self._attempt(self._resync.save_if_due)

    def _serve(self, batch: Sequence[Call], choices: Mapping[Needs, list[Link] | None]) -> None:
        if batch[0].method == "Predict":
            self._predicting.serve(batch, choices[batch[0].progress.needs] or [])
        elif batch[0].method in ("Observe", "Amend"):
            self._observe(batch)
        elif batch[0].method == "Erase":
            self._erase(*batch)
        else:
            status = self._status()
            for call in batch:
                call.finish(status)

    def _conclude(self, batch: Sequence[Call], error: Exception | None) -> None:
        """An unforeseen error may be one call's doing, so each of several is tried again alone."""
        unfinished = []
        for call in batch:
            if error is not None and (len(batch) == 1 or isinstance(error, StateError)):
                call.finish(error)
            elif error is None and call.method in ("Status", "Erase"):
                continue  # it was finished with one result for the whole call
            elif error is not None or call.progress.left:
                call.is_suspect |= error is not None
                unfinished.append(call)
            else:
                call.finish(call.progress.results)
        self._queue.put_back(unfinished)

    def _attempt(self, step: Callable[[], None]) -> Exception | None:
        try:
            step()
        except Exception as error:
            self._note_failure(error)
            return error
        return None

    def _catch_up(self) -> None:
        """Find out whether a failed journal takes writes again, and record any change of access."""
        if not self.can_write:
            self._run.note_recovery()
            self.can_write = True
            _log.info("the journal can be written again")
        self._run.admit(self._grid.access)

    def _note_failure(self, error: Exception) -> None:
        if not isinstance(error, StateError):
            _log.error("serving the calls failed", exc_info=error)
        elif self.can_write:
            self.can_write = False
            _log.error("%s", error)

    def _observe(self, batch: Sequence[Call]) -> None:
        given = [(call, position, item) for call in batch for position, item in enumerate(call.content)]
        readable = [
            (call.caller, item[0], item[1]) for call, _, item in given if not isinstance(item, InputError)
        ]
        results = iter(self._run.observe(readable, amend=batch[0].method == "Amend"))
        for call, position, item in given:
            call.progress.settle(position, item if isinstance(item, InputError) else next(results))

    def _erase(self, call: Call) -> None:
        case_ids = list(dict.fromkeys(call.content))
        held = dict(zip(case_ids, self._forgetting.erase(call.caller, case_ids), strict=True))
        erased = Erased(
            erased=tuple(case_id for case_id in case_ids if held[case_id]),
            unknown=tuple(case_id for case_id in case_ids if not held[case_id]),
            owing=tuple(filter(self._run.erasures.owed, self._known_sites())),
            in_log=not self._forgetting.log_is_clear,
        )
        call.finish(erased)

    def _known_sites(self) -> list[str]:
        """Those that are allowed in, or may have seen a case."""
        aggregator = self._run.strategy.aggregator
        earlier = [site for period in aggregator.earlier for site in period.scores.sites]
        return sorted({*self._grid.access.sites, *aggregator.weights, *earlier, *self._resync.sites})

    def _site_status(self, name: str) -> SiteStatus:
        status = self._resync.annotate(name, self._sites.status(name))
        return replace(status, erasures_owed=self._run.erasures.owed(name))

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
            sites={name: self._site_status(name) for name in self._known_sites()},
            summary=summary,
            bounds=strategy.aggregator.options.bounds,
            by_class=strategy.aggregator.options.by_class,
            changes=told(self._run.moves, strategy.aggregator),
        )
