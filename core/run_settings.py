"""What the coordinator tells every site about a run."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

from .checks import check_alpha, check_choice, check_positive
from .errors import InputError
from .levels import DEFAULT_GAMMA, QuantileTracker, StepRule
from .sets import KINDS, Task

Mode: TypeAlias = Literal["iid", "decentralized", "centralized"]
TrackerName: TypeAlias = Literal["aci", "quantile"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Settings:
    """The fields from `tracker` on apply only in decentralized mode, where each site adapts by itself."""

    task: Task = "regression"
    alpha: float = 0.1
    mode: Mode = "iid"
    share_outcomes: bool = True
    tracker: TrackerName = "aci"
    gamma: float = DEFAULT_GAMMA
    step_rule: StepRule = "adaptive"
    step: float = 0.1
    start: float | None = None
    """Quantile tracking's first threshold. None is the site's split-conformal threshold."""

    def __post_init__(self) -> None:
        check_choice("task", self.task, KINDS)
        check_alpha(self.alpha)
        check_choice("mode", self.mode, get_args(Mode))
        check_choice("tracker", self.tracker, get_args(TrackerName))
        check_positive("gamma", self.gamma)
        self.quantile_tracker(0.0)
        if self.mode == "decentralized" and not self.share_outcomes:
            raise InputError("decentralized sites adapt to their own misses, so outcomes must be shared")

    def quantile_tracker(self, calibrated: float) -> QuantileTracker:
        start = calibrated if self.start is None else self.start
        return QuantileTracker(self.alpha, rule=self.step_rule, step=self.step, start=start)
