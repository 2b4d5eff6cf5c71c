"""The three algorithms of Gasparin and Ramdas, "Conformal online model aggregation".

Each takes a `Stream` to replay, the task, the number of sites to wait for before the first round, and the
merge's options (`alpha`, `policy`, `eta` and the rest) as `Aggregator` does.
"""

from typing import Unpack

from ..core.aggregator import Aggregator
from ..core.levels import DEFAULT_GAMMA, StepRule
from ..core.merge_options import MergeArguments
from ..core.run_settings import Settings, TrackerName
from ..core.sets import Task
from .base import ComaStrategy
from .stream import Stream

DEFAULT_TRACKERS: dict[Task, TrackerName] = {"regression": "quantile", "classification": "aci"}


class IidComa(ComaStrategy):
    """Algorithm 1. Every site answers at alpha, and the weights follow the sets' sizes.

    Share outcomes only if the sites slide their calibration or refit.
    """

    def __init__(
        self,
        stream: Stream | None = None,
        *,
        task: Task = "regression",
        min_sites: int = 1,
        share_outcomes: bool = False,
        **options: Unpack[MergeArguments],
    ) -> None:
        aggregator = Aggregator(**options)
        settings = Settings(
            task=task, alpha=aggregator.options.alpha, mode="iid", share_outcomes=share_outcomes
        )
        super().__init__(aggregator, settings, stream, min_sites)


class DecentralizedComa(ComaStrategy):
    """Algorithm 2. Every site gets the outcomes and adapts to its own misses; the merge is Algorithm 1's.

    Sites run ACI with step `gamma`, or track their score's quantile by `step_rule` and `step`, from `start`
    or else their split-conformal threshold. By default intervals track quantiles and labels run ACI.
    """

    def __init__(
        self,
        stream: Stream | None = None,
        *,
        task: Task = "regression",
        min_sites: int = 1,
        tracker: TrackerName | None = None,
        gamma: float = DEFAULT_GAMMA,
        step_rule: StepRule = "adaptive",
        step: float = 0.1,
        start: float | None = None,
        **options: Unpack[MergeArguments],
    ) -> None:
        tracker = tracker or DEFAULT_TRACKERS.get(task, "aci")
        if tracker == "aci":  # whose intervals can be unbounded
            options["loss"] = options.get("loss") or "bounded"
        aggregator = Aggregator(**options)
        settings = Settings(
            task=task,
            alpha=aggregator.options.alpha,
            mode="decentralized",
            tracker=tracker,
            gamma=gamma,
            step_rule=step_rule,
            step=step,
            start=start,
        )
        super().__init__(aggregator, settings, stream, min_sites)


class CentralizedComa(ComaStrategy):
    """Algorithm 3. The coordinator runs ACI on the merged set's misses, and every site answers at its level.

    Sites need never see an outcome.
    """

    def __init__(
        self,
        stream: Stream | None = None,
        *,
        task: Task = "regression",
        min_sites: int = 1,
        gamma: float = DEFAULT_GAMMA,
        share_outcomes: bool = False,
        **options: Unpack[MergeArguments],
    ) -> None:
        aggregator = Aggregator(gamma=gamma, **options)
        settings = Settings(
            task=task,
            alpha=aggregator.options.alpha,
            mode="centralized",
            gamma=gamma,
            share_outcomes=share_outcomes,
        )
        super().__init__(aggregator, settings, stream, min_sites)
