"""What an application gets from a live coordinator, as frozen values."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal, TypeAlias

from ..core.run_settings import Mode
from ..core.scoring.summary import Summary
from ..core.sets import PredictionSet, Task

SiteState: TypeAlias = Literal["connected", "late", "disconnected", "removed"]


@dataclass(frozen=True, slots=True)
class Answer:
    """One case's merged set. `outcome in answer` tests it."""

    case_id: str
    set: PredictionSet
    voters: Mapping[str, float]
    """The sites that answered, each with its weight in the vote."""
    benched: tuple[str, ...]
    """Those of them that the robust policy had found to under-cover."""
    guarantee: str
    repeated: bool
    """Whether this is the answer that an earlier call got."""

    def __contains__(self, outcome: Any) -> bool:
        return outcome in self.set

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for strict JSON."""
        return asdict(self) | {"set": self.set.to_dict(), "benched": list(self.benched)}


@dataclass(frozen=True, slots=True)
class SiteStatus:
    state: SiteState
    """A late site is connected but owes a reply. A removed one is no longer on the allow-list."""
    problem: str
    """Why its last reply or its last attempt to join was of no use. Empty if nothing is wrong."""
    backlog: int
    """Outcomes that it has yet to acknowledge."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Status:
    """A coordinator's settings, its sites and the run's figures."""

    task: Task
    mode: Mode
    share_outcomes: bool
    quorum: int
    ready: bool
    """Whether a quorum is connected and the journal can be written."""
    guarantee: str
    queued: int
    """Calls that wait for their turn."""
    sites: Mapping[str, SiteStatus]
    summary: Summary

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for strict JSON."""
        return asdict(self)
