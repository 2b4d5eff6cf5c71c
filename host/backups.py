"""A party's state as one ZIP file, and the safe way back."""

import json
import os
import shutil
import sqlite3
import time
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from ..core.errors import InputError, StateError
from .database import Database
from .files import drafting, sibling, storage_errors, sync, write_private, writer_lock
from .log_guard import COMPANIONS, RESTORING, clear_log

_MANIFEST, _FORMAT, _VERSION = "backup.json", "flwr-coma backup", 1
_MODELS = "model-*.cache"
_UNFINISHED = ".unfinished-"
_TRIES = 5


@dataclass(frozen=True)
class State:
    """What a backup needs to know of a party."""

    owner: str
    """Such as "coordinator" or "site-north". It must be safe in a file's name."""
    folder: Path
    file: str
    read: Callable[[Path], Database]
    """Opens the database in any folder, for reading."""
    describe: Callable[[Path], str]
    """Says what a folder holds. Raises if it is damaged, or another party's."""
    models: Callable[[Database], list[str]] = lambda _: []
    """The files beside the database that it needs."""


def back_up(state: State, target: Path) -> tuple[Path, str]:
    """The backup's path and its description. A folder gets a file that is named after the time."""
    if target.is_dir():
        target = _unused(target / f"{state.owner}-{_now()}.zip")
    if target.exists():
        raise InputError(f"{target} exists, and a backup replaces nothing: give a new name, or a folder")
    with storage_errors(target):
        target.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with _workroom(target.parent) as copy:
        with state.read(state.folder) as database:
            _copy_one_moment(state, database, copy)
        description = _verified(state, copy, state.folder)
        with drafting(target) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, True, 1) as archive:
            manifest = {"format": _FORMAT, "version": _VERSION, "owner": state.owner, "made": _now()}
            archive.writestr(_MANIFEST, json.dumps(manifest))
            for path in [copy / state.file, *copy.glob(_MODELS)]:
                archive.write(path, path.name)
    return target, description


def find_backup(state: State, given: Path) -> Path:
    """A backup or a bare database. A folder stands for its database, or else for its newest backup."""
    if not given.exists():
        raise InputError(f"there is no {given}: check the path")
    if not given.is_dir():
        return given
    if (given / state.file).exists():
        return given / state.file
    if not (found := list(given.glob(f"{state.owner}-{'[0-9]' * 8}T*.zip"))):
        raise InputError(f"{given} holds neither {state.file} nor a backup named {state.owner}-TIME.zip")
    return max(found, key=lambda path: path.stem)


def restore(state: State, source: Path) -> tuple[str, Path | None]:
    """The source's description, and the folder that keeps what was replaced, if anything was."""
    live = state.folder / state.file
    if source.resolve() == live.resolve():
        raise InputError(f"{source} is the file to be replaced: move it out of its folder first")
    with storage_errors(live):
        state.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        try:
            lock = writer_lock(live, 0.0)
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise StateError(f"{live} is in use: stop the process that has it, and then restore") from None
        with closing(lock), _workroom(state.folder) as fetched, _workroom(state.folder) as whole:
            _fetch(state, source, fetched)
            with _blaming(source, fetched), state.read(fetched) as database:
                _copy_one_moment(state, database, whole)
            description = _verified(state, whole, source)
            kept = _keep(live)
            _swap(state, whole)
        for left_by_a_crash in state.folder.glob(f"{_UNFINISHED}*"):
            shutil.rmtree(left_by_a_crash)
    return description, kept


def _copy_one_moment(state: State, database: Database, to: Path) -> None:
    """A running site deletes a model once it has a newer one, so the models go first, with retries."""
    for tries_left in reversed(range(_TRIES)):
        with database.transaction():
            found = [_copied(database.path.with_name(name), to) for name in state.models(database)]
            if all(found) or not tries_left:
                database.copy_to(to / state.file)
                return
        for model in to.glob(_MODELS):
            model.unlink()


