"""Whether a state folder can be written, found out without writing to it."""

import os
import shutil
from pathlib import Path

from ...core.errors import StateError
from ...host.backups import REPLACED
from ...host.files import sibling
from ...host.log_guard import RESTORING, check_log, has_log
from .findings import Findings

_LEAST_FREE, _LITTLE_FREE = 2**20, 2**28


def has_database(path: Path, findings: Findings) -> bool:
    """Checks its folder on the way. Raises `StateError` where a start would, before it opens the file."""
    nearest = next(each for each in path.parents if os.path.lexists(each))
    if not nearest.is_dir():
        raise StateError(f"{nearest} is not a folder: name another state folder")
    for each in (nearest, *path.parent.glob(f"{path.name}*")):
        if each.exists() and not os.access(each, os.R_OK | os.W_OK):
            findings.add("state", "trouble", f"this user cannot write {each}: check its owner and mode")
    if (free := shutil.disk_usage(nearest).free) < _LITTLE_FREE:
        text = f"the disk of {nearest} has only {free / 2**20:,.0f} MiB free"
        findings.add("state", "trouble" if free < _LEAST_FREE else "warning", text)
    for kept in sorted([*path.parent.glob(f"{REPLACED}*"), *path.parent.glob(f"{path.name}-wal.*")]):
        findings.add("state", "warning", f"erasure does not reach {kept}: delete it once all is well")
    if path.exists() or sibling(path, RESTORING).exists():
        check_log(path)
        return True
    if has_log(path):
        text = f"{path} is gone and its log is not, so a start would begin anew: put it back, or restore"
        findings.add("state", "trouble", text)
    if not findings.count("trouble", "state"):
        findings.add("state", "ok", f"{path.parent} holds nothing yet, and can be written")
    return False
