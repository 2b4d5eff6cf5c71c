"""Lines up the teams' files as rounds of cases. Nothing in a round depends on a later one."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
from numpy.typing import NDArray

from ..tables.names import folded
from .cells import Key, as_day, unpadded
from .config import HubConfig, RoundRules
from .layout import Layout, find_layout
from .remarks import Remarks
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
        files = _respelled(list(_aligned(files, layout, remarks)), layout, rules, padded)
        files = _of_this_round(files, layout, remarks)
        files = _listed_in(rules, target, files, layout, remarks)
        files = _with_usual_ends(files, layout, remarks)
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
            file = _without(file, [name == other for name in file.targets], "other_targets", remarks, other)
        if file.tasks:
            by_round[file.file.round_id].append(file)
    for round_id, files in by_round.items():
        rules = config.rules(round_id)
        if day := round_date(round_id, files[0].tasks, find_layout(files[:1], None, None), rules):
            yield day, round_id, files
        else:
            remarks.leave_out("undated_rounds", round_id, len(files))


def _without(
    file: Submission, dropped: Sequence[bool], why: str, remarks: Remarks, example: str | None = None
) -> Submission:
    """The file without some of its tasks, whose rows are counted."""
    if not any(dropped):
        return file
    kept = ~np.array(dropped)
    rows, places = kept[file.task], np.flatnonzero(kept).tolist()
    remarks.leave_out(why, example or file.file.path.name, int((~rows).sum()))
    return replace(
        file,
        tasks=[file.tasks[place] for place in places],
        targets=[file.targets[place] for place in places],
        task=(kept.cumsum() - 1)[file.task[rows]],
        level=file.level[rows],
        value=file.value[rows],
    )


def _aligned(files: Sequence[Submission], layout: Layout, remarks: Remarks) -> Iterator[Submission]:
    for file in files:
        own = [folded(name) for name in file.columns]
        if lacking := [name for name in layout.columns if folded(name) not in own]:
            remarks.leave_out("other_columns", f"{file.file.path.name} lacks {', '.join(lacking)}")
            continue
        places = [own.index(folded(name)) for name in layout.columns]
        tasks = [tuple(task[place] for place in places) for task in file.tasks]
        yield replace(file, columns=layout.columns, tasks=tasks)


def _respelled(
    files: list[Submission], layout: Layout, rules: RoundRules | None, padded: dict[str, dict[str, str]]
) -> list[Submission]:
    """Give a code such as `01` back the zero that a team's program dropped. `padded` is kept up to date."""
    for place, name in enumerate(layout.columns):
        own = [{task[place] for task in file.tasks} for file in files]
        listed = {cell for task in rules.tasks for cell in task.allowed[name]} if rules else set()
        for cell in sorted(listed or set().union(*own)):
            if rules or cell != unpadded(cell):
                padded[name].setdefault(unpadded(cell), cell)
        for number, (file, cells) in enumerate(zip(files, own, strict=True)):
            better = {cell: padded[name].get(unpadded(cell), cell) for cell in cells - listed}
            if better := {cell: other for cell, other in better.items() if other not in cells}:
                tasks = [(*t[:place], better.get(t[place], t[place]), *t[place + 1 :]) for t in file.tasks]
                files[number] = replace(file, tasks=tasks)
    return files


def _of_this_round(files: list[Submission], layout: Layout, remarks: Remarks) -> list[Submission]:
    """A row that was issued later must not count as issued now."""
    stated = [[layout.cell(task, layout.issue) for task in file.tasks] for file in files]
    days = Counter(day for cells in stated for day in set(cells))
    if not days:
        return files
    usual = (
        files[0].file.round_id if files[0].file.round_id in days else max(sorted(days), key=days.__getitem__)
    )
    return [
        _without(file, [day != usual for day in cells], "other_rounds", remarks)
        for file, cells in zip(files, stated, strict=True)
    ]


def _listed_in(
    rules: RoundRules | None, target: str, files: list[Submission], layout: Layout, remarks: Remarks
) -> list[Submission]:
    """Dates are not checked, since hubs add and drop them as the seasons pass."""
    if rules is None:
        return files
    listed = {
        task
        for task in {task for file in files for task in file.tasks}
        for rule in rules.tasks_for(target)
        if all(cell in rule.allowed[n] or as_day(cell) for n, cell in zip(layout.columns, task, strict=True))
    }
    return [_without(file, [t not in listed for t in file.tasks], "other_tasks", remarks) for file in files]


def _with_usual_ends(files: list[Submission], layout: Layout, remarks: Remarks) -> list[Submission]:
    """A team that miscounts the end date would otherwise add a second case for the same horizon."""
    if layout.end and layout.horizon:
        place = layout.columns.index(layout.end)
        teams: dict[Key, dict[Key, set[str]]] = defaultdict(lambda: defaultdict(set))
        for file in files:
            for task in file.tasks:
                teams[task[:place] + task[place + 1 :]][task].add(file.file.model)
        odd: set[Key] = set()
        for rivals in teams.values():
            usual = max(rivals.values(), key=len)
            odd |= {task for task, models in rivals.items() if models.isdisjoint(usual)}
        files = [_without(file, [t in odd for t in file.tasks], "other_end_dates", remarks) for file in files]
    return [file for file in files if file.tasks]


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
