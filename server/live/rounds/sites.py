"""The worker's dealings with the sites: rounds for callers, and everything else in the background."""

import logging
import math
import queue
import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeAlias

from ....core.cases import Cases
from ....core.errors import ProtocolError
from ....core.sets import PredictionSet
from ....host.bounded_log import bounded_logger
from ....proto.messages import Failure, Reply, Standing
from ....proto.service_messages import SiteStatus
from ....strategies.base import ComaStrategy
from ....strategies.exchange import NO_REPLY, Answers, Asked
from ..grid import LiveGrid
from ..resync import Resync
from .choice import Needs, choose, in_step, longest_wait
from .link import Link

_log = bounded_logger(__name__)

_PAUSE_SECONDS = 5.0
_NEWS = {
    Standing.IN_STEP: (logging.INFO, "in step again"),
    Standing.BACKED_OFF: (
        logging.WARNING,
        "backed off, as it keeps missing the deadline: calls wait for it only if the quorum needs it",
    ),
    Standing.CATCHING_UP: (logging.INFO, "catching up on outcomes: it is asked only if the quorum needs it"),
}

_Sets: TypeAlias = Sequence[PredictionSet | None]


@dataclass(frozen=True, slots=True)
class Round:
    answers: Answers
    passed_over: Needs
    """Sites that were not waited for, got only some of the cases, or may be late for their outcomes."""
    timed_out: Needs
    failed: Needs
    """Sites that refused the whole query."""
    considered: Needs
    """Sites that have no set for a case only if they cannot use its features or key."""


