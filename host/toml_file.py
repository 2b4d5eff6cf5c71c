"""Reads the TOML files that `coma init` writes."""

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from ..core.errors import InputError
from .schema import read_config

_T = TypeVar("_T")
VERSION = 1


@dataclass(frozen=True, kw_only=True)
class TlsTable:
    """The [tls] table, which is the same in every party's file."""

    ca: str
    certificate: str
    key: str


def read_config_file(schema: type[_T], path: Path) -> _T:
    return read_config(schema, read_toml(path), str(path))


def read_toml(path: Path) -> dict[str, Any]:
    """The file's `version` key, which may be left out, is checked here and is not returned."""
    try:
        data = path.read_bytes()
        values = tomllib.loads(
            data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        )
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; `coma init` writes such a file") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text: save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    if not isinstance(version := values.pop("version", VERSION), int):
        raise InputError(f"{path}: 'version' must be a whole number, not {version!r}")
    if version != VERSION:
        raise InputError(
            f"{path} has version {version!r}, and this release reads {VERSION}: upgrade flwr-coma"
        )
    return values


def beside(config: Path, path: str) -> Path:
    """A path as the file means it."""
    return config.parent / Path(path).expanduser()
