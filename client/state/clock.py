"""The time by which a site's budget renews and its records age. A jump of the wall clock does not move it."""

import sys
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

CONFIRM_SECONDS = 60.0
"""How long the wall clock must keep a new setting before it is believed."""
_TOLERANCE_SECONDS = 2.0

UNKNOWN: dict[str, Any] = {"time": 0.0, "origin": 0.0, "booted": 0.0, "doubted": None, "running": False}
"""The state for records that were dated by the wall clock, on a machine that may have restarted since."""


class _Reading(NamedTuple):
    wall: float
    uptime: float

    @property
    def booted(self) -> float:
        """When the machine started. Only a restart, or a jump of the wall clock, changes it."""
        return self.wall - self.uptime


class SteadyClock:
    """Starts at the wall clock's time, and then counts with the machine's uptime, also across processes.

    Only the wall clock knows how long the machine was off. So if a new process finds that the two clocks no
    longer agree, this one stands still until they do again, or until the wall clock has been confirmed.
    """

    def __init__(self, state: Mapping[str, Any] | None = None) -> None:
        first = _read()
        state = state or UNKNOWN | {"time": first.wall, "origin": first.booted, "booted": first.booted}
        self._time: float = state["time"]
        self._origin: float = state["origin"]  # this clock's time at an uptime of 0
        self._booted: float = state["booted"]
        self._doubted = _Reading(*state["doubted"]) if state["doubted"] else None
        self.is_running = bool(
            state["running"] and self._doubted and _agree(first.booted, self._doubted.booted)
        )
        """False while it stands still: the true time is then later, by an unknown amount."""
        self.now()

    def now(self) -> float:
        reading = _read()
        if _agree(reading.booted, self._booted):
            self._believe(reading)
        elif self._is_confirmed(reading):
            if not self.is_running:
                self._origin += reading.booted - self._booted
            self._believe(reading)
        elif self._doubted is None or not _agree(reading.booted, self._doubted.booted):
            self._doubted = reading
        if self.is_running:
            self._origin = max(self._origin, self._time - reading.uptime)
            self._time = self._origin + reading.uptime
        return self._time

    def export_state(self) -> dict[str, Any]:
        return {
            "time": self._time,
            "origin": self._origin,
            "booted": self._booted,
            "doubted": self._doubted,
            "running": self.is_running,
        }

    def __reduce__(self) -> tuple[Any, ...]:
        return SteadyClock, (self.export_state(),)  # a pickle may be opened after a restart of the machine

    def _is_confirmed(self, reading: _Reading) -> bool:
        if (first := self._doubted) is None or reading.wall < first.wall + CONFIRM_SECONDS:
            return False
        has_rebooted = reading.uptime < first.uptime  # a machine that is never on for long must get on too
        return has_rebooted or _agree(reading.booted, first.booted)

    def _believe(self, reading: _Reading) -> None:
        self._booted, self._doubted, self.is_running = reading.booted, None, True


def _agree(one: float, other: float) -> bool:
    return abs(one - other) <= _TOLERANCE_SECONDS


def _read() -> _Reading:
    return _Reading(time.time(), uptime())


def uptime() -> float:
    """Seconds since the machine started, with those that it slept."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    if sys.platform == "darwin":
        return time.clock_gettime(time.CLOCK_MONOTONIC)
    return time.monotonic()
