"""How sets are merged. A policy is a folder here whose `POLICY` is its class, and a name in `PolicyName`."""

from importlib import import_module

from ..errors import InputError
from ..levels import ACI
from ..merge_options import MergeOptions
from .protocol import Policy


def make_policy(options: MergeOptions, aci: ACI | None) -> Policy:
    kind: type[Policy] = import_module(f".{options.policy}", __name__).POLICY
    for name in kind.refuses:
        if getattr(options, name) != getattr(MergeOptions, name):
            flag = name.replace("_", "-")
            raise InputError(f"{flag} has no effect under the {options.policy} policy: leave it out")
    return kind(options, aci)
