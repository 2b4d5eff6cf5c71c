"""Finds the teams' files, and reads the quantiles in each."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError
from ..tables.names import folded, listed, match_column, quoted
from ..tables.sheet import Sheet
from .cells import SUFFIXES, Key, as_day, keys, labels, notes_on, numbers, read_cells, reading, rows_of
from .config import LEVEL_DIGITS, HubConfig
from .remarks import Remarks

OUTPUT_COLUMNS = ("output_type", "output_type_id", "value")

_TARGET_COLUMNS = ("outcome_measure", "target", "target_outcome", "target_variable")
_NO_TASK = re.compile(r"|modelid|model|teamabbr|modelabbr|unnamed:\d+|c\d+")
_DATED = re.compile(r"\d{4}-\d\d-\d\d(?=-)")


@dataclass(frozen=True)
class ModelFile:
    path: Path
    model: str
    round_id: str


@dataclass(frozen=True)
class Submission:
    """A file's quantiles. The three arrays have an entry for each row."""

    file: ModelFile
    columns: tuple[str, ...]
    tasks: list[Key]
    targets: list[str]
    """Of each task."""
    task: NDArray[np.intp]
    level: NDArray[np.float64]
    value: NDArray[np.float64]


def find_files(
    folder: Path, exclude: Sequence[str], own: Collection[str], remarks: Remarks
) -> list[ModelFile]:
    """In order of model. `exclude` holds names or patterns, and `own` the names that we write under."""
    models = sorted(path.name for path in folder.iterdir() if path.is_dir() and path.name[0] != ".")
    excluded: set[str] = set()
    for pattern in exclude:
        found = {m for m in models if m == pattern or fnmatchcase(m.casefold(), pattern.casefold())}
        if not found and pattern not in own:
            raise InputError(f"--exclude: no model is called {quoted(pattern)}; there are {listed(models)}")
        excluded |= found
    for path in sorted(folder.iterdir()):
        if path.is_file() and path.name.lower().endswith(SUFFIXES):
            remarks.leave_out("misnamed_files", path.name)
    files: dict[tuple[str, str], ModelFile] = {}
    for model in models:
        for path in sorted((folder / model).iterdir()):
            if path.name.startswith((".", "README", "metadata")):
                continue
            if model in own or model in excluded:
                remarks.leave_out("own_output" if model in own else "excluded_models", model)
            elif not (round_id := _round_id(path.name, model)):
                remarks.leave_out("misnamed_files", f"{model}/{path.name}")
            else:
                file = ModelFile(path, model, round_id)
                if rival := files.get((model, round_id)):  # such as "ROUND-MODEL (1).csv"
                    file, other = sorted((rival, file), key=lambda each: len(each.path.name))
                    remarks.leave_out("duplicate_files", other.path.name)
                files[model, round_id] = file
    return list(files.values())


def read_submission(file: ModelFile, config: HubConfig, remarks: Remarks) -> Submission | None:
    """None if it has no quantiles or cannot be read, since one team's fault must not stop the hub."""
    try:
        with reading():
            sheet = read_cells(file.path)
            submission = _quantiles(file, sheet, config, remarks)
    except InputError as error:
        remarks.leave_out("unreadable_files", str(error).replace(str(file.path), file.path.name))
        return None
    for note in notes_on(sheet):
        remarks.warn(f"In a file of {file.model}: {note}")
    return submission


def target_columns(names: Sequence[str], config: HubConfig) -> list[str]:
    """Those of the names that say which target a row is of."""
    found = (match_column(names, name) for name in config.target_columns or _TARGET_COLUMNS)
    return sorted(name for name in found if name is not None)


def _round_id(name: str, model: str) -> str | None:
    if not name.lower().endswith(SUFFIXES):
        return None
    if dated := _DATED.match(name):
        return dated[0] if as_day(dated[0]) else None
    start, found, _ = name.partition(f"-{model}.")
    return start if found else None


def _quantiles(file: ModelFile, sheet: Sheet, config: HubConfig, remarks: Remarks) -> Submission | None:
    if sheet.cells.empty:
        raise InputError(f"{sheet.source}: has no rows")
    kind, level, value = standard = [_required(sheet, name) for name in OUTPUT_COLUMNS]
    codes, kinds = labels(sheet, kind)
    sheet = rows_of(sheet, np.array([name.lower() == "quantile" for name in kinds], dtype=bool)[codes])
    columns = tuple(n for n in sheet.names if n not in standard and not _NO_TASK.fullmatch(folded(n)))
    levels, values = numbers(sheet, level).round(LEVEL_DIGITS), numbers(sheet, value)
    sound = (levels > 0) & (levels < 1) & np.isfinite(values)
    task, tasks = keys(rows_of(sheet, sound), columns)
    for name, count in zip(kinds, np.bincount(codes).tolist(), strict=True):
        remarks.leave_out("other_output_types", name, 0 if name.lower() == "quantile" else count)
    remarks.leave_out("missing_values", file.path.name, int((~sound).sum()))
    if not sound.any():
        return None
    places = [columns.index(name) for name in target_columns(columns, config)]
    targets = [" ".join(key[place] for place in places) for key in tasks]
    return Submission(file, columns, tasks, targets, task, levels[sound], values[sound])


def _required(sheet: Sheet, name: str) -> str:
    if (found := match_column(sheet.names, name)) is None:
        raise InputError(f"{sheet.source}: there is no column {quoted(name)}")
    return found
