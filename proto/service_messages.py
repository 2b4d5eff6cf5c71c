"""What an application asks of a live coordinator, and what it gets, as frozen values."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, TypeAlias

from ..core.bounds import Bounds, bounds_json
from ..core.cases import Cases
from ..core.errors import ComaError, QuorumError
from ..core.groups import Groups
from ..core.run_settings import Mode
from ..core.scoring.summary import Summary
from ..core.sets import PredictionSet, Task
from ..core.settings_change import SettingsChange

SiteState: TypeAlias = Literal["connected", "late", "disconnected", "removed"]


DEFAULT_RESPONSE_BYTES = 4 * 2**20
"""What any gRPC client can receive without being told to."""


class DeferredError(ComaError):
    """A call ran out of time or of room before it came to this case, which should be sent again."""


class DeclinedError(QuorumError):
    """So many sites cannot use a case's features or key that the others are no quorum."""


class TooLargeError(ComaError):
    """One case's answer is more than the caller can receive."""


@dataclass(frozen=True, slots=True)
class Request:
    """Cases, each with its groups. Only the cases go on to the sites."""

    cases: Cases
    groups: Sequence[Groups]
    max_response_bytes: int = 0
    """0 from a caller that does not say, and so may not know to send deferred cases again."""

    def __len__(self) -> int:
        return len(self.cases)

    def take(self, positions: Sequence[int]) -> "Request":
        """The cases at these positions, which rise."""
        if len(positions) == len(self):
            return self
        groups = [self.groups[position] for position in positions]
        return Request(self.cases.take(positions), groups, self.max_response_bytes)


@dataclass(frozen=True, slots=True)
class Answer:
    """One case's merged set. `outcome in answer` tests it."""

    case_id: str
    set: PredictionSet
    voters: Mapping[str, float]
    """The sites that answered, each with its weight in the vote."""
    benched: tuple[str, ...]
    """Those of them that the policy had benched for missing."""
    guarantee: str
    repeated: bool
    """Whether this is the answer that an earlier call got."""
    groups: Groups = field(default_factory=dict)
    """The groups that the case counts in, by column."""

    def __contains__(self, outcome: Any) -> bool:
        return outcome in self.set

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for strict JSON."""
        return asdict(self) | {"set": self.set.to_dict(), "benched": list(self.benched)}


@dataclass(frozen=True, slots=True)
class Erased:
    """What came of a request to erase cases."""

    erased: tuple[str, ...]
    unknown: tuple[str, ...]
    """The ids that the coordinator did not hold. The sites are told of these too."""
    owing: tuple[str, ...]
    """The sites that have yet to confirm. `SiteStatus.erasures_owed` shows when they have."""
    in_log: bool
    """Whether the coordinator's write-ahead log keeps a copy, until a report or a backup stops reading it."""

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for strict JSON."""
        names = {"erased": list(self.erased), "unknown": list(self.unknown), "owing": list(self.owing)}
        return asdict(self) | names


@dataclass(frozen=True, slots=True)
class SiteStatus:
    state: SiteState
    """A late site is connected but has missed the deadline. A removed one is no longer on the allow-list."""
    problem: str
    """Why its last reply or its last attempt to join was of no use. Empty if nothing is wrong."""
    backlog: int
    """Outcomes that it has yet to acknowledge."""
    certificate_expires: int | None = None
    """When the certificate that it last joined with ends, in Unix time."""
    backed_off: bool = False
    """Whether it has been late so often that callers wait for it only if the quorum needs it."""
    catching_up: bool = False
    """Whether the same holds until it has learned its backlog."""
    erasures_owed: int = 0
    """Erasures that it has yet to confirm."""
    notices: tuple[str, ...] = ()
    """The last few times that it and the coordinator were out of step, as after a restore. Oldest first."""
    outcomes_lost: int = 0
    """Outcomes of this run that it can never learn, because it had lost them or their cases."""
    erasures_lost: int = 0
    """Erasures that a restore of the site undid, and that could not be sent again."""
    reports_position: bool | None = None
    """Without that, no restore can be seen from this site. None until it joins."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Status:
    """A coordinator's settings, its sites and the run's figures."""

    task: Task
    mode: Mode
    share_outcomes: bool
    quorum: int
    ready: bool
    """Whether a quorum is connected and owes no overdue reply, and the journal can be written."""
    guarantee: str
    queued: int
    """Calls that wait for their turn."""
    sites: Mapping[str, SiteStatus]
    summary: Summary
    bounds: Bounds | None = None
    by_class: bool = False
    certificate_expires: int | None = None
    """When the coordinator's certificate ends, in Unix time. None in plain text."""
    authority_expires: int | None = None
    changes: tuple[SettingsChange, ...] = ()
    """Each move to new settings, oldest first. `summary` leaves out the cases that any has as `before`."""

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for strict JSON: an infinite bound is null."""
        return asdict(self) | {"bounds": bounds_json(self.bounds)}
