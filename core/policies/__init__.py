"""How sets are merged. A policy is a folder here whose `POLICY` is its class, and a name in `PolicyName`."""

from importlib import import_module

from ..levels import ACI
from ..merge_options import MergeOptions
from .protocol import Policy


def make_policy(options: MergeOptions, aci: ACI | None) -> Policy:
    kind: type[Policy] = import_module(f".{options.policy}", __name__).POLICY
    return kind(options, aci)
