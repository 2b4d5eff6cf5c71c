"""Reads the TOML files that `coma init` writes."""

import re
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from ..core.errors import InputError
from .schema import read_config
from .text import for_terminal

_T = TypeVar("_T")
VERSION = 1
_QUOTED = re.compile(r"""#.*|'[^'\n]*'|"([^"\n]*)["]""")
_NO_ESCAPE = re.compile(r"\\(?![btnfr]|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})")
_ESCAPED_PATH = re.compile(r"([A-Za-z]:|\.\.?|~)\\[btnfr].*|[\w ./:-]+\\[btnfr].*\.[A-Za-z]\w{1,7}")


@dataclass(frozen=True, kw_only=True)
class TlsTable:
    """The [tls] table, which is the same in every party's file."""

    ca: str
    """The authority's certificate. All three are PEM files."""
    certificate: str
    """This party's certificate."""
    key: str
    """This party's private key."""


def read_config_file(schema: type[_T], path: Path) -> _T:
    return read_config(schema, read_toml(path), str(path))


def read_toml(path: Path) -> dict[str, Any]:
    """The file's `version` key, which may be left out, is checked here and is not returned."""
    try:
        data = path.read_bytes()
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        values = tomllib.loads(text)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; `coma init` writes such a file") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text: save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        hint = _backslash_hint(text, _NO_ESCAPE.search)
        raise InputError(f"{path} is not valid TOML: {error}{hint and f'; {hint}'}") from None
    # C:\temp\new.csv is valid TOML, with a tab and a line break in it.
    if hint := _backslash_hint(text, _ESCAPED_PATH.fullmatch):
        raise InputError(f"{path}: {hint}")
    if not isinstance(version := values.pop("version", VERSION), int):
        raise InputError(f"{path}: 'version' must be a whole number, not {version!r}")
    if version != VERSION:
        raise InputError(
            f"{path} has version {version!r}, and this release reads {VERSION}: upgrade flwr-coma"
        )
    return values


def _backslash_hint(text: str, is_suspect: Callable[[str], object]) -> str:
    for match in _QUOTED.finditer(text):
        value = match[1] or ""
        if is_suspect(value.replace("\\\\", "/")):
            line = text.count("\n", 0, match.start()) + 1
            return (
                f"line {line} has a backslash in double quotes, where it starts an escape: write a Windows "
                f"path in single quotes, as '{for_terminal(value)}', or with forward slashes"
            )
    return ""


def beside(config: Path, path: str) -> Path:
    """A path as the file means it."""
    return config.parent / Path(path).expanduser()
