"""A Grid that calls its ClientApps in this process."""

import itertools
import logging
from collections.abc import Iterable, Sequence

from flwr.app import Context, Message, RecordDict
from flwr.clientapp import ClientApp

from ...proto import flower
from ...server.grid import MailboxGrid

_log = logging.getLogger(__name__)


class LocalGrid(MailboxGrid):
    """One node for each ClientApp. The messages hold the same bytes as on any other runtime."""

    def __init__(self, apps: Iterable[ClientApp] = ()) -> None:
        super().__init__()
        self._node_ids = itertools.count(2)
        self._nodes: dict[int, tuple[ClientApp, Context]] = {}
        for app in apps:
            self.add(app)

    def add(self, app: ClientApp) -> int:
        """Connect a ClientApp, and return its new node id."""
        node = next(self._node_ids)
        self._nodes[node] = (app, Context(0, node, node_config={}, state=RecordDict(), run_config={}))
        return node

    def remove(self, node_id: int) -> None:
        del self._nodes[node_id]

    def get_node_ids(self) -> list[int]:
        return list(self._nodes)

    def _deliver(self, messages: Sequence[Message]) -> None:
        for message in messages:
            try:
                app, context = self._nodes[message.metadata.dst_node_id]
                reply = app(message, context)
            except Exception:
                _log.exception("node %d failed", message.metadata.dst_node_id)
                reply = flower.error_reply(message)
            self._receive(reply)
