"""The protocol's messages as frozen values."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from ..core.cases import Cases
from ..core.errors import ProtocolError
from ..core.run_settings import Settings
from ..core.sets import Label, PredictionSet, Task
from .limits import VERSION
from .positions import Bearings, Position

ALIAS_MARK = "/"
"""It follows the run's own id in an alias."""


def unaliased(run_id: str) -> str:
    return run_id.partition(ALIAS_MARK)[0]


@dataclass(frozen=True, slots=True)
class Hello:
    site: str
    task: Task
    alpha: float | None = None
    positions: tuple[Position, ...] | None = None
    """None from a site that does not report them."""

    def check(self, settings: Settings) -> None:
        """Refuse a run whose settings disagree with the site's."""
        if self.task != settings.task:
            raise ProtocolError(f"site {self.site!r} does {self.task}, and the run is {settings.task}")
        if self.alpha is not None and self.alpha != settings.alpha:
            raise ProtocolError(
                f"site {self.site!r} has alpha {self.alpha}, and the run has {settings.alpha}: change or "
                "remove alpha in the site's settings"
            )


@dataclass(frozen=True, slots=True)
class Welcome:
    version: int = VERSION


class Outcome(NamedTuple):
    sequence: int
    case_id: str
    value: Label
    missed: Cases | None = None
    case_number: int = 0
    amends: bool = False
    """It corrects an earlier one. A site that ignores this no longer knows the case, and does nothing."""


class Erasure(NamedTuple):
    number: int
    digest: bytes
    """From `case_digest`."""


class Standing(IntEnum):
    UNCHANGED = 0
    IN_STEP = 1
    BACKED_OFF = 2
    CATCHING_UP = 3


@dataclass(frozen=True, slots=True)
class Query:
    run_id: str
    round: int
    settings: Settings
    level: float
    outcomes: Sequence[Outcome] = ()
    cases: Cases | None = None
    standing: Standing = Standing.UNCHANGED
    erasures: Sequence[Erasure] = ()
    bearings: Bearings | None = None
    alias: str = field(default="", kw_only=True)
    """What sites up to release 0.2.0 take for `run_id`. They can take new settings only as a new run."""


class Failure(IntEnum):
    NONE = 0
    INTERNAL = 1
    BAD_QUERY = 2
    FEATURES = 3
    MODEL = 4
    BUDGET = 5


@dataclass(frozen=True, slots=True)
class Reply:
    round: int
    sets: Sequence[PredictionSet | None] = ()
    failure: Failure = Failure.NONE
    lacks_column: bool = False
    erased: int = 0
    """The number of the query's last erasure, if all of them are done."""
    needs_outcomes: bool = False
    unmatched: tuple[int, ...] = ()
    """The numbers of the query's outcomes whose cases the site did not know."""

    @property
    def acknowledges(self) -> bool:
        """Whether the site applied the query's outcomes."""
        return self.failure not in (Failure.INTERNAL, Failure.BAD_QUERY)
