"""Keeps the Ray that Flower starts on this machine. Every use of Ray's private API is in this module."""

import os
import secrets
from importlib.util import find_spec
from typing import Any

from ...host.quiet import QUIET_ENVIRONMENT
from ...proto import flower


def cluster_address() -> str | None:
    """The running Ray cluster that the user points to, if any."""
    address = os.environ.get("RAY_ADDRESS", "")
    return None if address in ("", "local") else address


def confine_ray() -> None:
    """Make the Ray that Flower is about to start listen on loopback only, and call no other address.

    For `flwr run`, call this where the ClientApp is defined. It does nothing outside Flower's simulation
    process, or when RAY_ADDRESS names a cluster on other machines.
    """
    if not flower.is_simulating() or find_spec("ray") is None:
        return
    os.environ.update(QUIET_ENVIRONMENT)
    address = cluster_address()
    if address is not None and address.rpartition(":")[0] not in ("127.0.0.1", "localhost", "[::1]"):
        return
    # Ray's single-machine mode, which despite the name works on Linux too. Without it, Ray takes the
    # address that routes to a public DNS server, and listens on every interface.
    os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
    if address is None:
        os.environ["RAY_ADDRESS"] = "local"  # not whichever cluster was last started here
        if "RAY_AUTH_MODE" not in os.environ:  # Ray runs any code that reaches its ports, from any user
            os.environ.update(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN=secrets.token_hex(32))

    from ray._private import ray_constants, services
    from ray._private.accelerators import tpu

    ray_constants.ENABLE_RAY_CLUSTER = False  # in case Ray was imported already
    # With the dashboard and usage statistics both off, this process still starts, and asks the metadata
    # services of three clouds where it is. No setting prevents that, nor the like on a machine with TPUs.
    _replace(services, "start_api_server", (None, None))
    _replace(tpu, "_get_tpu_metadata", None)


def _replace(module: Any, function: str, result: object) -> None:
    getattr(module, function)  # a Ray that has renamed it must fail here, not call out
    setattr(module, function, lambda *_arguments, **_options: result)
