"""Lines up the teams' files as rounds of cases. Nothing in a round depends on a later one."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

from .cells import Key
from .config import HubConfig, RoundRules
from .layout import Layout, find_layout
from .remarks import Remarks
from .screening import screened, without
from .submissions import Submission
from .timing import issue_date, round_date

_FEWEST_TO_CHANGE_LEVELS = 3


@dataclass(frozen=True)
class Round:
    id: str
    day: date
    issued: date
    layout: Layout
    rules: RoundRules | None
    levels: tuple[float, ...]
    models: list[str]
    tasks: list[Key]
    values: NDArray[np.float64]
    """By task, model and level, with NaN where none was given. Each task has some value."""


def rounds_of(
    submissions: Sequence[Submission], target: str, config: HubConfig, remarks: Remarks
) -> list[Round]:
    """In order of issue."""
    rounds: list[Round] = []
    layout: Layout | None = None
    levels: tuple[float, ...] = ()
    padded: dict[str, dict[str, str]] = defaultdict(dict)
    for day, round_id, files in sorted(_dated(submissions, target, config, remarks), key=lambda r: r[:2]):
        rules = config.rules(round_id)
        layout = find_layout(files, rules, layout)
        files = screened(files, layout, rules, target, padded, remarks)
        if not files:
            continue
        levels = _levels(files, rules, target, levels)
        tasks = sorted({task for file in files for task in file.tasks}, key=_natural)
        rows = {task: row for row, task in enumerate(tasks)}
        values = np.stack([_table(file, rows, levels, remarks) for file in files], axis=1)
        given = np.isfinite(values).any(axis=(1, 2))
        if given.any():
            models, tasks = [f.file.model for f in files], [tasks[row] for row in np.flatnonzero(given)]
            issued = issue_date(day, rules, remarks)
            rounds.append(Round(round_id, day, issued, layout, rules, levels, models, tasks, values[given]))
    return sorted(rounds, key=lambda each: each.issued)


def _dated(
    submissions: Sequence[Submission], target: str, config: HubConfig, remarks: Remarks
) -> Iterator[tuple[date, str, list[Submission]]]:
    by_round: dict[str, list[Submission]] = defaultdict(list)
    for file in submissions:
        for other in sorted(set(file.targets) - {target}):
            file = without(file, [name == other for name in file.targets], "other_targets", remarks, other)
        if file.tasks:
            by_round[file.file.round_id].append(file)
    for round_id, files in by_round.items():
        rules = config.rules(round_id)
        if day := round_date(round_id, files[0].tasks, find_layout(files[:1], None, None), rules):
            yield day, round_id, files
        else:
            remarks.leave_out("undated_rounds", round_id, len(files))


def _levels(
    files: Sequence[Submission], rules: RoundRules | None, target: str, before: tuple[float, ...]
) -> tuple[float, ...]:
    """Those that the hub requires, and those of half the teams. A few teams do not change them."""
    votes = Counter(level for file in files for level in np.unique(file.level).tolist())
    usual = {level for level, count in votes.items() if 2 * count >= len(files)} or set(votes)
    agreed = {level for level, count in votes.items() if 2 * count > len(files)}
    if before and (len(files) < _FEWEST_TO_CHANGE_LEVELS or agreed <= set(before) <= set(votes)):
        usual = set(before) if votes.keys() & before else usual
    if rules:
        tasks = rules.tasks_for(target)
        required = {level for task in tasks for level in task.required_levels}
        usual = required | {level for task in tasks for level in task.optional_levels & usual} or usual
    return tuple(sorted(level for level in usual if 0 < level < 1))


def _table(
    file: Submission, rows: dict[Key, int], levels: tuple[float, ...], remarks: Remarks
) -> NDArray[np.float64]:
    used = np.isin(file.level, levels)
    cell = np.array([rows[task] for task in file.tasks])[file.task[used]] * len(levels)
    cell += np.searchsorted(levels, file.level[used])
    table = np.full(len(rows) * len(levels), np.nan)
    table[cell] = file.value[used]
    conflicts = cell[table[cell] != file.value[used]]
    table[conflicts] = np.nan
    conflicting, name = int(np.isin(cell, conflicts).sum()), file.file.path.name
    remarks.leave_out("other_levels", name, int((~used).sum()))
    remarks.leave_out("conflicting_rows", name, conflicting)
    remarks.leave_out("duplicate_rows", name, len(cell) - conflicting - int(np.isfinite(table).sum()))
    return table.reshape(len(rows), len(levels))


def natural(cell: str) -> tuple[float, str]:
    """Sorts numbers by value, and before text."""
    return (float(cell) if cell.removeprefix("-").isdecimal() else np.inf), cell


def _natural(task: Key) -> list[tuple[float, str]]:
    return [natural(cell) for cell in task]
