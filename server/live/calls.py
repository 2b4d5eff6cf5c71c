"""Applications' calls while they wait: a bounded queue that hands them out in batches."""

import threading
from collections import deque
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from ...core.errors import ComaError
from ...proto.service_codec import MAX_CALL_CASES
from ...proto.service_messages import Request

MAX_QUEUE_BYTES = 64 * 2**20
_STATUS_ROOM = 16

Method: TypeAlias = Literal["Predict", "Observe", "Status"]


class BusyError(ComaError):
    """The queue is full."""


class ClosedError(ComaError):
    """The coordinator is shutting down."""

    def __init__(self) -> None:
        super().__init__("the coordinator is shutting down: try again, with the same case ids")


@dataclass(slots=True, eq=False)
class Call:
    method: Method
    caller: str
    content: Any
    """A `Request`, a list of (case id, outcome), or nothing."""
    size: int
    finish: Callable[[Any], object]
    """Takes the result or an exception, from any thread."""
    is_abandoned: Callable[[], bool]

    @property
    def shape(self) -> Hashable:
        """Calls with one shape can be served as one."""
        if isinstance(self.content, Request) and (rows := self.content.cases.features) is not None:
            return rows.columns or len(rows.values[0] if rows else ())
        return self.method

    @property
    def new_ids(self) -> Sequence[str]:
        return self.content.cases.ids if isinstance(self.content, Request) else ()


class CallQueue:
    """A batch is whatever came while the last one was served, so nobody waits for one to fill."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._calls: deque[Call] = deque()
        self._bytes = 0
        self._woken = False
        self._changed = threading.Condition(threading.Lock())
        self.is_closed = False

    def __len__(self) -> int:
        return len(self._calls)

    def put(self, call: Call) -> None:
        """A status call goes first and has room of its own, so that an overload can be seen."""
        with self._changed:
            if self.is_closed:
                raise ClosedError
            if self._is_full(call):
                self._drop_abandoned()
            if self._is_full(call):
                raise BusyError(
                    f"the coordinator is busy, with {len(self._calls):,} calls waiting: try again"
                )
            (self._calls.appendleft if call.method == "Status" else self._calls.append)(call)
            self._bytes += call.size
            self._changed.notify()

    def take(self, timeout: float | None) -> list[Call]:
        """The first call, and those like it. Empty after `wake`, `close` or the timeout."""
        with self._changed:
            self._changed.wait_for(lambda: self._calls or self._woken or self.is_closed, timeout)
            self._woken = False
            self._drop_abandoned()
            batch: list[Call] = []
            left: deque[Call] = deque()
            ids: set[str] = set()
            room = MAX_CALL_CASES
            for call in self._calls:
                # A retry that meets its first attempt here waits, and then finds that one's answer.
                fits = len(call.content) <= room and ids.isdisjoint(call.new_ids)
                if batch and not (fits and call.shape == batch[0].shape):
                    left.append(call)
                    continue
                batch.append(call)
                ids.update(call.new_ids)
                room -= len(call.content)
                self._bytes -= call.size
            self._calls = left
            return batch

    def wake(self) -> None:
        with self._changed:
            self._woken = True
            self._changed.notify()

    def close(self) -> None:
        """Refuse the calls that wait, and any that come."""
        with self._changed:
            self.is_closed = True
            waiting, self._calls = self._calls, deque()
            self._changed.notify()
        for call in waiting:
            call.finish(ClosedError())

    def _is_full(self, call: Call) -> bool:
        capacity = self._capacity + _STATUS_ROOM * (call.method == "Status")
        return len(self._calls) >= capacity or self._bytes + call.size > MAX_QUEUE_BYTES

    def _drop_abandoned(self) -> None:
        self._calls = deque([call for call in self._calls if not call.is_abandoned()])
        self._bytes = sum([call.size for call in self._calls])
