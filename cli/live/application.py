"""What `predict`, `observe` and `status` share: each is an application that calls a coordinator."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...core.errors import ComaError, InputError
from ...host.toml_file import read_config_file

if TYPE_CHECKING:
    from ...server import CoordinatorClient

Config = Annotated[Path, typer.Argument(metavar="CONFIG", help="The application's TOML file.")]


def open_client(path: Path, insecure: bool) -> CoordinatorClient:
    from ...host.tls import tls_files_of
    from ...server.live.application import CoordinatorClient
    from ...server.live.config import ApplicationConfig

    config = read_config_file(ApplicationConfig, path)
    tls = None if insecure else tls_files_of(config.tls, path)
    return CoordinatorClient(config.coordinator, tls, insecure=insecure, timeout=config.timeout)


def raise_refusals(results: Sequence[object], what: str, hint: str = "") -> None:
    if errors := [result for result in results if isinstance(result, ComaError)]:
        kind = InputError if isinstance(errors[0], InputError) else ComaError
        raise kind(f"refused {len(errors):,} of {len(results):,} {what}{hint}. The first: {errors[0]}")
