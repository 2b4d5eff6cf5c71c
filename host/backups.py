"""A party's state as one ZIP file, and the safe way back."""

import json
import os
import shutil
import sqlite3
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from ..core.errors import ComaWarning, InputError, StateError
from .database import Database
from .files import drafting, sibling, storage_errors, sync, timestamp, write_private, writer_lock
from .log_guard import COMPANIONS, RESTORING, clear_log, has_foreign_log, lacks_log

_MANIFEST, _FORMAT, _VERSION = "backup.json", "flwr-coma backup", 1
_MODELS = "model-*.cache"
_UNFINISHED = ".unfinished-"
REPLACED = "replaced-"
_TRIES = 5


class Content(NamedTuple):
    text: str
    runs: set[str]
    """The ids of the runs that it has cases of."""


@dataclass(frozen=True)
class State:
    """What a backup needs to know of a party."""

    owner: str
    """Such as "coordinator" or "site-north". It must be safe in a file's name."""
    folder: Path
    file: str
    read: Callable[[Path], Database]
    """Opens the database in any folder, for reading."""
    describe: Callable[[Path], Content]
    """Says what a folder holds. Raises if it is damaged, or another party's."""
    models: Callable[[Database], list[str]] = lambda _: []
    """The files beside the database that it needs."""


def back_up(state: State, target: Path, *, is_folder: bool) -> tuple[Path, str]:
    """The backup's path and its description. A folder gets a file that is named after the time."""
    if is_folder or target.is_dir():
        target = _unused(target / f"{state.owner}-{timestamp()}.zip")
    if target.exists():
        raise InputError(f"{target} exists, and a backup replaces nothing: give a new name, or a folder")
    with storage_errors(target):
        target.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with _workroom(target.parent) as copy:
        if has_foreign_log(live := state.folder / state.file):
            raise StateError(f"{live} lies beside the log of another file: `coma check` says what to do")
        if live.exists():
            _warn_if_parted(live)
        with state.read(state.folder) as database:
            _copy_one_moment(state, database, copy)
        content = _verified(state, copy, state.folder)
        with drafting(target) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, True, 1) as archive:
            manifest = {"format": _FORMAT, "version": _VERSION, "owner": state.owner, "made": timestamp()}
            archive.writestr(_MANIFEST, json.dumps(manifest))
            for path in [copy / state.file, *copy.glob(_MODELS)]:
                archive.write(path, path.name)
    return target, content.text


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
        lock = _lock(live, "stop the process that has it, and then restore")
        with closing(lock), _workroom(state.folder) as fetched, _workroom(state.folder) as whole:
            _fetch(state, source, fetched)
            with _blaming(source, fetched / state.file), state.read(fetched) as database:
                _copy_one_moment(state, database, whole)
            content = _verified(state, whole, source)
            kept = _keep(live)
            _swap(state, whole)
        for left_by_a_crash in state.folder.glob(f"{_UNFINISHED}*"):
            shutil.rmtree(left_by_a_crash)
    if kept and content.runs and (runs := _runs_in(state, kept)) and runs.isdisjoint(content.runs):
        _warn(f"{source} is of another run than the state that it replaced: is it another federation's?")
    return content.text, kept


def _lock(database: Path, cure: str) -> sqlite3.Connection:
    try:
        return writer_lock(database, 0.0)
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        raise StateError(f"{database} is in use: {cure}") from None


def _runs_in(state: State, folder: Path) -> set[str]:
    with suppress(Exception):  # what a restore replaces may be damaged in any way
        return state.describe(folder).runs
    return set()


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


def _verified(state: State, folder: Path, origin: Path) -> Content:
    with _blaming(origin, folder / state.file):
        with state.read(folder) as database:
            (finding,), *_ = database.execute("PRAGMA integrity_check(1)")
            if finding != "ok":
                raise StateError(f"{database.path} is damaged (SQLite: {' '.join(finding.split())})")
            models = state.models(database)
        content = state.describe(folder)
    if not all((folder / model).exists() for model in models):
        _warn("a model's cache is missing: the site will fit it again, without what it learned online")
    return content


def _fetch(state: State, source: Path, to: Path) -> None:
    _copy_models(state.folder, to)  # which a bare database may need. Each is named after its content
    with storage_errors(source), source.open("rb") as file:
        is_zip = file.read(2) == b"PK"
    (_unzip if is_zip else _copy_bare)(state, source, to)


def _copy_bare(state: State, source: Path, to: Path) -> None:
    with ExitStack() as stack:
        if os.access(sibling(source, ".lock"), os.W_OK):  # a running party's files are of no one moment
            stack.enter_context(closing(_lock(source, "stop that party, or use `coma backup` on it")))
        shutil.copyfile(source, to / state.file)
        _warn_if_parted(source)
        if has_foreign_log(source):
            _warn(f"the log beside {source} belongs to another file, and is left out")
        elif (log := sibling(source, "-wal")).exists():
            shutil.copyfile(log, to / f"{state.file}-wal")
        _copy_models(source.parent, to)


def _copy_models(folder: Path, to: Path) -> None:
    for model in folder.glob(_MODELS):
        shutil.copyfile(model, to / model.name)


def _warn_if_parted(database: Path) -> None:
    if lacks_log(database):
        _warn(
            f"{database} was in use, and {database.name}-wal is not beside it, "
            "so its latest changes may be missing"
        )


def _warn(text: str) -> None:
    warnings.warn(text, ComaWarning, stacklevel=2)


def _unzip(state: State, source: Path, to: Path) -> None:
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
    (kept := _unused(live.with_name(REPLACED + timestamp()))).mkdir(mode=0o700)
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
    """An error about a working copy names what it was made from, and leaves out the cure for a live file."""
    try:
        yield
    except StateError as error:
        text = str(error).replace(str(copy), "it").replace(str(copy.parent), "it")
        for cure in (": restore it from", ": choose another state folder"):
            text = text.partition(cure)[0]
        raise StateError(f"{origin} cannot be used: {text}") from None


def _unused(path: Path) -> Path:
    names = (path if count == 1 else path.with_stem(f"{path.stem}-{count}") for count in range(1, 10**6))
    return next(name for name in names if not name.exists())
