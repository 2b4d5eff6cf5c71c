"""A limit on how many cases a site answers in any period."""

import hashlib
import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from ...core.checks import check_count
from ...core.errors import ComaError, InputError
from ...core.merge_options import MAX_PENDING

_SLOTS = 100  # spending is counted in this many slots to a period, which bounds the memory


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

    def charge(self, budget: Budget, questions: Iterable[Any]) -> tuple[float, set[str]]:
        """Pay for all the questions or for none. Returns the slot, and the digests of the new ones."""
        asked = {hashlib.blake2b(ascii(q).encode(), digest_size=16).hexdigest() for q in questions}
        new = asked - self.paid
        now, period = time.time(), budget.period.total_seconds()
        slot = math.ceil(now * _SLOTS / period) * period / _SLOTS
        if new:
            self.slots = {end: count for end, count in self.slots.items() if end > now - period}
            left = max(0, budget.cases - sum(self.slots.values()))
            if len(new) > left:
                raise BudgetError(
                    f"the query budget of {budget.cases:,} cases in {budget.period} has {left:,} left, "
                    f"and the query needs {len(new):,}"
                )
            self.slots[slot] = self.slots.get(slot, 0) + len(new)
            if len(self.paid) > MAX_PENDING:
                self.paid &= asked
            self.paid |= new
        return slot, new

    def include(self, slots: Iterable[tuple[float, int]]) -> None:
        """Take in a record of spending. An older record never gives anything back."""
        for end, count in slots:
            self.slots[end] = max(count, self.slots.get(end, 0))

    def export_state(self) -> dict[str, Any]:
        return {"slots": [list(slot) for slot in self.slots.items()], "paid": sorted(self.paid)}

    def restore_state(self, state: Mapping[str, Any]) -> None:
        self.include(state["slots"])
        self.paid = set(state["paid"])
