"""What the coordinator has learned of one connected site. It has no clock and no I/O of its own."""

import math
from dataclasses import dataclass

from ....proto.messages import Standing
from ....strategies.exchange import Addressee, Asked
from .pace import Pace

_STRIKES = 2
"""Missed deadlines that begin a back-off. A reply in time takes one away, and only one more is remembered."""
_FAR_BEHIND = 1_000
_FIRST_RIDE = 32
_GRACE, _RUSTY_GRACE = 0.2, 0.05  # of the deadline
_MOST_DEADLINES = 6
_ERASURE_PAUSES = (0.5, 60.0)  # the first and the longest, in seconds


@dataclass(slots=True)
class Flight:
    asked: Asked
    sent_at: float
    given_up_at: float
    """Until then, a call that has no quorum without the site waits for it to be free."""


class Link:
    """A site that connects again starts anew, except that one more missed deadline renews its back-off.

    It stays backed off if it left without the overdue reply, or it could be dropped after every query.
    """

    def __init__(self, site: str, node: int, deadline: float, earlier: "Link | None") -> None:
        self.site, self.node = site, node
        self.cases, self._outcomes = Pace(deadline), Pace(deadline)
        self.flight: Flight | None = None
        self.problem = ""
        self.considered = 0
        """The cases of the current round that it answered, or found that it cannot use."""
        self.told = Standing.IN_STEP
        self.paused_until = -math.inf
        """Until then it is sent nothing in the background, since the last attempt failed."""
        self.is_draining = False
        """Whether its outcomes go out without waiting for cases to ride on."""
        self._deadline = deadline
        self._strikes: int = 0 if earlier is None else min(earlier._strikes, earlier._lasting_strikes)
        self._lasting_strikes: int = _STRIKES - 1  # the most that its next connection begins with
        self._ride_until = math.inf  # outcomes that have found no cases by then go alone
        self._was_away = True
        self._waited_until: float | None = None  # while it has work in the background
        self._is_rusty = False  # it has been catching up, and has given no set since: it may have to refit
        # The last erasure tried, when to try it again, and the pause until then.
        self._erasure = (0, -math.inf, 0.0)

    @property
    def is_backed_off(self) -> bool:
        return self._strikes >= _STRIKES

    @property
    def grace(self) -> float:
        """How long callers wait for it to learn its outcomes."""
        return self._deadline * (_RUSTY_GRACE if self._is_rusty else _GRACE)

    @property
    def wait_after_quorum(self) -> float:
        """How long a round that has its quorum still waits for this site, within the deadline."""
        return 0 if self.is_backed_off else self.grace if self._is_rusty else self._deadline

    @property
    def is_clear(self) -> bool:
        """Whether it is free, and what it has yet to learn can ride on its next query."""
        return self.flight is None and self._waited_until is None

    def is_catching_up(self, now: float) -> bool:
        return self._waited_until is not None and now >= self._waited_until

    def is_overdue(self, now: float) -> bool:
        return self.flight is not None and now - self.flight.sent_at >= self._deadline

    def is_within_reach(self, now: float) -> bool:
        return self.flight is None or now < self.flight.given_up_at

    def standing(self, now: float) -> Standing:
        if self.is_backed_off:
            return Standing.BACKED_OFF
        return Standing.CATCHING_UP if self.is_catching_up(now) else Standing.IN_STEP

    def note_backlog(self, backlog: int, now: float) -> None:
        """Call it while the site is free."""
        if backlog <= self._ride:
            self._waited_until = None
        elif self._was_away and backlog > _FAR_BEHIND:
            self._waited_until = now
        elif self._waited_until is None:
            self._waited_until = now + self.grace
        self._ride_until = min(self._ride_until, now + self._deadline) if backlog else math.inf
        is_due = self._was_away or not self.is_clear or now >= self._ride_until
        self.is_draining = backlog > 0 and (self.is_draining or is_due)
        self._is_rusty |= self.is_catching_up(now)
        self._was_away = False

    def leave_behind(self, now: float) -> None:
        """A round has ended before its reply was due, and the next should not wait for it either."""
        self._waited_until = now

    def try_erasure(self, number: int, now: float) -> bool:
        """Whether the oldest one that it owes is worth a query now. An older release never confirms one."""
        tried, again_at, pause = self._erasure
        if number == tried and now < again_at:
            return False
        pause = min(2 * pause, _ERASURE_PAUSES[1]) if number == tried else _ERASURE_PAUSES[0]
        self._erasure = (number, now + pause, pause)
        return True

    def addressee(self, now: float, *, has_cases: bool) -> Addressee:
        news = Standing.UNCHANGED if (standing := self.standing(now)) == self.told else standing
        self.told = standing
        return Addressee(self.site, self.node, self._ride if has_cases else self._outcomes.room, news)

    def note_query(self, asked: Asked, now: float) -> None:
        """A batch may be late for its size alone, so it is given up on later than one case is."""
        deadlines = min(max(2, asked.cases, asked.outcomes), _MOST_DEADLINES)
        self.flight, self._ride_until = Flight(asked, now, now + deadlines * self._deadline), math.inf
        if asked.cases:
            self.is_draining = False
        elif self._waited_until is None:
            self._waited_until = now + self.grace

    def note_reply(self, now: float, *, is_useful: bool) -> bool:
        """Returns whether it was in time. A quick failure may have done nothing, so it is not timed."""
        assert self.flight is not None
        self._is_rusty = not self.flight.asked.cases and (self._is_rusty or self.is_catching_up(now))
        asked, seconds, is_late = self.flight.asked, now - self.flight.sent_at, self.is_overdue(now)
        self.flight, self._was_away = None, is_late
        self._lasting_strikes = _STRIKES if is_late and not is_useful else _STRIKES - 1
        if asked.cases and is_late:
            self._strikes = min(self._strikes, _STRIKES) + 1
        elif asked.cases and is_useful:
            self._strikes = max(self._strikes - 1, 0)
        if asked.cases and (is_useful or is_late):
            self.cases.note(asked.cases, seconds)
        if asked.outcomes and (is_late or (is_useful and not asked.cases)):
            self._outcomes.note(asked.outcomes, seconds)
        return not is_late

    @property
    def _ride(self) -> int:
        """The most outcomes that go with cases."""
        return self._outcomes.room if self._outcomes.is_measured else _FIRST_RIDE
