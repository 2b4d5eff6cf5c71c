"""A live coordinator's settings: the schema of its TOML file."""

from dataclasses import dataclass

from ...core.checks import check_count, check_positive
from ...core.errors import InputError
from ...core.levels import StepRule
from ...core.merge_options import PolicyName
from ...core.run_settings import Mode, TrackerName
from ...core.sets import Task
from ...host.retention import retention_seconds
from ...host.toml_file import TlsTable
from ...proto.limits import MAX_MESSAGE_BYTES
from ...proto.service_messages import DEFAULT_RESPONSE_BYTES
from ..identity.access import Access

_LONGEST_WAIT = 86_400.0


@dataclass(frozen=True, kw_only=True)
class RunTable:
    """The arguments of `strategy_for`. After the first case, a change needs `--accept-changes`."""

    task: Task
    """Whether the sets are intervals or hold labels. It is fixed after the first case."""
    alpha: float = 0.1
    mode: Mode = "iid"
    policy: PolicyName = "robust"
    """How the sets are merged. `coma init` writes `blend`."""
    share_outcomes: bool | None = None
    """Whether sites are sent the outcomes. Absent: only in decentralized mode."""
    eta: float | None = None
    randomize: bool | None = None
    seed: int | None = None
    tracker: TrackerName | None = None
    gamma: float | None = None
    step_rule: StepRule | None = None
    step: float | None = None
    max_pending: int | None = None
    """Cases that may wait for an outcome; past it, the oldest expires. Absent: 10,000,000."""
    bounds: list[float] | str | None = None
    """The range of a regression outcome, such as `[0, inf]`. Sets are cut to it."""
    by_class: bool | None = None


@dataclass(frozen=True, kw_only=True)
class CoordinatorConfig:
    """Paths are relative to the file, and times are in seconds."""

    listen: str = "127.0.0.1:7443"
    """`HOST:PORT`, for sites and applications alike."""
    state: str = "state"
    """The folder for the journal."""
    quorum: int = 1
    """The fewest sites that must answer a case. `coma init` writes a majority."""
    deadline: float = 5.0
    """Seconds to wait for a site's reply."""
    drop_after: float = 60.0
    """Seconds after which a site that owes a reply must reconnect."""
    max_queue: int = 1_000
    """Calls that may wait."""
    run: RunTable
    access: Access
    tls: TlsTable | None = None
    retention: str | float | None = None
    """How long a case is kept, with its unit, such as `"365 days"`. Absent: for ever."""
    max_response_bytes: int = MAX_MESSAGE_BYTES
    """For a caller that states no limit. Clients up to release 0.2.0 state none, and take this much."""

    def __post_init__(self) -> None:
        split_address(self.listen)
        if self.retention is not None:
            retention_seconds(self.retention)
        check_count("quorum", self.quorum)
        check_count("max-queue", self.max_queue)
        if not DEFAULT_RESPONSE_BYTES <= self.max_response_bytes <= MAX_MESSAGE_BYTES:
            raise InputError(
                f"max-response-bytes is from {DEFAULT_RESPONSE_BYTES} to {MAX_MESSAGE_BYTES}, "
                f"not {self.max_response_bytes}"
            )
        for name, seconds in (("deadline", self.deadline), ("drop-after", self.drop_after)):
            if check_positive(name, seconds) > _LONGEST_WAIT:
                raise InputError(f"{name} is in seconds, at most {_LONGEST_WAIT:,.0f}, not {seconds:g}")


@dataclass(frozen=True, kw_only=True)
class ApplicationConfig:
    """What `coma predict`, `coma observe` and `coma status` read."""

    coordinator: str
    """`HOST:PORT`."""
    timeout: float = 60.0
    """Seconds to wait for each request."""
    tls: TlsTable | None = None


def split_address(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not (host and "/" not in host and port.isascii() and port.isdigit() and int(port[:6]) < 2**16):
        raise InputError(f"an address is HOST:PORT, such as 127.0.0.1:7443, not {address!r}")
    return host, int(port)
