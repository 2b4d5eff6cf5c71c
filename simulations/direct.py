"""A local simulation without Flower's messages, which take most of a round of one case."""

import itertools
from collections.abc import Iterable, Mapping, Sequence

from flwr.app import ArrayRecord, ConfigRecord, Message
from threadpoolctl import threadpool_limits

from ..client.responder import answer, failure_frame
from ..client.site import Site
from ..core.cases import Cases
from ..core.errors import ProtocolError
from ..core.scoring.summary import Summary
from ..proto.codec import decode_reply, encode_query, encode_reply
from ..proto.messages import Query, Reply
from ..strategies.base import ComaStrategy
from ..strategies.exchange import Answers, Exchange
from .runtimes.simulate import SiteSource, as_site, open_grid


def simulate_directly(strategy: ComaStrategy, sites: Sequence[SiteSource]) -> Summary:
    """What `simulate` gives, with the same traffic, for a new strategy and no mods."""
    with threadpool_limits(1):
        built = list(map(as_site, sites))
    strategy.exchange = _DirectExchange(strategy, built)
    arrays, config = ArrayRecord(), ConfigRecord()
    with open_grid(built, "local") as grid:
        # As `start`, without the summaries that it keeps. The exchange holds the replies, so none is sent.
        for number in itertools.count(1):
            strategy.configure_train(number, arrays, config, grid)
            _, metrics = strategy.aggregate_train(number, replies=[])
            if metrics is None:  # the stream has ended
                break
    return strategy.aggregator.summary()


class _DirectExchange(Exchange):
    """Calls the sites where it would write to them, so the Grid carries only their greetings.

    The frames are still written, to check and count them, but nobody has to read them.
    """

    def __init__(self, strategy: ComaStrategy, sites: Iterable[Site]) -> None:
        super().__init__(strategy.settings, strategy.exchange.run_id, strategy.outbox)
        self._sites = {site.name: site for site in sites}
        self._replies: list[tuple[str, Query, Reply]] = []

    def _write(
        self, sites: Mapping[str, int], cases: Cases | None, level: float, timeout: float
    ) -> list[Message]:
        self._round += 1
        self._count, self._replies = len(cases or ()), []
        query, query_bytes = None, 0
        for site in sites:
            outcomes = self._due(site)
            if query is None or query.outcomes != outcomes:  # most sites are due the same
                query = Query(self.run_id, self._round, self._settings, level, outcomes, cases)
                query_bytes = len(encode_query(query))
            reply, frame = _respond(self._sites[site], query)
            self._replies.append((site, query, reply))
            self.traffic.messages += 2
            self.traffic.bytes += query_bytes + len(frame)
        return []

    def _read(self, replies: Iterable[Message]) -> Answers:
        answers: Answers = [{} for _ in range(self._count)]
        acknowledged = {}
        for site, query, reply in self._replies:
            if query.outcomes and reply.acknowledges:
                acknowledged[site] = query.outcomes[-1].sequence
            try:
                sets = self._sets(reply, self._count)
            except ProtocolError as error:
                self._note_problem(site, str(error))
            else:
                self._note_sets(site, sets, answers)
        self._outbox.acknowledge(acknowledged)
        return answers


def _respond(site: Site, query: Query) -> tuple[Reply, bytes]:
    try:
        reply = answer(site, query)
        return reply, encode_reply(reply)
    except Exception as error:
        frame = failure_frame(error, query.round)
        return decode_reply(frame), frame
