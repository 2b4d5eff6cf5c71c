"""The files of `coma predict` and `coma observe`: cases and outcomes in, answers out."""

import math
import sys
import uuid
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...core.cases import Cases, as_rows
from ...core.checks import MAX_NAME_LENGTH
from ...core.errors import ComaError, InputError
from ...core.sets import Intervals, Label, Task, as_label
from ...host.text import from_spreadsheet
from ...proto.service_messages import Answer
from ...report.cells import hull_cells, labels_cell, union_cell
from ...tables import ReadOptions
from ...tables.columns import Column, typed_table
from ...tables.durations import seconds_in
from ...tables.names import listed, match_column, quoted
from ...tables.sheet import Sheet, open_sheet
from ...tables.targets import read_targets
from ...tables.writing import write_csv
from ..output.terminal import say
from .groups import read_groups

ID_COLUMN = "case_id"


def read_cases(
    path: Path,
    options: ReadOptions,
    *,
    id_column: str | None,
    key: str | None,
    features: Sequence[str],
    drop: Sequence[str],
    group: Sequence[str],
    known_groups: Mapping[str, Collection[str]],
) -> tuple[Cases, dict[str, Any] | None]:
    """The cases, and any columns of groups. Naming a group changes nothing in what the sites are sent."""
    if key is not None and (features or drop):
        raise InputError("with --key no feature is sent: leave out --features and --drop")
    sheet = open_sheet(path, options)
    id_name = match_column(sheet.names, ID_COLUMN) if id_column is None else sheet.find_one(id_column, "--id")
    if id_name is None:
        ids = [uuid.uuid4().hex for _ in range(len(sheet.cells))]
        say(f"The cases get random ids. With --id, or a {ID_COLUMN} column, a file is safe to send twice.")
    else:
        ids = _names(sheet, id_name, "a case id", unique=True)
    grouped = sheet.find(group, "--group")
    if id_name in grouped:
        raise InputError(f"--group {id_name!r} would make each case a group, for good: leave the ids out")
    if key is not None:
        cases = Cases(ids, keys=_names(sheet, sheet.find_one(key, "--key"), "a key", unique=False))
    else:
        dropped = sheet.find(drop, "--drop")
        chosen = sheet.find(features, "--features") or [name for name in sheet.names if name != id_name]
        if not (names := [name for name in chosen if name not in dropped]):
            raise InputError(
                f"{sheet.source}: no column is left to send: give --key if the sites look cases up"
            )
        cases = Cases(ids, as_rows(_features(sheet, names)))
        say(f"Sending the columns {listed(names)}.")
        if both := [name for name in grouped if name in names]:
            say(f"The sites get {listed(both)} as features. With --drop, a group stays at the coordinator.")
    groups = read_groups(sheet, group, known_groups)
    _show_notes(sheet)
    return cases, groups or None


def read_outcomes(
    path: Path, options: ReadOptions, *, id_column: str, target: str, task: Task
) -> tuple[list[tuple[str, Label]], int]:
    """Each case's id with its outcome, and how many rows have no outcome yet."""
    sheet = open_sheet(path, options)
    id_name, target_name = sheet.find_one(id_column, "--id"), sheet.find_one(target, "--target")
    if id_name == target_name:
        raise InputError(f"{sheet.source}: --id and --target are both {id_name!r}: give two columns")
    ids = _names(sheet, id_name, "a case id", unique=False)
    _, (outcomes,) = read_targets([column := Column(sheet, target_name)], task)
    if task == "regression" and (unit := column.unit()):
        column.note(f"is sent as bare numbers, which is right only if the sets are in {quoted(unit)} too")
    known = [(case_id, as_label(y)) for case_id, y in zip(ids, outcomes, strict=True) if not pd.isna(y)]
    _show_notes(sheet)
    return known, len(ids) - len(known)


def write_answers(cases: Cases, results: Sequence[Answer | ComaError], task: Task) -> None:
    """One row for each case, in the file's order."""
    set_columns = ["lower", "upper", "pieces"] if task == "regression" else ["labels"]
    rows = []
    for position, result in enumerate(results):
        row: list[Any] = [cases.ids[position], *([cases.keys[position]] if cases.keys else [])]
        if isinstance(result, ComaError):
            rows.append([*row, *[None] * len(set_columns), None, str(result)])
        else:
            rows.append([*row, *_set_cells(result), "|".join(result.voters), None])
    write_csv(sys.stdout, [ID_COLUMN, *["key"] * bool(cases.keys), *set_columns, "voters", "error"], rows)


def _set_cells(answer: Answer) -> list[Any]:
    if isinstance(answer.set, Intervals):
        return [*hull_cells(answer.set.pieces), union_cell(answer.set.pieces)]
    labels = None if answer.set.size == math.inf else answer.set.labels
    # write_csv guards against formulas, so the cell's own guard comes off.
    return [from_spreadsheet(labels_cell(labels, typed=False))]


def _names(sheet: Sheet, name: str, what: str, *, unique: bool) -> list[str]:
    column, seen = Column(sheet, name, verbatim=True), set()
    cells: list[str] = column.text().tolist()
    for position, cell in enumerate(cells):
        if not (isinstance(cell, str) and len(cell) <= MAX_NAME_LENGTH and cell.isprintable()):
            raise column.error_at(
                position, f"cannot be {what}: give 1 to {MAX_NAME_LENGTH} printable characters"
            )
        if unique and cell in seen:
            raise column.error_at(position, "is an earlier row's id too: give each case its own")
        seen.add(cell)
    return cells


def _features(sheet: Sheet, names: Sequence[str]) -> pd.DataFrame:
    table = typed_table(columns := [Column(sheet, name) for name in names])
    for column in columns:
        values = table[column.name].to_numpy()
        if values.dtype.kind == "f" and (infinite := np.isinf(values)).any():
            raise column.error_at(int(infinite.argmax()), "cannot be a feature: mend it, or give --na-values")
        if unit := column.unit():
            cure = f"; with --as-text {quoted(column.name)} the sites convert it" * bool(seconds_in(unit))
            column.note(
                f"is sent as bare numbers, which is right only if the sites have {quoted(unit)} too{cure}"
            )
    return table


def _show_notes(sheet: Sheet) -> None:
    for note in sheet.notes:
        say(f"warning: {sheet.source}: {note}")
