"""One exchange with the sites: a query to each, and the sets in the replies that check out."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from flwr.app import Message
from flwr.serverapp import Grid

from ..core.cases import Cases
from ..core.errors import InputError, ProtocolError
from ..core.run_settings import Settings
from ..core.sets import KINDS, PredictionSet
from ..proto import flower
from ..proto.codec import content_bytes, decode_reply, encode_query
from ..proto.limits import MAX_BATCH, MAX_PART_BYTES
from ..proto.messages import Outcome, Query, Reply, Standing
from ..proto.positions import Bearings
from .outbox import Outbox
from .roster import Roster

_log = logging.getLogger(__name__)

NO_REPLY = "no reply in time"
_MOST_ERASURES = 100  # in a query, so that they do not make a site late for its cases
_FRAMING_BYTES = 55  # more than an outcome's tags, lengths, flag, two numbers and numeric value take

Answers: TypeAlias = list[dict[str, PredictionSet]]
"""For each case, the set of each site that answered it."""


@dataclass(slots=True)
class Traffic:
    """Queries and replies so far, counted as protocol frames."""

    messages: int = 0
    bytes: int = 0


class Addressee(NamedTuple):
    site: str
    node: int
    most_outcomes: int = MAX_BATCH
    standing: Standing = Standing.UNCHANGED
    bearings: Bearings | None = None
    forgotten: range = range(0)
    """The numbers of the cases that it may have answered, and yet not know."""


class Asked(NamedTuple):
    """One query to one site, and what reading its reply takes."""

    message: Message
    site: str
    round: int
    cases: int
    outcomes: int
    last_outcome: int | None
    last_erasure: int | None = None
    bearings: Bearings | None = None


class _OtherRound(ProtocolError):
    """The right reply may still come."""


class Exchange:
    """Asks for a batch's sets. Where the cases or a site's outcomes do not fit one message, `open` sends
    the leading parts itself, so that the result does not depend on the splitting."""

    def __init__(self, settings: Settings, run_id: str, outbox: Outbox) -> None:
        self.run_id = run_id
        self.alias = ""
        """See `Query.alias`. Only a live run has one."""
        self.roster = Roster(settings)
        self.traffic = Traffic()
        self.problems: dict[str, str] = {}
        """Why each site that was asked, and has not answered since, did not."""
        self._settings = settings
        self._outbox = outbox
        self._round = 0
        self._asked: list[Asked] = []
        self._count = 0
        self._answers: Answers = []

    def open(self, grid: Grid, cases: Cases, level: float, timeout: float) -> list[Message]:
        """The messages to send. Pass the replies to `close`."""
        parts = list(split_to_fit(cases))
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

    def write(
        self, addressees: Iterable[Addressee], cases: Cases | None, level: float, timeout: float
    ) -> list[Asked]:
        """A query for each site, with its oldest outcomes, for a caller that times the sites itself."""
        self._round += 1
        frames: dict[tuple[object, ...], bytes] = {}  # most sites are due the same frame
        queries, ttl, count = [], flower.ttl_for(timeout), len(cases or ())
        for site, node, most_outcomes, standing, bearings, forgotten in addressees:
            outcomes = self._due(site, most_outcomes, forgotten)
            erasures = self._outbox.erasures.due(site, _MOST_ERASURES) if self._outbox.erasures else ()
            key = (
                standing,
                bearings,
                *erasures,
                *[(outcome.sequence, outcome.missed is None) for outcome in outcomes],
            )
            if key not in frames:
                frames[key] = encode_query(
                    Query(
                        self.run_id,
                        self._round,
                        self._settings,
                        level,
                        outcomes,
                        cases,
                        standing,
                        erasures,
                        bearings,
                        alias=self.alias,
                    )
                )
            message = flower.request(frames[key], node, flower.SETS, round_=self._round, ttl=ttl)
            last_outcome = outcomes[-1].sequence if outcomes else None
            last_erasure = erasures[-1].number if erasures else None
            queries.append(
                Asked(message, site, self._round, count, len(outcomes), last_outcome, last_erasure, bearings)
            )
            self.traffic.bytes += len(frames[key])
        self.traffic.messages += len(queries)
        return queries

    def read(
        self, asked: Asked, message: Message, hear: Callable[[Asked, Reply], None]
    ) -> Sequence[PredictionSet | None]:
        """The sets in the reply to a query from `write`. Raises `ProtocolError` if it has none of use.

        `hear` gets any reply that can be read.
        """
        acknowledged: dict[str, int] = {}
        try:
            hear(asked, reply := self._reply(asked, message, acknowledged))
            return self._sets(reply, asked.cases)
        finally:
            if acknowledged:
                self._outbox.acknowledge(acknowledged)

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

    def _due(self, site: str, most: int = MAX_BATCH, forgotten: range = range(0)) -> Sequence[Outcome]:
        outcomes = self._outbox.due(site, most, forgotten)
        while len(outcomes) > 1 and _may_be_large(outcomes) and content_bytes(outcomes) > MAX_PART_BYTES:
            del outcomes[len(outcomes) // 2 :]
        return outcomes

    def _write(
        self, sites: Mapping[str, int], cases: Cases | None, level: float, timeout: float
    ) -> list[Message]:
        self._count = len(cases or ())
        self._asked = self.write([Addressee(*pair) for pair in sites.items()], cases, level, timeout)
        return [asked.message for asked in self._asked]

    def _read(self, replies: Iterable[Message]) -> Answers:
        answers: Answers = [{} for _ in range(self._count)]
        acknowledged: dict[str, int] = {}
        silent = {asked.message.metadata.dst_node_id: asked for asked in self._asked}
        sent, self._asked = [asked.message for asked in self._asked], []
        for node, message in flower.by_node(sent, replies):
            if (asked := silent.get(node)) is None:
                continue
            try:
                sets = self._sets(self._reply(asked, message, acknowledged), asked.cases)
            except _OtherRound:
                continue
            except ProtocolError as error:
                self._note_problem(asked.site, str(error))
            else:
                self._note_sets(asked.site, sets, answers)
            del silent[node]
        for asked in silent.values():
            self._note_problem(asked.site, NO_REPLY)
        self._outbox.acknowledge(acknowledged)
        return answers

    def _reply(self, asked: Asked, message: Message, acknowledged: dict[str, int]) -> Reply:
        frame = flower.frame_of(message)
        self.traffic.messages += 1
        self.traffic.bytes += len(frame)
        if (reply := decode_reply(frame)).round != asked.round:
            raise _OtherRound("it replied to another round")
        if reply.acknowledges and asked.last_outcome is not None:
            acknowledged[asked.site] = asked.last_outcome
        if self._outbox.erasures and reply.erased == asked.last_erasure:
            self._outbox.erasures.acknowledge(asked.site, reply.erased)
        return reply

    def _sets(self, reply: Reply, count: int) -> Sequence[PredictionSet | None]:
        if reply.needs_outcomes:
            raise ProtocolError(
                "it makes lags from earlier outcomes, and this run shares none (FEATURES): set "
                "share-outcomes = true at the coordinator, or send the lag columns with each case"
            )
        if reply.lacks_column:
            raise ProtocolError(
                "the cases lack a column that its model needs (FEATURES); its own log names it"
            )
        if reply.failure:
            raise ProtocolError(f"it reported the failure {reply.failure.name}; its own log has the details")
        if len(reply.sets) != count:
            raise ProtocolError(f"it sent {len(reply.sets)} sets for {count} cases")
        if not set(map(type, reply.sets)) <= {KINDS[self._settings.task], type(None)}:
            raise ProtocolError(f"it sent the wrong kind of set for {self._settings.task}")
        return reply.sets

    def _note_sets(self, site: str, sets: Sequence[PredictionSet | None], answers: Answers) -> None:
        self.problems.pop(site, None)
        for answer, prediction_set in zip(answers, sets, strict=True):
            if prediction_set is not None:
                answer[site] = prediction_set

    def _note_problem(self, site: str, problem: str) -> None:
        if site not in self.problems:
            _log.warning("site %r is absent: %s", site, problem)
        self.problems[site] = problem


def _may_be_large(outcomes: Sequence[Outcome]) -> bool:
    """A bound that spares most outcomes the cost of measuring. A character takes at most 4 bytes."""
    _, ids, values, missed, *_ = zip(*outcomes, strict=True)
    characters = sum(map(len, ids)) + sum([len(value) for value in values if isinstance(value, str)])
    return any(missed) or 4 * characters + _FRAMING_BYTES * len(outcomes) > MAX_PART_BYTES


def _is_one_small_case(cases: Cases) -> bool:
    """The same kind of bound, for the commonest round."""
    if len(cases) != 1:
        return False
    own = cases.keys or () if cases.features is None else (*cases.features.columns, *cases.features.values[0])
    characters = sum([len(each) for each in (*cases.ids, *own) if isinstance(each, str)])
    return 4 * characters + _FRAMING_BYTES * (len(own) + 1) <= MAX_PART_BYTES


def split_to_fit(cases: Cases) -> Iterator[Cases]:
    """The cases, in order, in parts that each fit a query."""
    if _is_one_small_case(cases) or (
        len(cases) <= MAX_BATCH and content_bytes(cases=cases) <= MAX_PART_BYTES
    ):
        yield cases
    elif len(cases) == 1:
        size = content_bytes(cases=cases)
        raise InputError(f"case {cases.ids[0]!r} takes {size:,} bytes, and the limit is {MAX_PART_BYTES:,}")
    else:
        yield from split_to_fit(cases.take(range(len(cases) // 2)))
        yield from split_to_fit(cases.take(range(len(cases) // 2, len(cases))))