class Sites:
    """For the worker's thread alone. Each site has one query at a time, whose reply is read however late."""

    def __init__(
        self, strategy: ComaStrategy, grid: LiveGrid, resync: Resync, quorum: int, deadline: float
    ) -> None:
        self.quorum = quorum
        self._strategy = strategy
        self._grid = grid
        self._resync = resync
        self._deadline = deadline
        self._links: dict[str, Link] = {}
        self._by_node: dict[int, Link] = {}
        self._gone: dict[str, Link] = {}

    def tend(self, waiting: Collection[Needs]) -> None:
        """Take in replies and give free sites their outcomes, but keep free those that waiting calls need."""
        while not self._grid.replies.empty():
            self._receive(0)
        self._follow_connections()
        now, links = time.monotonic(), self._links.values()
        for link in links:
            if link.flight is None:
                link.note_backlog(self._backlog(link.site), now)
        regular = set(in_step(links, now))
        needs_all = any(waiting) or len(regular) < self.quorum
        for link in links:
            if not waiting or not (link.is_clear or (needs_all and link not in regular)):
                self._keep_busy(link, now)

    def choose(self, needs: Needs) -> list[Link] | None:
        return choose(self._links.values(), needs, self.quorum, time.monotonic())

    def ask(self, chosen: Sequence[Link], cases: Cases) -> Round:
        """A site that is backed off gets some of the cases too: only real ones show whether it is quick.

        So does a chosen one that has no room for them all.
        """
        short = [link for link in chosen if link.cases.room < len(cases)]
        for link in short:
            _log.warning("site %r is too slow for the calls that wait, so it gets only some cases", link.site)
        self._send([link for link in chosen if link.cases.room >= len(cases)], cases)
        now, asked = time.monotonic(), set(chosen)
        others = [link for link in self._links.values() if link not in asked]
        passed_over = frozenset(link.site for link in others if link.standing(now) != Standing.IN_STEP)
        passed_over |= {link.site for link in short}
        tried = [link for link in others if link.is_backed_off and link.is_clear]
        for link in [*short, *tried]:
            self._send([link], cases.take(range(min(len(cases), link.cases.room))))
        for link in chosen:
            link.considered = 0
        answers: Answers = [{} for _ in cases.ids]
        failed, silent = self._collect(chosen, tried, answers, due := now + self._deadline)
        is_due = (now := time.monotonic()) >= due
        for link in silent:
            if not is_due:
                link.leave_behind(now)
                continue
            self._note_problem(link, NO_REPLY)
            if link.is_backed_off and link.flight is not None and len(cases) == 1:
                link.flight.given_up_at = now  # or every queued call would find that out in its turn
            elif link.flight is not None and link.flight.asked.outcomes:
                passed_over |= {link.site}
        timed_out = frozenset(link.site for link in silent if is_due)
        considered = frozenset(link.site for link in chosen if link.considered == len(cases))
        return Round(answers, passed_over, timed_out, failed, considered)

    def status(self, site: str) -> SiteStatus:
        state, link = self._grid.state_of(site, self._deadline), self._links.get(site)
        if link is None or state in ("disconnected", "removed"):
            return SiteStatus(state, self._grid.refusals.get(site, "")[:300], self._backlog(site))
        return SiteStatus(
            "late" if link.is_backed_off else state,
            _NEWS[Standing.BACKED_OFF][1] if link.is_backed_off else link.problem[:300],
            self._backlog(site),
            backed_off=link.is_backed_off,
            catching_up=link.standing(time.monotonic()) == Standing.CATCHING_UP,
        )

    def problem(self, site: str) -> str:
        """Why a connected site's last query was of no use, if it was."""
        return self._links[site].problem[:300] if site in self._links else ""

    def _collect(
        self, chosen: Sequence[Link], tried: Sequence[Link], answers: Answers, due: float
    ) -> tuple[Needs, set[Link]]:
        """Fill in the answers. Returns the sites that failed, and the chosen ones that gave no reply."""
        failed, silent, awaited, quorate_at = set(), {*chosen, *tried}, set(chosen), math.inf
        can_spare = len(in_step(chosen, time.monotonic())) >= self.quorum
        while awaited:
            now = time.monotonic()
            if now < quorate_at and all(len(sets) >= self.quorum for sets in answers):
                quorate_at = now
            end = min(due, quorate_at + longest_wait(awaited, self._deadline))
            if end <= now and self._grid.replies.empty():
                break
            if (received := self._receive(max(end - now, 0))) is None:
                continue
            link, sets = received
            if link not in silent:  # a reply to work in the background, which goes on meanwhile
                link.note_backlog(self._backlog(link.site), now := time.monotonic())
                if can_spare and not link.is_clear:
                    self._keep_busy(link, now)
            elif sets is None:
                failed.add(link.site)
                silent.remove(link)
                awaited.discard(link)
            elif sets:
                for answer, prediction_set in zip(answers, sets, strict=False):
                    if prediction_set is not None:
                        answer[link.site] = prediction_set
                silent.remove(link)
                awaited.discard(link)
        return frozenset(failed), awaited

    def _backlog(self, site: str) -> int:
        outbox = self._strategy.outbox
        return outbox.backlog(site) if outbox.place(site) is not None else 0

    def _follow_connections(self) -> None:
        nodes = self._grid.nodes()
        for site, link in list(self._links.items()):
            if nodes.get(site) != link.node:
                if link.flight is not None:
                    link.note_reply(time.monotonic(), is_useful=False)
                self._gone[site] = self._links.pop(site)
                del self._by_node[link.node]
        for site, node in nodes.items():
            if site not in self._links and (hello := self._grid.hello_of(node)):
                self._resync.greet(site, hello.positions)
                link = Link(site, node, self._deadline, self._gone.pop(site, None))
                self._links[site] = self._by_node[node] = link

    def _keep_busy(self, link: Link, now: float) -> None:
        has_news = link.standing(now) != link.told or self._resync.has_news(link.site)
        if link.flight is not None or now < link.paused_until:
            return
        erasures = self._strategy.outbox.erasures
        oldest = erasures.due(link.site, 1) if erasures else ()
        if (oldest and link.try_erasure(oldest[0].number, now)) or link.is_draining or has_news:
            link.paused_until = now + _PAUSE_SECONDS  # a useful reply lifts it
            self._send([link], None)

    def _send(self, links: Sequence[Link], cases: Cases | None) -> None:
        now = time.monotonic()
        for link in links:
            self._strategy.outbox.enrol(link.site)
        addressees = self._resync.address(
            [link.addressee(now, has_cases=cases is not None) for link in links]
        )
        level = self._strategy.aggregator.level
        queries = self._strategy.exchange.write(addressees, cases, level, self._deadline)
        now = time.monotonic()
        for link, addressee, asked in zip(links, addressees, queries, strict=True):
            link.note_query(asked, now)
            if addressee.standing:
                severity, text = _NEWS[addressee.standing]
                _log.log(severity, "site %r is %s", link.site, text)
        self._grid.push_messages([asked.message for asked in queries])

    def _receive(self, timeout: float) -> tuple[Link, _Sets | None] | None:
        """The next reply's site and sets: none if it is late, and None if it failed."""
        with suppress(queue.Empty):
            message, arrived_at = self._grid.replies.get(timeout=timeout)
            link = self._by_node.get(message.metadata.src_node_id)
            if link is None or link.flight is None:
                return None
            asked, sets = link.flight.asked, None
            try:
                if self._grid.access.has_site(link.site):  # or its reply would put it back in the outbox
                    sets = self._strategy.exchange.read(asked, message, self._hear)
            except ProtocolError as error:
                self._note_problem(link, str(error))
            finally:
                is_in_time = link.note_reply(arrived_at, is_useful=sets is not None)
            if sets is not None and is_in_time and asked.cases:
                link.problem, link.considered = "", asked.cases
            if sets is not None:
                link.paused_until = arrived_at
            return link, sets if is_in_time else ()
        return None

    def _hear(self, asked: Asked, reply: Reply) -> None:
        self._resync.hear(asked, reply)
        if reply.failure == Failure.FEATURES:
            self._links[asked.site].considered = asked.cases

    def _note_problem(self, link: Link, problem: str) -> None:
        if not link.problem:
            _log.warning("site %r is absent: %s", link.site, problem)
        link.problem = problem
