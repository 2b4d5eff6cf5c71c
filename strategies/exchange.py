"""One exchange with the sites: a query to each, and the sets in the replies that check out."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from flwr.app import Message
from flwr.serverapp import Grid

from ..core.cases import Cases
from ..core.errors import InputError, ProtocolError
from ..core.run_settings import Settings
from ..core.sets import KINDS, PredictionSet
from ..proto import flower
from ..proto.codec import content_bytes, decode_reply, encode_query
from ..proto.limits import MAX_BATCH, MAX_PART_BYTES
from ..proto.messages import Outcome, Query, Reply
from .outbox import Outbox
from .roster import Roster

_log = logging.getLogger(__name__)

_FRAMING_BYTES = 40  # more than an outcome's tags, lengths, sequence number and numeric value take

Answers: TypeAlias = list[dict[str, PredictionSet]]
"""For each case, the set of each site that answered it."""


@dataclass(slots=True)
class Traffic:
    """Queries and replies so far, counted as protocol frames."""

    messages: int = 0
    bytes: int = 0


class Exchange:
    """Asks for a batch's sets. Where the cases or a site's outcomes do not fit one message, `open` sends
    the leading parts itself, so that the result does not depend on the splitting."""

    def __init__(self, settings: Settings, run_id: str, outbox: Outbox) -> None:
        self.run_id = run_id
        self.roster = Roster(settings)
        self.traffic = Traffic()
        self.problems: dict[str, str] = {}
        """Why each site that was asked, and has not answered since, did not."""
        self._settings = settings
        self._outbox = outbox
        self._round = 0
        self._asked: dict[int, tuple[str, int | None]] = {}  # by node: the site, and its last outcome sent
        self._sent: list[Message] = []
        self._count = 0
        self._answers: Answers = []

    def open(self, grid: Grid, cases: Cases, level: float, timeout: float) -> list[Message]:
        """The messages to send. Pass the replies to `close`."""
        parts = list(_split(cases))
        sites = self.roster.present(grid, timeout)
        for site in sites:
            self._outbox.enrol(site)
        self._catch_up(grid, sites, level, timeout)
        self._answers = []
        for part in parts[:-1]:
            self._answers += self._read(
                grid.send_and_receive(self._write(sites, part, level, timeout), timeout=timeout)
            )
            sites = {site: node for site, node in sites.items() if not self._outbox.backlog(site)}
        return self._write(sites, parts[-1], level, timeout)

    def close(self, replies: Iterable[Message]) -> Answers:
        return self._answers + self._read(replies)

    def _catch_up(self, grid: Grid, sites: dict[str, int], level: float, timeout: float) -> None:
        """Send outcomes alone to sites whose backlog is too big. One that does not take them is dropped."""
        while True:
            backlogs = {site: self._outbox.backlog(site) for site in sites}
            behind = {
                s: sites[s] for s, backlog in backlogs.items() if backlog > 1 and backlog > len(self._due(s))
            }
            if not behind:
                return
            self._read(grid.send_and_receive(self._write(behind, None, level, timeout), timeout=timeout))
            for site in behind:
                if self._outbox.backlog(site) == backlogs[site]:
                    del sites[site]

    def _due(self, site: str) -> Sequence[Outcome]:
        outcomes = self._outbox.due(site, MAX_BATCH)
        while len(outcomes) > 1 and _may_be_large(outcomes) and content_bytes(outcomes) > MAX_PART_BYTES:
            del outcomes[len(outcomes) // 2 :]
        return outcomes

    def _write(
        self, sites: Mapping[str, int], cases: Cases | None, level: float, timeout: float
    ) -> list[Message]:
        self._round += 1
        self._count = len(cases or ())
        self._asked = {}
        frames: dict[tuple[tuple[int, bool], ...], bytes] = {}  # most sites are due the same frame
        messages, ttl = [], flower.ttl_for(timeout)
        for site, node in sites.items():
            outcomes = self._due(site)
            key = tuple([(outcome.sequence, outcome.missed is None) for outcome in outcomes])
            if key not in frames:
                frames[key] = encode_query(
                    Query(self.run_id, self._round, self._settings, level, outcomes, cases)
                )
            messages.append(flower.request(frames[key], node, flower.SETS, round_=self._round, ttl=ttl))
            self._asked[node] = (site, outcomes[-1].sequence if outcomes else None)
            self.traffic.bytes += len(frames[key])
        self.traffic.messages += len(messages)
        self._sent = list(messages)
        return messages

    def _read(self, replies: Iterable[Message]) -> Answers:
        answers: Answers = [{} for _ in range(self._count)]
        acknowledged = {}
        sent, self._sent = self._sent, []
        for node, message in flower.by_node(sent, replies):
            if node not in self._asked:
                continue
            site, last_outcome = self._asked[node]
            try:
                reply = self._decode(message)
                if reply.round != self._round:
                    continue
                if reply.acknowledges and last_outcome is not None:
                    acknowledged[site] = last_outcome
                self._check(reply)
            except ProtocolError as error:
                self._note_problem(site, str(error))
            else:
                self.problems.pop(site, None)
                for answer, prediction_set in zip(answers, reply.sets, strict=True):
                    if prediction_set is not None:
                        answer[site] = prediction_set
            del self._asked[node]
        for site, _ in self._asked.values():
            self._note_problem(site, "no reply in time")
        self._outbox.acknowledge(acknowledged)
        return answers

    def _decode(self, message: Message) -> Reply:
        frame = flower.frame_of(message)
        self.traffic.messages += 1
        self.traffic.bytes += len(frame)
        return decode_reply(frame)

    def _check(self, reply: Reply) -> None:
        if reply.failure:
            raise ProtocolError(f"it reported the failure {reply.failure.name}; its own log has the details")
        if len(reply.sets) != self._count:
            raise ProtocolError(f"it sent {len(reply.sets)} sets for {self._count} cases")
        if not set(map(type, reply.sets)) <= {KINDS[self._settings.task], type(None)}:
            raise ProtocolError(f"it sent the wrong kind of set for {self._settings.task}")

    def _note_problem(self, site: str, problem: str) -> None:
        if site not in self.problems:
            _log.warning("site %r is absent: %s", site, problem)
        self.problems[site] = problem


def _may_be_large(outcomes: Sequence[Outcome]) -> bool:
    """A bound that spares most outcomes the cost of measuring. A character takes at most 4 bytes."""
    _, ids, values, missed = zip(*outcomes, strict=True)
    characters = sum(map(len, ids)) + sum([len(value) for value in values if isinstance(value, str)])
    return any(missed) or 4 * characters + _FRAMING_BYTES * len(outcomes) > MAX_PART_BYTES


def _split(cases: Cases) -> Iterator[Cases]:
    if len(cases) <= MAX_BATCH and (size := content_bytes(cases=cases)) <= MAX_PART_BYTES:
        yield cases
    elif len(cases) == 1:
        raise InputError(f"case {cases.ids[0]!r} takes {size:,} bytes, and the limit is {MAX_PART_BYTES:,}")
    else:
        yield from _split(cases.take(range(len(cases) // 2)))
        yield from _split(cases.take(range(len(cases) // 2, len(cases))))
