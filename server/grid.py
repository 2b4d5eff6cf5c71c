"""Flower's Grid interface, for any transport that can deliver a message and hand back its reply."""

import itertools
import threading
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

from flwr.app import Message, RecordDict
from flwr.serverapp import Grid

from ..proto import flower
from ..proto.flower_internals import empty_run


class MailboxGrid(Grid):
    """Subclasses give `get_node_ids` and `_deliver`, and call `_receive` with each reply, from any thread."""

    def __init__(self) -> None:
        flower.claim_identity()
        self._run: Any = None
        self._ids = itertools.count(1)
        self._changed = threading.Condition(threading.Lock())
        self._awaited: set[str] = set()
        self._replies: dict[str, Message] = {}
        self._waiters: list[set[str]] = []

    @property
    def run(self) -> Any:
        if self._run is None:
            self._run = empty_run()
        return self._run

    def set_run(self, run: Any) -> None:
        self._run = run

    def create_message(
        self,
        content: RecordDict,
        message_type: str,
        dst_node_id: int,
        group_id: str,
        ttl: float | None = None,
    ) -> Message:
        return flower.instruction(content, dst_node_id, message_type, group_id, ttl)

    def push_messages(self, messages: Iterable[Message]) -> list[str]:
        batch = list(messages)
        ids = [str(next(self._ids)) for _ in batch]
        for message, message_id in zip(batch, ids, strict=True):
            flower.stamp(message, message_id)
        with self._changed:
            self._awaited.update(ids)
        self._deliver(batch)
        return ids

    def pull_messages(self, message_ids: Iterable[str]) -> list[Message]:
        with self._changed:
            return [
                self._replies.pop(message_id) for message_id in message_ids if message_id in self._replies
            ]

    def send_and_receive(self, messages: Iterable[Message], *, timeout: float | None = None) -> list[Message]:
        """A reply that comes after the timeout is dropped."""
        ids = self.push_messages(messages)
        with self._changed:
            if missing := self._awaited.intersection(ids):
                self._waiters.append(missing)
                try:
                    self._changed.wait_for(lambda: not missing, timeout)
                finally:
                    self._waiters = [waiter for waiter in self._waiters if waiter is not missing]
                    self._awaited -= missing
        return self.pull_messages(ids)

    @abstractmethod
    def _deliver(self, messages: Sequence[Message]) -> None: ...

    def _receive(self, reply: Message) -> None:
        message_id = reply.metadata.reply_to_message_id
        with self._changed:
            if message_id not in self._awaited:
                return
            self._awaited.remove(message_id)
            self._replies[message_id] = reply
            for missing in self._waiters:
                missing.discard(message_id)
                if not missing:
                    self._changed.notify_all()
