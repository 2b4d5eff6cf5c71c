"""A limit on how many cases a site answers in any period."""

import hashlib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from typing import Any

from ...core.checks import check_count
from ...core.errors import ComaError, InputError
from .clock import SteadyClock

_SLOTS = 100  # spending is counted in this many slots to a period, which bounds the memory
_UNDATED = 1e18  # the slot for what is spent while the time is not known
_MOST_PAID = 5000  # a question is repeated when its reply was lost, so only the latest matter


class BudgetError(ComaError):
    """The site has answered as many cases as it allows for now. None of these cases was answered."""


@dataclass(frozen=True)
class Budget:
    """At most `cases` in any stretch of time as long as `period`, over all runs."""

    cases: int
    period: timedelta = timedelta(days=1)

    def __post_init__(self) -> None:
        check_count("a budget's cases", self.cases, least=0)
        if not isinstance(self.period, timedelta) or self.period <= timedelta(0):
            raise InputError(f"a budget's period is a timedelta above 0, not {self.period!r}")


class Spending:
    """What a site has answered lately, and which questions may be repeated for free."""

    def __init__(self) -> None:
        self.slots: dict[float, int] = {}
        """Cases by the end of the slot of time in which they were asked."""
        self.paid: set[str] = set()
        """Digests of the questions whose answers would still be the same."""

    @cached_property
    def clock(self) -> SteadyClock:
        return SteadyClock()

    def charge(self, budget: Budget, questions: Iterable[Any]) -> set[str]:
        """Pay for all the questions or for none. Returns the digests of the new ones."""
        asked = {hashlib.blake2b(ascii(q).encode(), digest_size=16).hexdigest() for q in questions}
        if new := asked - self.paid:
            slot = self.advance(budget)
            left = max(0, budget.cases - sum(self.slots.values()))
            if len(new) > left:
                raise BudgetError(
                    f"the query budget of {budget.cases:,} cases in {budget.period} has {left:,} left, "
                    f"and the query needs {len(new):,}"
                )
            self.slots[slot] = self.slots.get(slot, 0) + len(new)
            if len(self.paid) > _MOST_PAID:
                self.paid &= asked
            self.paid |= new
        return new

    def advance(self, budget: Budget) -> float:
        """Drop the slots that are over, and move any that lie ahead into the present one. Returns that."""
        now, period = self.clock.now(), budget.period.total_seconds()
        slot = math.ceil(now * _SLOTS / period) * period / _SLOTS if self.clock.is_running else _UNDATED
        kept = {end: count for end, count in self.slots.items() if now - period < end < slot}
        if present := sum(count for end, count in self.slots.items() if end >= slot):
            kept[slot] = present
        self.slots = kept
        return slot

    def export_state(self) -> dict[str, Any]:
        return {"slots": [list(slot) for slot in self.slots.items()], "paid": sorted(self.paid)}

    def restore_state(self, state: Mapping[str, Any]) -> None:
        for end, count in state["slots"]:  # an older record never gives anything back
            self.slots[end] = max(count, self.slots.get(end, 0))
        self.paid = set(state["paid"])