def _copied(file: Path, folder: Path) -> bool:
    try:
        shutil.copyfile(file, folder / file.name)
    except FileNotFoundError:
        return False
    return True


def _verified(state: State, folder: Path, origin: Path) -> str:
    with _blaming(origin, folder):
        with state.read(folder) as database:
            (finding,), *_ = database.execute("PRAGMA integrity_check(1)")
            if finding != "ok":
                raise StateError(f"{database.path} is damaged (SQLite: {' '.join(finding.split())})")
        return state.describe(folder)


def _fetch(state: State, source: Path, to: Path) -> None:
    with source.open("rb") as file:
        is_zip = file.read(2) == b"PK"
    if not is_zip:
        shutil.copyfile(source, to / state.file)
        if (log := sibling(source, "-wal")).exists():
            shutil.copyfile(log, to / f"{state.file}-wal")
        for model in source.parent.glob(_MODELS):
            shutil.copyfile(model, to / model.name)
        return
    try:
        with zipfile.ZipFile(source) as archive:
            _check_manifest(state, source, json.loads(archive.read(_MANIFEST)))
            models = [
                name for name in archive.namelist() if Path(name).name == name and Path(name).match(_MODELS)
            ]
            archive.extractall(to, [state.file, *models])
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        LookupError,
        ValueError,
        TypeError,
        RuntimeError,
    ) as error:
        raise StateError(f"{source} is damaged, or is not from `coma backup` ({error})") from None


def _check_manifest(state: State, source: Path, manifest: dict[str, object]) -> None:
    if (manifest["format"], manifest["version"]) != (_FORMAT, _VERSION):
        raise InputError(f"{source} has version {manifest['version']!r} of a backup: upgrade flwr-coma")
    if manifest["owner"] != state.owner:
        raise InputError(f"{source} is a backup of {manifest['owner']!r:.140}, not of {state.owner!r}")


def _keep(live: Path) -> Path | None:
    """The old files stay in place too, so that a crash here changes nothing."""
    files = [live, *(sibling(live, ending) for ending in COMPANIONS), *live.parent.glob(_MODELS)]
    if not (files := [path for path in files if path.exists()]):
        return None
    (kept := _unused(live.with_name(f"replaced-{_now()}"))).mkdir(mode=0o700)
    for path in files:
        shutil.copy2(path, kept)
        sync(kept / path.name)
    sync(kept)
    return kept


def _swap(state: State, whole: Path) -> None:
    live = state.folder / state.file
    write_private(marker := sibling(live, RESTORING), b"")
    clear_log(live)
    for model in state.folder.glob(_MODELS):
        model.unlink()
    for path in [*whole.glob(_MODELS), whole / state.file]:
        path.chmod(0o600)
        sync(path)
        path.replace(state.folder / path.name)
    if os.name == "posix" and os.geteuid() == 0:  # or the service's own user could not open them
        owner = state.folder.stat()
        for path in [live, sibling(live, ".lock"), *state.folder.glob(_MODELS)]:
            os.chown(path, owner.st_uid, owner.st_gid, follow_symlinks=False)
    sync(state.folder)
    marker.unlink()
    sync(state.folder)


@contextmanager
def _workroom(parent: Path) -> Iterator[Path]:
    """A private folder on the disk that the result is for."""
    with storage_errors(parent), TemporaryDirectory(prefix=_UNFINISHED, dir=parent) as name:
        yield Path(name)


@contextmanager
def _blaming(origin: Path, copy: Path) -> Iterator[None]:
    """An error about a working copy names what it was made from."""
    try:
        yield
    except StateError as error:
        text = str(error).replace(f"{copy}{os.sep}", "").replace(str(copy), "it")
        raise StateError(f"{origin} cannot be used: {text.partition(': restore it from')[0]}") from None


def _unused(path: Path) -> Path:
    names = (path if count == 1 else path.with_stem(f"{path.stem}-{count}") for count in range(1, 10**6))
    return next(name for name in names if not name.exists())


def _now() -> str:
    return time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
