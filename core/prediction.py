"""A merged set, with the votes behind it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from .groups import Groups
from .sets import Label, PredictionSet, set_from_dict


@dataclass(frozen=True, slots=True)
class Prediction:
    """The answer to one case. `outcome in prediction` tests the merged set."""

    case_id: str
    set: PredictionSet
    sets: Mapping[str, PredictionSet]
    """What each site that answered sent."""
    weights: Mapping[str, float]
    """The weight that each of those sites had in this vote."""
    level: float
    """The alpha that the sites were asked for. It moves only in centralized mode."""
    benched: tuple[str, ...] = ()
    """Those of the sites that the robust policy had benched for under-covering, in order of name."""
    groups: Groups = field(default_factory=dict)
    """The groups that the case was given, by column."""
    period: int = field(default=0, repr=False)
    """How often its run had moved on to other options before it. Only a live run can."""

    def __contains__(self, outcome: Any) -> bool:
        return outcome in self.set

    def to_dict(self) -> dict[str, Any]:
        optional = {"groups": dict(self.groups), "period": self.period}
        return {
            "case_id": self.case_id,
            "set": self.set.to_dict(),
            "sets": {site: voter.to_dict() for site, voter in self.sets.items()},
            "weights": dict(self.weights),
            "level": self.level,
            "benched": list(self.benched),
        } | {key: value for key, value in optional.items() if value}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Prediction:
        sets = {site: set_from_dict(voter) for site, voter in sorted(stored["sets"].items())}
        weights = {site: float(stored["weights"][site]) for site in sets}
        merged, benched = set_from_dict(stored["set"]), tuple(stored.get("benched", ()))
        groups = dict(sorted(stored.get("groups", {}).items()))
        level, period = float(stored["level"]), int(stored.get("period", 0))
        return cls(stored["case_id"], merged, sets, weights, level, benched, groups, period)


class Listener(Protocol):
    """Sees every prediction and outcome, which an aggregator does not keep.

    A correction goes to `amended`, with the arguments of `observed`, if the listener has such a method.
    """

    def predicted(self, prediction: Prediction) -> None: ...

    def observed(self, prediction: Prediction, outcome: Label) -> None: ...
