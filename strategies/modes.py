"""A strategy by the name of its mode, for commands and configuration files."""

from typing import Any

from ..core.checks import check_choice
from ..core.errors import InputError
from .algorithms import DEFAULT_TRACKERS, CentralizedComa, DecentralizedComa, IidComa
from .base import ComaStrategy
from .stream import Stream

_STRATEGIES: dict[str, type[IidComa | DecentralizedComa | CentralizedComa]] = {
    "iid": IidComa,
    "decentralized": DecentralizedComa,
    "centralized": CentralizedComa,
}
_QUANTILE_ONLY = ("step_rule", "step", "start")


def strategy_for(mode: str, stream: Stream | None = None, **arguments: Any) -> ComaStrategy:
    """An argument that is None takes its default. One that would have no effect in this mode is an error."""
    check_choice("mode", mode, _STRATEGIES)
    given = {name: value for name, value in arguments.items() if value is not None}
    unused: tuple[str, ...]
    if mode == "decentralized":
        tracker = given.get("tracker", DEFAULT_TRACKERS.get(given.get("task", "regression")))
        unused, where = _QUANTILE_ONLY if tracker == "aci" else ("gamma",), f"with the {tracker} tracker"
        if not given.pop("share_outcomes", True):
            raise InputError("decentralized sites adapt to their own misses, so outcomes must be shared")
    else:
        unused, where = ("tracker", *_QUANTILE_ONLY, *(["gamma"] * (mode == "iid"))), f"in {mode} mode"
    for name in unused:
        if name in given:
            raise InputError(f"{name.replace('_', '-')} has no effect {where}: leave it out")
    return _STRATEGIES[mode](stream, **given)
