"""Argument checks whose errors name the argument."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any

from .errors import InputError, StateError

MAX_NAME_LENGTH = 128


def check_alpha(alpha: Any) -> float:
    if not (isinstance(alpha, Real) and 0 < float(alpha) < 1):
        raise InputError(f"alpha is the miscoverage rate, strictly between 0 and 1, not {alpha!r}")
    return float(alpha)


def check_positive(name: str, value: Any, *, or_zero: bool = False) -> float:
    if isinstance(value, Real) and (0 < float(value) < math.inf or (or_zero and float(value) == 0)):
        return float(value)
    least = "0 or more" if or_zero else "above 0"
    raise InputError(f"{name} must be a finite number, {least}, not {value!r}")


def check_count(name: str, value: Any, *, least: int = 1) -> int:
    if not (isinstance(value, Integral) and int(value) >= least):
        raise InputError(f"{name} must be a whole number, at least {least}, not {value!r}")
    return int(value)


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def check_name(what: str, name: Any) -> str:
    """Site names and case ids are short printable text, so that they are safe to log."""
    if not (isinstance(name, str) and 0 < len(name) <= MAX_NAME_LENGTH and name.isprintable()):
        raise InputError(f"{what} must be 1 to {MAX_NAME_LENGTH} printable characters, not {name!r:.200}")
    return name


@contextmanager
def reading_state(state: Mapping[str, Any], name: str, version: int) -> Iterator[None]:
    """Check a stored state's format, of any version up to this one. Damage met inside is a `StateError`."""
    if not isinstance(state, Mapping) or state.get("format") != name:
        raise StateError(f"this is not a {name} state")
    if state.get("version") not in range(1, version + 1):
        raise StateError(
            f"this {name} state has version {state.get('version')!r}, and this release reads up to "
            f"version {version}: upgrade flwr-coma"
        )
    try:
        yield
    except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
        raise StateError(f"this {name} state is damaged: {error!r}") from error
