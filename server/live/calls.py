"""Applications' calls while they wait: a bounded queue that hands them out in batches."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

from ...core.errors import ComaError
from ...proto.service_codec import MAX_CALL_CASES
from ...proto.service_messages import Request
from .progress import Progress

MAX_QUEUE_BYTES = 64 * 2**20
_STATUS_ROOM = 16

Method: TypeAlias = Literal["Predict", "Observe", "Amend", "Status", "Erase"]


class BusyError(ComaError):
    """The queue is full."""


class ClosedError(ComaError):
    """The coordinator is shutting down."""

    def __init__(self) -> None:
        super().__init__("the coordinator is shutting down: try again, with the same case ids")


class Room(NamedTuple):
    """The cases that a round can take now."""

    usual: int
    hurried: int
    """If a slow site that the quorum can spare gets only some of them."""


@dataclass(slots=True, eq=False)
class Call:
    method: Method
    caller: str
    content: Any
    """A `Request`, a (case id, outcome) or an error for each observation, case ids, or nothing."""
    size: int
    finish: Callable[[Any], object]
    """Takes the result or an exception, from any thread."""
    is_abandoned: Callable[[], bool]
    is_suspect: bool = False
    """Whether it was in a batch that failed."""
    hurry_at: float = math.inf
    """From then on it is hurried, however short its wait for a turn."""
    queued_at: float = 0.0
    room: int = MAX_CALL_CASES
    """The most cases that its present turn has for it."""
    progress: Progress = field(init=False)

    def __post_init__(self) -> None:
        self.progress = Progress(len(self.content))

    @property
    def goes_alone(self) -> bool:
        return self.is_suspect or self.method == "Erase" or bool(self.progress.needs)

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
    """A batch is whatever came while the last one was served, so nobody waits for one to fill.

    A call with more cases than a round has room for takes turns, and the small ones go between its turns.
    One that has waited `patience` seconds for a turn is hurried, or a slow site would let the queue fill.
    """

    def __init__(self, capacity: int, patience: float = math.inf) -> None:
        self._capacity = capacity
        self._patience = patience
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
            call.queued_at = time.monotonic()
            (self._calls.appendleft if call.method == "Status" else self._calls.append)(call)
            self._bytes += call.size
            self._woken = True
            self._changed.notify()

    def put_back(self, calls: Sequence[Call]) -> None:
        """Calls that have had a turn, and need another."""
        for call in calls:
            call.queued_at = time.monotonic()
        with self._changed:
            if not self.is_closed:
                self._calls.extend(calls)
                self._bytes += sum([call.size for call in calls])
                return
        for call in calls:
            call.finish(ClosedError())

    def needs(self) -> set[frozenset[str]]:
        """For the Predict calls that wait, the sites that each should wait for."""
        with self._changed:
            return {call.progress.needs for call in self._calls if call.method == "Predict"}

    def take(self, timeout: float, rooms: Mapping[frozenset[str], Room] | None = None) -> list[Call]:
        """The first call that can be served, and those like it that fit whole.

        `rooms` is by a call's `needs`. If no call can be served, this waits for a new one, `wake`, `close` or
        the timeout, and is empty.
        """
        now = time.monotonic()

        def room_of(call: Call) -> int:
            if rooms is None or call.method != "Predict":
                return MAX_CALL_CASES
            if (room := rooms.get(call.progress.needs)) is None:
                return 0
            # A second try is for the sake of particular sites, which must then get every case.
            if call.progress.needs or now < min(call.hurry_at, call.queued_at + self._patience):
                return room.usual
            return room.hurried

        with self._changed:
            self._drop_abandoned()
            if (first := next(filter(room_of, self._calls), None)) is None:
                self._changed.wait_for(lambda: self._woken or self.is_closed, timeout)
                return []
            self._calls.remove(first)
            first.room = room_of(first)
            if (room := first.room - first.progress.left) < 0:
                batch = [first]
                self._calls = deque(sorted(self._calls, key=lambda call: call.progress.left > room_of(call)))
            else:
                batch = [first] if first.goes_alone else self._with_its_like(first, room)
            self._bytes -= sum([call.size for call in batch])
            return batch

    def wake(self) -> None:
        with self._changed:
            self._woken = True
            self._changed.notify()

    def forget_wakes(self) -> None:
        """For a worker that is about to look at everything, so that `take` wakes only for what is new."""
        with self._changed:
            self._woken = False

    def close(self) -> None:
        """Refuse the calls that wait, and any that come."""
        with self._changed:
            self.is_closed = True
            waiting, self._calls = self._calls, deque()
            self._changed.notify()
        for call in waiting:
            call.finish(ClosedError())

    def _with_its_like(self, first: Call, room: int) -> list[Call]:
        batch, ids, shape = [first], set(first.new_ids), first.shape
        left: deque[Call] = deque()
        for call in self._calls:
            # A retry that meets its first attempt here waits, and then finds that one's answer.
            fits = call.progress.left <= room and not call.goes_alone and ids.isdisjoint(call.new_ids)
            if fits and call.shape == shape:
                batch.append(call)
                ids.update(call.new_ids)
                call.room = call.progress.left
                room -= call.room
            else:
                left.append(call)
        self._calls = left
        return batch

    def _is_full(self, call: Call) -> bool:
        capacity = self._capacity + _STATUS_ROOM * (call.method == "Status")
        return len(self._calls) >= capacity or self._bytes + call.size > MAX_QUEUE_BYTES

    def _drop_abandoned(self) -> None:
        self._calls = deque([call for call in self._calls if not call.is_abandoned()])
        self._bytes = sum([call.size for call in self._calls])
