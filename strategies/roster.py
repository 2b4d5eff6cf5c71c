"""Which of a Grid's nodes speaks for which site."""

import logging
import time

from flwr.serverapp import Grid

from ..core.errors import ProtocolError, QuorumError
from ..core.run_settings import Settings
from ..proto import flower
from ..proto.codec import decode_hello, encode_welcome

_log = logging.getLogger(__name__)


class Roster:
    """Asks each new node for its name. When two nodes claim one name, the later one holds it, so that a
    restarted site gets back in; the earlier one is asked again only once the later one has gone."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._nodes: dict[str, int] = {}
        self._displaced: dict[int, str] = {}
        self._retries: dict[int, tuple[float, int]] = {}  # a silent node's next call, and the gap before it
        self._refusals: dict[int, str] = {}
        self._calls = 0

    def present(self, grid: Grid, timeout: float) -> dict[str, int]:
        """The node of each site that can be asked now."""
        self._calls += 1
        online = set(grid.get_node_ids())
        sites = {site: node for site, node in self._nodes.items() if node in online}
        if len(sites) == len(online) and not (self._displaced or self._retries or self._refusals):
            return sites
        self._displaced = {n: site for n, site in self._displaced.items() if n in online and site in sites}
        self._retries = {node: retry for node, retry in self._retries.items() if node in online}
        self._refusals = {node: reason for node, reason in self._refusals.items() if node in online}
        unknown = online.difference(sites.values(), self._displaced)
        if strangers := sorted(n for n in unknown if self._retries.get(n, (0, 0))[0] <= self._calls):
            self._greet(grid, strangers, timeout)
            sites = {site: node for site, node in self._nodes.items() if node in online}
        return sites

    def wait_for(self, count: int, grid: Grid, timeout: float) -> None:
        deadline = time.monotonic() + timeout
        while len(sites := self.present(grid, timeout)) < count:
            hopeless = self._refusals and len(sites) + len(self._refusals) >= count
            if hopeless or time.monotonic() > deadline:
                reasons = "".join(f"; {reason}" for reason in self._refusals.values())
                raise QuorumError(f"{len(sites)} of the {count} sites needed have joined{reasons}")
            time.sleep(0.05)

    def _greet(self, grid: Grid, nodes: list[int], timeout: float) -> None:
        for node in nodes:
            gap = 2 * self._retries.get(node, (0, 1))[1]
            self._retries[node] = (self._calls + gap, gap)
        ttl = flower.ttl_for(timeout)
        requests = [flower.request(encode_welcome(), node, flower.HELLO, ttl=ttl) for node in nodes]
        replies = grid.send_and_receive(requests, timeout=timeout)
        for node, reply in flower.by_node(requests, sorted(replies, key=lambda r: r.metadata.created_at)):
            try:
                hello = decode_hello(flower.frame_of(reply))
                hello.check(self._settings)
            except ProtocolError as error:
                if node not in self._refusals:
                    _log.warning("node %d cannot join: %s", node, error)
                self._refusals[node] = str(error)
                continue
            self._retries.pop(node, None)
            self._refusals.pop(node, None)
            if (earlier := self._nodes.get(hello.site, node)) != node:
                _log.info("site %r moved from node %d to node %d", hello.site, earlier, node)
                self._displaced[earlier] = hello.site
            self._nodes = {site: held for site, held in self._nodes.items() if held != node}
            self._nodes[hello.site] = node
