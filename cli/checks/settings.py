"""Reads a settings file past its mistakes."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from ...core.errors import InputError
from ...host.schema import read_config
from .findings import Findings

_T = TypeVar("_T")


def read_leniently(schema: type[_T], values: Mapping[str, Any], path: Path, findings: Findings) -> _T | None:
    """Each mistake is trouble, and its key is left out. None if a key that is needed has one."""
    result = _read(schema, values, path)
    while isinstance(result, str):
        findings.add("settings", "trouble", fault := result)
        for name, fewer in _without_each(values):
            if not _is_named(name, fault.removeprefix(str(path))):
                continue
            result = _read(schema, fewer, path)
            if result != fault and f"the key {name!r} is missing" not in str(result):
                values = fewer
                break
        else:
            return None
    return result


def _read(schema: type[_T], values: Mapping[str, Any], path: Path) -> _T | str:
    try:
        return read_config(schema, values, str(path))
    except InputError as error:
        return str(error)


def _without_each(values: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each key's dotted name, with the values less that key."""
    for key, value in values.items():
        for inner, fewer in _without_each(value) if isinstance(value, Mapping) else ():
            yield f"{key}.{inner}", {**values, key: fewer}
        yield key, {other: kept for other, kept in values.items() if other != key}


def _is_named(name: str, fault: str) -> bool:
    return re.search(rf"(?<![\w.-]){re.escape(name)}(?![\w.-])", fault) is not None
