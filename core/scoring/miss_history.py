"""The order of a stream's latest hits and misses, from which a correction mends the local coverage."""

from __future__ import annotations

from typing import NamedTuple

LOCAL_WINDOW = 200
WINDOW_MASK = (1 << LOCAL_WINDOW) - 1
KEPT = 10_000 + 2 * LOCAL_WINDOW
"""Outcomes. That is every window that has one of the latest 10,000."""


class MissHistory(NamedTuple):
    """One bit for each of the last `length` of `outcomes`, set for a miss. The lowest is the latest."""

    bits: int = 0
    length: int = 0
    outcomes: int = 0
    most_before: int = 0
    """The most misses in any window that began before these."""

    def extended(self, recent: int, outcomes: int) -> MissHistory:
        """Brought up to date from the latest window, which must reach back to this history."""
        count, most = outcomes - self.outcomes, self.most_before
        bits, length = self.bits << count | _lowest(recent, count), self.length + count
        if length >= KEPT + LOCAL_WINDOW:
            oldest = bits >> (KEPT - LOCAL_WINDOW)
            if oldest.bit_count() > most:
                most = max(most, _most_in_a_window(oldest))
            bits, length = _lowest(bits, KEPT), KEPT
        return MissHistory(bits, length, outcomes, most)

    def edited(self, age: int, old: bool | None, new: bool | None) -> MissHistory:
        """With another miss behind the latest `age` outcomes. None for `old` inserts; for `new`, removes."""
        growth = (new is not None) - (old is not None)
        if age + (old is not None) > self.length:
            return self._replace(outcomes=self.outcomes + growth)
        older = self.bits >> (age + (old is not None))
        if new is not None:
            older = older << 1 | new
        bits = older << age | _lowest(self.bits, age)
        return MissHistory(bits, self.length + growth, self.outcomes + growth, self.most_before)

    def most_misses(self, before: MissHistory, most: int, age: int) -> int:
        """In any window, given the `most` that there were `before` an edit at this age."""
        if (nearby := self._most_around(age)) >= most:
            return nearby
        if before._most_around(age) < most:
            return most
        return max(self.most_before, _most_in_a_window(self.bits))

    def latest(self, count: int) -> list[bool]:
        """Oldest first."""
        return [bool(self.bits >> age & 1) for age in reversed(range(min(count, self.length)))]

    def _most_around(self, age: int) -> int:
        return _most_in_a_window(_lowest(self.bits >> max(0, age - LOCAL_WINDOW), 2 * LOCAL_WINDOW + 1))


def _lowest(bits: int, count: int) -> int:
    return bits & ((1 << count) - 1)


def _most_in_a_window(bits: int) -> int:
    most = 0
    while bits:  # only a window that ends in a miss need be counted
        bits >>= (bits & -bits).bit_length() - 1
        most = max(most, (bits & WINDOW_MASK).bit_count())
        bits >>= 1
    return most
