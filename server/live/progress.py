"""How far one call has come, when it takes several rounds."""

from itertools import islice
from typing import Any

from ...core.errors import ComaError
from ...proto.service_messages import DeferredError


class Progress:
    """Every case has its first try before any has a second. Another thread may only call `cut_short`."""

    def __init__(self, count: int) -> None:
        self.results: list[Any] = [None] * count
        self.is_cut_short = False
        self._untried = dict.fromkeys(range(count))
        self._refused: dict[int, ComaError] = {}
        self._needs = frozenset[str]()
        self._most = count

    @property
    def left(self) -> int:
        """The cases that wait for their first try, or else for another."""
        return len(self._untried or self._refused)

    @property
    def needs(self) -> frozenset[str]:
        """The sites that the next cases should wait for."""
        return frozenset() if self._untried else self._needs

    def next(self, room: int) -> list[int]:
        if self._untried:
            return list(islice(self._untried, room))
        return list(islice(self._refused, min(room, self._most)))

    def refusal(self, position: int) -> ComaError | None:
        """What a case's last try came to."""
        return self._refused.get(position)

    def settle(self, position: int, result: Any) -> None:
        self.results[position] = result
        self._untried.pop(position, None)
        self._refused.pop(position, None)

    def try_again(self, position: int, refusal: ComaError, needs: frozenset[str], most: int) -> None:
        """Keep a case for a round that waits for these sites, and has at most so many cases."""
        self._untried.pop(position, None)
        self._refused[position] = refusal
        self._needs |= needs
        self._most = min(self._most, most)

    def cut_short(self) -> list[Any] | None:
        """The results so far, with the other cases deferred. None, and the call goes on, if it has none."""
        if all(result is None for result in self.results):
            return None
        self.is_cut_short = True
        deferred = DeferredError("the call's time ran out before this case's turn: send it again")
        return [deferred if result is None else result for result in self.results]
