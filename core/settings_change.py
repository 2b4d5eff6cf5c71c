"""A live run's move to new settings, as its history tells it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .bounds import as_bounds, bounds_text
from .scoring.summary import Summary


@dataclass(frozen=True, slots=True)
class SettingsChange:
    """One start of a coordinator that accepted changes to [run]."""

    time: int
    """In Unix seconds."""
    cases: int
    """How many had been predicted by then."""
    changed: Mapping[str, Sequence[Any]]
    """The old and the new value of each key."""
    before: Summary | None = None
    """If the figures began again here, those of the cases up to here, with the outcomes that came since."""


def in_words(changed: Mapping[str, Sequence[Any]]) -> str:
    """
    >>> in_words({"policy": ["robust", "blend"], "bounds": [None, [0.0, None]], "by-class": [False, True]})
    'policy from robust to blend; bounds from none to 0,inf; by-class from false to true'
    """
    return "; ".join(
        f"{key} from {_shown(key, old)} to {_shown(key, new)}" for key, (old, new) in changed.items()
    )


def _shown(key: str, value: Any) -> str:
    if key == "bounds" and (value := as_bounds(value)):
        return bounds_text(value)
    return "none" if value is None else value if isinstance(value, str) else json.dumps(value)
