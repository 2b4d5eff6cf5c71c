"""Which sites a round waits for."""

from collections.abc import Collection
from typing import TypeAlias

from ....proto.messages import Standing
from .link import Link

Needs: TypeAlias = frozenset[str]
"""Sites that could still give some cases the quorum that they lacked. None, on a first attempt."""


def in_step(links: Collection[Link], now: float) -> list[Link]:
    return [link for link in links if link.standing(now) == Standing.IN_STEP and not link.is_overdue(now)]


def choose(links: Collection[Link], needs: Needs, quorum: int, now: float) -> list[Link] | None:
    """The sites to ask. None if the round should wait for a busy one, and no site if it has no chance."""
    regular = in_step(links, now)
    possible = [link for link in links if link.is_within_reach(now)]
    if len(possible) < quorum or (needs and needs.isdisjoint(link.site for link in possible)):
        return []
    if not all(link.is_clear for link in regular):
        return None
    if not needs and len(regular) >= quorum:
        return regular
    free = [link for link in possible if link.flight is None]
    if len(free) < quorum or any(_is_worth_a_wait(link, needs, now) for link in possible):
        return None
    return free


def longest_wait(links: Collection[Link], deadline: float) -> float:
    """How long a round that has its quorum still waits for these sites. Any one that is in step decides."""
    if any(link.wait_after_quorum == deadline for link in links):
        return deadline
    return max([link.wait_after_quorum for link in links])


def _is_worth_a_wait(link: Link, needs: Needs, now: float) -> bool:
    if link.flight is None:
        return False
    return link.site in needs or (not link.is_backed_off and now < link.flight.sent_at + link.grace)
