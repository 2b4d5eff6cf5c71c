"""What the aggregator asks of a policy, and what it tells one."""

from abc import abstractmethod
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple, Protocol

from ..groups import Groups
from ..levels import ACI
from ..merge_options import MergeOptions
from ..prediction import Prediction
from ..sets import Label, PredictionSet


class Ballot(NamedTuple):
    """One case, before it is merged."""

    sets: Mapping[str, PredictionSet]
    """At least one, all of one kind, in order of the sites' names."""
    u: float
    """A uniform draw under `randomize`, and otherwise 0."""
    groups: Groups


class Merged(NamedTuple):
    set: PredictionSet
    weights: dict[str, float]
    """For each site of the ballot, in its order. They add up to 1."""
    memo: Any = None
    """Strict JSON values that the policy gets back with this case's outcome."""


class Feedback(NamedTuple):
    """One outcome, and how the sets that were issued for it did."""

    prediction: Prediction
    memo: Any
    outcome: Label
    miss: bool
    misses: Mapping[str, bool]
    """By site."""
    lag: int
    """How stale the outcome is, by `LagClock`: 1 if it follows its case."""
    u: float
    """A fresh draw, as in `Ballot`."""


class Policy(Protocol):
    """A deterministic function of its ballots and feedback, so that a journal can replay it."""

    trusts_sites: bool = False
    """Whether its guarantee needs the sites to cover, so that the user must hear of one that does not."""
    refuses: Collection[str] = ("by_class",)
    """The options that it has no use for, and that must be left at their defaults."""

    @abstractmethod
    def __init__(self, options: MergeOptions, aci: ACI | None) -> None:
        """In centralized mode, `aci` holds the level that sites are asked for, and the policy moves it."""

    @property
    @abstractmethod
    def guarantee(self) -> str:
        """What is promised of the merged sets, in one sentence."""

    @property
    def benched(self) -> Collection[str]:
        """The sites that are left out for under-covering."""
        return ()

    @abstractmethod
    def weights(self, sites: Collection[str]) -> dict[str, float]:
        """How much each of these sites counts in the next merge, if all of them answer."""

    @abstractmethod
    def merge(self, ballot: Ballot) -> Merged: ...

    @abstractmethod
    def observe(self, feedback: Feedback) -> None: ...

    def forget(self, groups: Collection[tuple[str, str]], outcomes: Collection[Label]) -> None:
        """Keep no copy of these groups (a column and a value) or outcomes: no case has them any more."""
        return

    def figures(self) -> dict[str, float | None]:
        """The summary's regret, which only a policy that competes with the smallest site has."""
        return {"regret": None, "regret_bound": None}

    @abstractmethod
    def export_state(self) -> dict[str, Any]:
        """Strict JSON values, in a size that does not grow with the rounds."""

    @abstractmethod
    def restore_state(self, state: Mapping[str, Any]) -> None: ...
