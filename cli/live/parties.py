"""Tells whose settings a file holds, for the commands that take any party's."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from ...core.errors import InputError
from ...host.schema import read_config
from ...host.toml_file import read_toml

if TYPE_CHECKING:
    from ...client.config import SiteConfig
    from ...server.live.config import ApplicationConfig, CoordinatorConfig


def read_party(path: Path) -> CoordinatorConfig | SiteConfig | ApplicationConfig:
    values = read_toml(path)
    party = read_config(schema_of(values, path), values, str(path))
    return cast("CoordinatorConfig | SiteConfig | ApplicationConfig", party)


def schema_of(values: Mapping[str, Any], path: Path) -> type[Any]:
    """Any one of a party's own keys tells, so that a file with a mistake gets that party's error."""
    from ...server.live.config import ApplicationConfig, CoordinatorConfig

    if values.keys() & {"run", "access", "listen"}:
        return CoordinatorConfig
    if values.keys() & {"name", "task", "data", "model"}:
        from ...client.config import SiteConfig  # which loads the models' libraries

        return SiteConfig
    if "coordinator" in values:
        return ApplicationConfig
    raise InputError(
        f"{path} is not a coordinator's, a site's or an application's file, as `coma init` writes"
    )
