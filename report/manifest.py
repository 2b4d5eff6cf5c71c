"""run.json: what was run, with what, and which files belong to it."""

import dataclasses
import json
import math
import platform
import re
from collections.abc import Mapping
from enum import Enum
from importlib import metadata
from pathlib import Path
from typing import Any

from ..core.errors import InputError

FORMAT = "flwr-coma run"
VERSION = 1
MANIFEST, SUMMARY, PAGE, ROUNDS = "run.json", "summary.json", "report.html", "rounds.csv"

_ROUNDS_FILE = re.compile(r"rounds(-[a-z0-9-]+)?\.csv")
_PACKAGES = ("flwr-coma", "flwr", "grpcio", "numpy", "scipy", "scikit-learn", "pandas", "matplotlib")


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder} holds no {MANIFEST}: give a folder that --out wrote")
    manifest = read_json(path)
    if manifest.get("format") != FORMAT:
        raise InputError(f"{path} was not written by flwr-coma: give a folder that --out wrote")
    version = manifest.get("version")
    if isinstance(version, int) and version > VERSION:
        raise InputError(f"{path} has format version {version}, newer than {VERSION}: upgrade flwr-coma")
    try:
        names = [method["rounds"]["file"] for method in manifest["methods"] if method["rounds"]]
        # These files are deleted when the run is replaced, so none may lead out of the folder.
        sound = version == VERSION and all(map(_ROUNDS_FILE.fullmatch, names))
    except (KeyError, TypeError):
        sound = False
    if not sound:
        raise damaged(path, "its version or its list of methods is wrong")
    return manifest


def own_files(manifest: Mapping[str, Any]) -> set[str]:
    return {MANIFEST, SUMMARY, PAGE} | {m["rounds"]["file"] for m in manifest["methods"] if m["rounds"]}


def read_json(path: Path) -> dict[str, Any]:
    try:
        stored = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except ValueError as error:
        raise damaged(path, str(error)) from None
    if not isinstance(stored, dict):
        raise damaged(path, "it is not a JSON object")
    return stored


def write_json(path: Path, value: Any) -> None:
    text = json.dumps(value, indent=2, allow_nan=False, ensure_ascii=False)
    path.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")


def damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path} is damaged ({cause}): restore it, or repeat the run with --out")


def plain(value: Any) -> Any:
    """The value in strict JSON's types. A number that is not finite becomes None; an unknown type, text."""
    if isinstance(value, Enum):
        return plain(value.value)
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return plain(dataclasses.asdict(value))
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, set | frozenset):
        return sorted(map(plain, value), key=str)
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)


def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return found
