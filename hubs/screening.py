"""Puts a round's files in one form, and takes out the tasks that do not belong to it."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..tables.names import folded
from .cells import Key, as_day, unpadded
from .config import RoundRules
from .layout import Layout
from .remarks import Remarks
from .submissions import Submission


def screened(
    files: Sequence[Submission],
    layout: Layout,
    rules: RoundRules | None,
    target: str,
    padded: dict[str, dict[str, str]],
    remarks: Remarks,
) -> list[Submission]:
    """The files that still have a task. `padded` carries each column's codes from round to round."""
    kept = _respelled(list(_aligned(files, layout, remarks)), layout, rules, padded)
    kept = _of_this_round(kept, layout, remarks)
    kept = _listed_in(rules, target, kept, layout, remarks)
    return _with_usual_ends(kept, layout, remarks)


def without(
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
    """Give a code such as `01` back the zero that a team's program dropped."""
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
        without(file, [day != usual for day in cells], "other_rounds", remarks)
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
    return [without(file, [t not in listed for t in file.tasks], "other_tasks", remarks) for file in files]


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
        files = [without(file, [t in odd for t in file.tasks], "other_end_dates", remarks) for file in files]
    return [file for file in files if file.tasks]
