"""How many cases, or outcomes, one site can be given at a time."""

from ....proto.service_codec import MAX_CALL_CASES

_SLICES = 20  # a query should cost this part of the deadline, beyond what any query costs
_GROWTH = 8
_MOST_IF_CHEAP = 250
"""Where a query itself costs little, more saves nothing, and a site that slows down would sit on them."""


class Pace:
    """Takes a reply's time for a fixed cost and a cost for each item, from one item and the latest batch.

    >>> pace = Pace(deadline=5)
    >>> sizes = []
    >>> for _ in range(5):
    ...     sizes.append(pace.room)
    ...     pace.note(pace.room, 0.002 + 0.008 * pace.room)
    >>> sizes
    [1, 8, 32, 32, 32]
    """

    def __init__(self, deadline: float) -> None:
        self.room = 1
        self.is_measured = False
        self._deadline = deadline
        self._single = 0.0
        self._batch: tuple[int, float] | None = None

    def note(self, count: int, seconds: float) -> None:
        """Learn from a reply, whether or not it was in time."""
        if count == 1:
            self._single = seconds
            if self._batch is not None:  # which would take no longer than its items one by one
                self._batch = self._batch[0], min(self._batch[1], self._batch[0] * seconds)
        else:
            self._single = min(self._single, seconds)
            # A few items that were quick say less than the many before them.
            if (
                self._batch is None
                or count >= min(self._batch[0], self.room)
                or seconds > min(self._batch[1], self._single + self._allowance)
            ):
                self._batch = count, seconds
        self.room, self.is_measured = self._room(), True

    @property
    def _allowance(self) -> float:
        """The time for items after the first. A dear query gets more, or it would never be worth its cost."""
        return min(max(self._deadline / _SLICES, self._single), (self._deadline - self._single) / 2)

    def _room(self) -> int:
        if self._allowance <= 0:
            return 1
        if self._batch is None:  # two at least, to tell the one cost from the other
            return max(2, self._within(self._single, _GROWTH))
        count, seconds = self._batch
        most = _MOST_IF_CHEAP if self._single < self._deadline / _SLICES else MAX_CALL_CASES
        return self._within((seconds - self._single) / (count - 1), min(most, _GROWTH * count))

    def _within(self, each: float, most: int) -> int:
        return most if each * (most - 1) <= self._allowance else 1 + int(self._allowance / each)
