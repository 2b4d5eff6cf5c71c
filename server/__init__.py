"""The coordinator's side: the Grid that sites dial in to, the ServerApp, and the live service's client."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..core.settings_change import SettingsChange
    from ..host.tls import TlsFiles
    from ..proto.service_messages import Answer, Erased, SiteStatus, Status
    from .app import RunConfig
    from .grpc_grid import GrpcGrid
    from .live.application import CoordinatorClient

__all__ = [
    "Answer",
    "CoordinatorClient",
    "Erased",
    "GrpcGrid",
    "RunConfig",
    "SettingsChange",
    "SiteStatus",
    "Status",
    "TlsFiles",
]

# Loaded on first use, so that an application that only calls a coordinator does not wait for Flower.
_HOMES = {
    "Answer": "proto.service_messages",
    "CoordinatorClient": "server.live.application",
    "Erased": "proto.service_messages",
    "GrpcGrid": "server.grpc_grid",
    "RunConfig": "server.app",
    "SettingsChange": "core.settings_change",
    "SiteStatus": "proto.service_messages",
    "Status": "proto.service_messages",
    "TlsFiles": "host.tls",
}

if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"flwr_coma.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
