"""Tells whose settings a file holds, for the commands that take any party's."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from ...core.errors import InputError
from ...host.schema import read_config
from ...host.toml_file import read_toml

if TYPE_CHECKING:
    from ...client.config import SiteConfig
    from ...server.live.config import ApplicationConfig, CoordinatorConfig


def read_party(path: Path) -> CoordinatorConfig | SiteConfig | ApplicationConfig:
    """Any one of a party's own keys tells, so that a file with a mistake gets that party's error."""
    from ...client.config import SiteConfig
    from ...server.live.config import ApplicationConfig, CoordinatorConfig

    values = read_toml(path)
    if values.keys() & {"run", "access", "listen"}:
        return read_config(CoordinatorConfig, values, str(path))
    if values.keys() & {"name", "task", "data", "model"}:
        return read_config(SiteConfig, values, str(path))
    if "coordinator" in values:
        return read_config(ApplicationConfig, values, str(path))
    raise InputError(
        f"{path} is not a coordinator's, a site's or an application's file, as `coma init` writes"
    )
