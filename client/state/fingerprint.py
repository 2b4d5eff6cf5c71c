"""What a model was built from, so that a change is noticed without building it."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...core.errors import InputError


def fingerprint(sources: Mapping[str, Any]) -> dict[str, Any]:
    """JSON values as they are, and each Path as the digest of its content. None is the same as absent."""
    try:
        plain: dict[str, Any] = json.loads(json.dumps(dict(sources), default=_plain, allow_nan=True))
    except TypeError as error:
        raise InputError(f"built_from takes JSON values and paths: {error}") from None
    return {name: value for name, value in plain.items() if value is not None}


def differences(then: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    found = []
    for name in dict.fromkeys([*now, *then]):
        old, new = then.get(name), now.get(name)
        if json.dumps(old, sort_keys=True) == json.dumps(new, sort_keys=True):
            continue
        if isinstance(new, dict) and "sha256" in new:
            found.append(f"the content of {name} has changed")
        else:
            found.append(f"{name} was {_shown(old)} and is now {_shown(new)}")
    return found


def _plain(value: Any) -> Any:
    if not isinstance(value, Path):
        raise TypeError(f"{type(value).__name__} is neither")
    try:
        with value.open("rb") as file:
            return {"sha256": hashlib.file_digest(file, "sha256").hexdigest()}
    except OSError as error:
        raise InputError(f"{value} cannot be read ({error.strerror}): check the path") from None


def _shown(value: Any) -> str:
    return "unset" if value is None else f"{json.dumps(value, ensure_ascii=False):.80}"
