"""Writes a run's folder: all of it, or none."""

from __future__ import annotations

import contextlib
import itertools
import re
import shutil
import sqlite3
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path
from typing import Any

from ..core.errors import InputError, StateError
from ..core.prediction import Listener
from . import manifest
from .manifest import MANIFEST, PAGE, ROUNDS, SUMMARY
from .page import write_report
from .recorder import Recorder


class RunWriter:
    """Records a run, and at `finish` puts its files in `folder`, in place of an earlier run's.

    Use it as a context manager. The folder is checked at once. Until `finish` succeeds nothing in it
    changes, and files that no run wrote are never touched.
    """

    def __init__(self, folder: str | PathLike[str], *, command: str, settings: Mapping[str, Any]) -> None:
        self._folder = Path(folder)
        self._command = command
        self._settings = manifest.plain(settings)
        self._recorders: dict[str, Recorder] = {}
        self._closed = False
        self._check_writable()
        self._replaceable()

    def __enter__(self) -> RunWriter:
        return self

    def __exit__(self, *exception: object) -> None:
        self._closed = True
        for recorder in self._recorders.values():
            recorder.close()

    def recorder(self, method: str, issued: Iterable[Any] | None = None) -> Listener:
        """The listener that keeps one method's rounds. The same name gives the same listener.

        `issued` has a date or time for each round, or None, and gives the plots their dates.
        """
        self._check_open()
        if method not in self._recorders:
            self._recorders[method] = Recorder(() if issued is None else issued)
        return self._recorders[method]

    def finish(
        self,
        summaries: Mapping[str, Mapping[str, Any]],
        *,
        verdict: str | None = None,
        notes: Sequence[str] = (),
    ) -> Path:
        """Write the folder, given each method's summary, and return the page's path.

        The page opens with `verdict`, and lists `notes` under it.
        """
        self._check_open()
        if not summaries:
            raise InputError("a run needs the summary of at least one method")
        if missing := [method for method in self._recorders if method not in summaries]:
            raise InputError(f"method {missing[0]!r} was recorded: give its summary too")
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            staging = Path(tempfile.mkdtemp(prefix=".partial-", dir=self._folder))
            try:
                self._stage(staging, manifest.plain(summaries), verdict, notes)
                self._swap_in(staging)
            except BaseException:
                if not any(staging.glob("earlier-*")):  # or else they could not be moved back
                    shutil.rmtree(staging, ignore_errors=True)
                raise
            shutil.rmtree(staging, ignore_errors=True)
        except (OSError, sqlite3.Error) as error:
            raise StateError(f"cannot write the run to {self._folder}: {error}") from None
        return self._folder / PAGE

    def _stage(
        self, staging: Path, summaries: dict[str, Any], verdict: str | None, notes: Sequence[str]
    ) -> None:
        taken = {path.name.lower() for path in self._folder.iterdir()} - self._replaceable()
        methods = []
        for method in summaries:
            layout = None
            if method in self._recorders:
                name = ROUNDS if len(summaries) == 1 else _free_name(method, taken)
                taken.add(name)
                layout = asdict(self._recorders[method].write(staging / name))
            methods.append({"name": method, "rounds": layout})
        run = {
            "format": manifest.FORMAT,
            "version": manifest.VERSION,
            "command": self._command,
            "finished": datetime.now(UTC).isoformat(timespec="seconds"),
            "seed": self._settings.get("seed"),
            "settings": self._settings,
            "versions": manifest.versions(),
            "verdict": verdict,
            "notes": list(notes),
            "methods": methods,
        }
        manifest.write_json(staging / MANIFEST, run)
        summary = {"methods": summaries} if len(summaries) > 1 else next(iter(summaries.values()))
        manifest.write_json(staging / SUMMARY, summary)
        write_report(staging)

    def _swap_in(self, staging: Path) -> None:
        """Move the earlier run out and this one in; if a move fails, undo those before it."""
        new = sorted(path.name for path in staging.iterdir())
        old = sorted(name for name in self._replaceable() if (self._folder / name).is_file())
        moves = [(self._folder / name, staging / f"earlier-{name}") for name in old]
        moves += [(staging / name, self._folder / name) for name in new]
        with contextlib.ExitStack() as undo:
            for source, target in moves:
                source.rename(target)
                undo.callback(target.rename, source)
            undo.pop_all()

    def _replaceable(self) -> set[str]:
        """The files of an earlier run in the folder. Raises if any other file is in the way."""
        own: set[str] = set()
        if (self._folder / MANIFEST).exists():
            try:
                own = manifest.own_files(manifest.read_manifest(self._folder))
            except InputError as error:
                cause = str(error).rpartition(": ")[0]
                raise InputError(f"{cause}, so it is left alone: choose another folder") from None
        for name in (SUMMARY, PAGE, ROUNDS):
            path = self._folder / name
            if path.is_dir() or (name not in own and (path.exists() or path.is_symlink())):
                raise InputError(f"{path} is not from an earlier run: move it, or choose another folder")
        return own

    def _check_writable(self) -> None:
        """Try the nearest folder that exists, so that a run that fails leaves no empty folder behind."""
        try:
            path = self._folder.absolute()
            nearest = next(p for p in (path, *path.parents) if p.exists() or p.is_symlink())
            if not nearest.is_dir():
                raise InputError(f"{nearest} is not a folder: choose a folder for the run")
            with tempfile.TemporaryFile(dir=nearest):
                pass
        except OSError as error:
            raise InputError(
                f"cannot write to {self._folder} ({error.strerror}): choose another folder"
            ) from None

    def _check_open(self) -> None:
        if self._closed:
            raise InputError("this RunWriter is closed: use it inside its `with` block")


def _free_name(method: str, taken: set[str]) -> str:
    """A file name that is safe on every system, whatever the method is called."""
    stem = "-".join(["rounds", *(re.findall("[a-z0-9]+", method.lower()[:60]) or ["method"])])
    names = (f"{stem}.csv" if n == 1 else f"{stem}-{n}.csv" for n in itertools.count(1))
    return next(name for name in names if name not in taken)
