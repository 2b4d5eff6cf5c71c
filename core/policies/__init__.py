"""How sets are merged. A policy is a folder here whose `POLICY` is its class, and a name in `PolicyName`."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from ..errors import InputError
from ..levels import ACI
from ..merge_options import MergeOptions
from .protocol import Policy


def make_policy(options: MergeOptions, aci: ACI | None) -> Policy:
    kind = _kind(options.policy)
    for name in kind.refuses:
        if getattr(options, name) != getattr(MergeOptions, name):
            flag = name.replace("_", "-")
            raise InputError(f"{flag} has no effect under the {options.policy} policy: leave it out")
    return kind(options, aci)


def taken_by(policy: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the merge options that this policy has a use for."""
    return {name: value for name, value in options.items() if name not in _kind(policy).refuses}


def _kind(policy: str) -> type[Policy]:
    kind: type[Policy] = import_module(f".{policy}", __name__).POLICY
    return kind
