"""Keeps the Ray that Flower starts on this machine. Every use of Ray's private API is in this module."""

import os
import secrets
import sys
from contextlib import suppress
from importlib import import_module
from importlib.metadata import version
from importlib.util import find_spec
from types import ModuleType

from ...host.quiet import QUIET_ENVIRONMENT
from ...proto.flower_internals import lacking


def cluster_address() -> str | None:
    """The running Ray cluster that the user points to, if any."""
    address = os.environ.get("RAY_ADDRESS", "")
    return None if address in ("", "local") else address


def confine_ray() -> None:
    """Make the Ray that Flower is about to start listen on loopback only, and call no other address.

    For `flwr run`, call this where the ClientApp is defined. It does nothing outside Flower's simulation
    process, or when RAY_ADDRESS names a cluster on other machines. Raises `ComaError` if the installed Ray
    cannot be confined.
    """
    if "flwr.simulation" not in sys.modules or find_spec("ray") is None:  # a SuperNode never loads it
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

    has_read_environment = "ray" in sys.modules  # the app may have imported it, and older Flowers do
    _module_with("ray.exceptions", "AuthenticationError")  # before 2.52, Ray would ignore the token
    if has_read_environment:
        _replace("ray._private.ray_constants", "ENABLE_RAY_CLUSTER", False)
        _module_with("ray._raylet", "Config").Config.initialize("")  # reads RAY_AUTH_MODE again
    # With the dashboard and usage statistics both off, this process still starts, and asks the metadata
    # services of three clouds where it is. No setting prevents that, nor the like on a machine with TPUs.
    _replace("ray._private.services", "start_api_server", lambda *_arguments, **_options: (None, None))
    _replace("ray._private.accelerators.tpu", "_get_tpu_metadata", lambda *_arguments, **_options: None)


def _replace(module: str, name: str, value: object) -> None:
    setattr(_module_with(module, name), name, value)


def _module_with(module: str, name: str) -> ModuleType:
    """A Ray that lacks the name must fail here, and not start unconfined."""
    with suppress(ImportError):
        if hasattr(found := import_module(module), name):
            return found
    feature = f"keeping Ray {version('ray')} to this machine"
    raise lacking(feature, f"{module}.{name}", "use the local or grpc runtime", extra="[simulation]")
