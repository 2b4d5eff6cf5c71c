"""How late outcomes are: each one's own lag, and the usual lag that sizes a tracker's steps."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

MEAN_OVER = (100, 20)
"""The hits, and the misses, in the running means of their lags."""
LONGEST_COUNTED = 200
"""In usual lags. So one straggler cannot slow a tracker down."""
HOLD = 2.0
"""The usual lag falls over this many outcomes for each unit that it has ever risen."""


@dataclass(slots=True)
class LagClock:
    """Measures how stale an outcome is: the cases issued since the level that it tests was set.

    The lag is 1 when each outcome follows its case, and B for every case in a batch of B.
    """

    issued: int = 0
    level_set_at: int = 0

    def issue(self) -> int:
        """Count a case, and return the ticket that `settle` takes."""
        self.issued += 1
        return self.level_set_at

    def settle(self, ticket: int) -> int:
        """Count an outcome, and return its lag."""
        self.level_set_at = self.issued
        return self.issued - ticket


@dataclass(slots=True)
class UsualLag:
    """One lag for hits and misses alike. Steps sized by an outcome's own lag would discount late misses.

    It rises at once to the mean lag of the recent hits or of the recent misses, whichever is longer. It
    falls back the more slowly the more it has risen, so it forgets one backlog, but comes to rest if they
    keep coming.

    >>> usual = UsualLag()
    >>> usual.update(True, 50), usual.update(False, 1)
    (50.0, 50.0)
    """

    value: float = 1.0
    risen: float = 1.0
    means: list[float] = field(default_factory=lambda: [1.0, 1.0])
    counts: list[int] = field(default_factory=lambda: [0, 0])

    def update(self, miss: bool, lag: int) -> float:
        """Count an outcome's own lag, and return the usual one."""
        means, kind = self.means, 1 if miss else 0
        count = self.counts[kind] = min(self.counts[kind] + 1, MEAN_OVER[kind])
        counted = lag if count == 1 else min(lag, LONGEST_COUNTED * self.value)
        means[kind] += (counted - means[kind]) / count
        if (mean := max(means)) > self.value:
            self.risen += mean - self.value
            self.value = mean
        else:
            self.value -= (self.value - mean) / (HOLD * self.risen)
        return self.value

    def export_state(self) -> dict[str, Any]:
        return {"value": self.value, "risen": self.risen, "means": self.means[:], "counts": self.counts[:]}

    def restore_state(self, state: Mapping[str, Any]) -> None:
        """What is left out is as new: release 0.1.0 stored none of it."""
        self.value, self.risen = float(state.get("value", 1)), float(state.get("risen", 1))
        self.means = list(map(float, state.get("means", (self.value, self.value))))
        self.counts = list(map(int, state.get("counts", (0, 0))))
