"""The settings of the merge, shared by the aggregator and the strategies."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal, TypeAlias, TypedDict, get_args

from .bounds import Bounds, as_bounds, bounds_json
from .checks import check_alpha, check_choice, check_count, check_positive
from .errors import InputError

PolicyName: TypeAlias = Literal["paper", "robust", "blend"]
LossName: TypeAlias = Literal["size", "bounded"]

MAX_PENDING = 100_000


@dataclass(frozen=True, kw_only=True)
class MergeOptions:
    alpha: float = 0.1
    """The miscoverage rate."""
    policy: PolicyName = "paper"
    """`paper` is the published algorithm. `robust` and `blend` also use the outcomes, to hold coverage."""
    eta: float | None = None
    """A fixed learning rate; 0 keeps the weights uniform. None is AdaHedge."""
    priors: Mapping[str, float] | None = None
    """Starting weights by site name."""
    randomize: bool = False
    """Raise the vote's threshold by a uniform draw, for smaller sets."""
    seed: int = 0
    loss: LossName | None = None
    """None is `bounded` where ACI can make intervals unbounded, and otherwise `size`."""
    scale: float | None = None
    """The bounded loss's scale. None takes it from the data."""
    quorum: int = 1
    """The fewest sites that must answer a case."""
    max_pending: int = MAX_PENDING
    """The most cases that wait for an outcome. Past it, the oldest expires."""
    bounds: Bounds | None = None
    """The lowest and highest outcome; either may be infinite. Sets are cut to them."""
    by_class: bool = False
    """Hold the target in each class. Only `blend` can."""

    def __post_init__(self) -> None:
        check_choice("policy", self.policy, get_args(PolicyName))
        plain: dict[str, object] = {
            "alpha": check_alpha(self.alpha),
            "randomize": bool(self.randomize),
            "seed": check_count("seed", self.seed, least=0),
            "quorum": check_count("quorum", self.quorum),
            "max_pending": check_count("max_pending", self.max_pending),
            "bounds": as_bounds(self.bounds),
            "by_class": bool(self.by_class),
        }
        if self.eta is not None:
            plain["eta"] = check_positive("eta", self.eta, or_zero=True)
        if self.scale is not None:
            plain["scale"] = check_positive("scale", self.scale)
        if self.priors is not None:
            if not hasattr(self.priors, "items"):
                raise InputError(f"priors are a weight for each site's name, not {self.priors!r:.200}")
            plain["priors"] = {s: check_positive(f"the prior of {s!r}", p) for s, p in self.priors.items()}
        vars(self).update(plain)

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON, which the constructor takes back: an infinite bound is null."""
        return asdict(self) | {"bounds": bounds_json(self.bounds)}


class MergeArguments(TypedDict, total=False):
    """`MergeOptions` as keyword arguments, for type checkers."""

    alpha: float
    policy: PolicyName
    eta: float | None
    priors: Mapping[str, float] | None
    randomize: bool
    seed: int
    loss: LossName | None
    scale: float | None
    quorum: int
    max_pending: int
    bounds: Bounds | None
    by_class: bool
