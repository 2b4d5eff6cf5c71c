"""A live run's settings: those that it has stored, and its move to new ones."""

import time
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any, TypedDict

from ...core.aggregator import Aggregator
from ...core.errors import StateError
from ...core.run_settings import Settings
from ...core.settings_change import SettingsChange, in_words
from ...proto.messages import ALIAS_MARK
from ...strategies.base import ComaStrategy
from .config import RunTable

_KEYS = {each.name for each in fields(RunTable)}
_PINNED_ALPHA = "A site that has alpha in its own file is then refused until it changes or removes that"


class Move(TypedDict):
    """The body of a `settings` event. The snapshot has them all."""

    time: int
    cases: int
    changed: dict[str, list[Any]]
    period: int
    """That of the cases that follow."""
    after_event: int
    alias: str
    """The run's id from here on, for sites that take no change within a run. Empty if they saw none yet."""


def settings_of(strategy: ComaStrategy) -> dict[str, Any]:
    settings = asdict(strategy.settings) | strategy.aggregator.options.to_dict()
    del settings["quorum"]  # the coordinator applies its own, which may change within a run
    return settings


def stored_strategy(state: Mapping[str, Any], path: Path) -> ComaStrategy:
    """An unused one, with a snapshot's settings."""
    try:
        aci, options = state["aggregator"]["aci"], state["aggregator"]["options"]
        blank = Aggregator(gamma=aci and aci["gamma"], **options), Settings(**state["settings"])
    except (KeyError, TypeError):
        raise StateError(f"{path} was written by a newer release: upgrade flwr-coma") from None
    return ComaStrategy(*blank, None, 0)


def differences(stored: ComaStrategy, wanted: ComaStrategy) -> dict[str, list[Any]]:
    """The old and the new value, by key. What only follows from a key of [run] is left out."""
    then, now = settings_of(stored), settings_of(wanted)
    names = [name for name in now if name != "max_pending" and then[name] != now[name]]
    return {n.replace("_", "-"): [then[n], now[n]] for n in [n for n in names if n in _KEYS] or names}


def objection(changed: Mapping[str, Sequence[Any]], *, is_accepted: bool) -> str | None:
    if "task" in changed:
        return (
            f"[run] changes {in_words({'task': changed['task']})}, and a run keeps its task: put it back, or "
            "begin a new run in a new state folder, where the cases that wait here cannot get their outcomes"
        )
    if changed and not is_accepted:
        return (
            f"[run] changes {in_words(changed)}. Put that back, or start once with --accept-changes to go on "
            "under the new settings, with every waiting case and the history"
        ) + (f". {_PINNED_ALPHA}" if "alpha" in changed else "")
    return None


def take_over(stored: ComaStrategy, wanted: ComaStrategy, moves: Sequence[Move], latest_event: int) -> Move:
    """Give `stored`'s run to the unused strategy `wanted`. No event may have come since the last snapshot."""
    changed, alias = differences(stored, wanted), moves[-1]["alias"] if moves else ""
    if wanted.settings != stored.settings:
        # Not a count, since a coordinator that is restored from a backup may move to other settings.
        alias = stored.exchange.run_id + ALIAS_MARK + uuid.uuid4().hex[:8]
    state, aggregator = stored.export_state(), wanted.aggregator.following(stored.aggregator)
    wanted.restore_state(
        state | {"settings": asdict(wanted.settings), "aggregator": aggregator.export_state()}
    )
    return Move(
        time=int(time.time()),
        cases=aggregator.rounds,
        changed=changed,
        period=len(aggregator.earlier),
        after_event=latest_event,
        alias=alias,
    )


def was_sharing(strategy: ComaStrategy, moves: Sequence[Move], event: int) -> bool:
    """Whether the run shared outcomes at the time of an event. Only then do sites keep the cases."""
    for move in moves:
        if move["after_event"] >= event and "share-outcomes" in move["changed"]:
            return bool(move["changed"]["share-outcomes"][0])
    return strategy.settings.share_outcomes


def told(moves: Sequence[Move], aggregator: Aggregator) -> tuple[SettingsChange, ...]:
    """Each move, with the figures of the period that it ended."""
    periods = [0, *(move["period"] for move in moves)]
    return tuple(
        SettingsChange(
            move["time"],
            move["cases"],
            move["changed"],
            aggregator.earlier[period].summary() if period < move["period"] else None,
        )
        for move, period in zip(moves, periods, strict=False)
    )
