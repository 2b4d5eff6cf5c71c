"""Checks kebab-case settings, as TOML and Flower give them, against a dataclass."""

import dataclasses
import difflib
import types
import typing
from collections.abc import Mapping
from typing import Any, TypeVar

from ..core.errors import InputError

_T = TypeVar("_T")
_WORDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def read_config(schema: type[_T], values: Mapping[str, Any], where: str) -> _T:
    """An unknown, missing or ill-typed key is an `InputError` that names it, after `where`.

    A field is a bool, int, float, str, Literal, list, dict, Any or another dataclass, or a union of these.
    """
    try:
        return _table(schema, values, "")
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _table(schema: type[_T], values: Mapping[str, Any], prefix: str) -> _T:
    hints = typing.get_type_hints(schema)
    fields = {field.name.replace("_", "-"): field for field in dataclasses.fields(typing.cast("Any", schema))}
    for key in values:
        if key not in fields:
            close = difflib.get_close_matches(key, fields, n=1)
            cure = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(fields)}"
            raise InputError(f"unknown key {prefix + key!r}: {cure}")
    for key, field in fields.items():
        if key not in values and field.default is field.default_factory is dataclasses.MISSING:
            raise InputError(f"the key {prefix + key!r} is missing")
    return schema(**{fields[k].name: _value(hints[fields[k].name], v, prefix + k) for k, v in values.items()})


def _value(hint: Any, value: Any, key: str) -> Any:
    is_union = typing.get_origin(hint) in (typing.Union, types.UnionType)
    kinds = [kind for kind in typing.get_args(hint) if kind is not type(None)] if is_union else [hint]
    for kind in kinds:
        origin, inner = typing.get_origin(kind), typing.get_args(kind)
        if kind is Any or type(value) is kind or (origin is typing.Literal and value in inner):
            return value
        if kind is float and type(value) is int and int not in kinds:
            return float(value)
        if origin is list and isinstance(value, list):
            return [_value(inner[0], item, key) for item in value]
        if origin is dict and isinstance(value, Mapping):
            return {name: _value(inner[1], item, f"{key}.{name}") for name, item in value.items()}
        if isinstance(kind, type) and dataclasses.is_dataclass(kind) and isinstance(value, Mapping):
            return _table(kind, value, f"{key}.")
    raise InputError(f"{key!r} must be {' or '.join(map(_describe, kinds))}, not {value!r}")


def _describe(kind: Any) -> str:
    origin = typing.get_origin(kind)
    if origin is typing.Literal:
        return f"one of {', '.join(map(str, typing.get_args(kind)))}"
    return _WORDS.get(kind, "a list" if origin is list else "a table")
