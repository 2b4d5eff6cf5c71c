"""The coordinator's side of a Flower App: a strategy from the run config."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal, Self, TypeAlias

from ..core.checks import check_positive
from ..core.errors import InputError
from ..core.levels import StepRule
from ..core.merge_options import PolicyName
from ..core.run_settings import Mode, TrackerName
from ..core.sets import Task
from ..host.schema import read_config
from ..strategies.base import ComaStrategy
from ..strategies.coordination import DEFAULT_TIMEOUT
from ..strategies.modes import strategy_for
from ..strategies.stream import Stream

Auto: TypeAlias = Literal["auto"]
"""Leaves a setting to the strategy. Flower's configs have no None, and must list every key in advance."""

_WHERE = "run config"


@dataclass(frozen=True, kw_only=True)
class RunConfig:
    """A Flower run config, checked. Each field is the strategy's or the stream's argument of that name.

    For keys of your own, subclass it as a dataclass.

    >>> config = RunConfig.read({"mode": "centralized", "alpha": 0.2, "min-sites": 3})
    >>> type(config.strategy()).__name__
    'CentralizedComa'
    """

    mode: Mode = "decentralized"
    task: Task = "regression"
    """Whether the sets are intervals or hold labels."""
    alpha: float = 0.1
    policy: PolicyName = "paper"
    eta: float | Auto = "auto"
    randomize: bool = False
    seed: int = 0
    min_sites: int = 1
    """Sites that must join before the first round."""
    quorum: int = 1
    """Sites that must answer each case, or the run stops."""
    share_outcomes: bool | Auto = "auto"
    """By default only decentralized sites get outcomes. Set it for sites that slide or refit."""
    tracker: TrackerName | Auto = "auto"
    gamma: float | Auto = "auto"
    step_rule: StepRule | Auto = "auto"
    step: float | Auto = "auto"
    batch: int = 100
    delay: int = 0
    timeout: float = DEFAULT_TIMEOUT
    """For `start`: the seconds to wait for sites to join, and for each round's replies."""
    bounds: str = "-inf,inf"
    by_class: bool = False

    @classmethod
    def read(cls, run_config: Mapping[str, Any]) -> Self:
        """An unknown key, or a value of the wrong type or range, is an `InputError` that names the key."""
        config = read_config(cls, run_config, _WHERE)
        try:
            check_positive("timeout", config.timeout)
            config.strategy(keys=[])
        except InputError as error:
            raise InputError(f"{_WHERE}: {str(error).replace('min_sites', 'min-sites')}") from None
        return config

    def strategy(
        self,
        features: Any = None,
        outcomes: Any = None,
        *,
        keys: Sequence[Any] | None = None,
        groups: Any = None,
    ) -> ComaStrategy:
        """With cases, as `Stream` takes them, for `start`. With none, for `predict` and `observe`."""
        values = {field.name: getattr(self, field.name) for field in fields(RunConfig)}
        arguments = {name: value for name, value in values.items() if value != "auto"}
        batch, delay, _ = map(arguments.pop, ("batch", "delay", "timeout"))
        has_cases = any(given is not None for given in (features, outcomes, keys, groups))
        stream = (
            Stream(features, outcomes, keys=keys, batch=batch, delay=delay, groups=groups)
            if has_cases
            else None
        )
        return strategy_for(stream=stream, **arguments)
