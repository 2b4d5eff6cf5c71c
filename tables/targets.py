"""Reads the target column of one or several files: one task, and one meaning for each label."""

from collections.abc import Sequence
from itertools import filterfalse
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.bounds import Bounds, bounds_text
from ..core.errors import InputError
from ..core.sets import Task
from ..host.text import counted
from .columns import Column
from .labels import spelled_alike, type_labels
from .names import listed, quoted
from .numbers import looks_numeric
from .units import in_one_unit

MOST_NUMBERED_CLASSES = 10
_MOST_RARE_LABELS = 50


def read_targets(columns: Sequence[Column], task: Task | None) -> tuple[Task, list[NDArray[Any]]]:
    """The task, and each file's outcomes with NaN where there is none."""
    task = task or _infer_task(columns)
    if task == "regression":
        numbers, units = zip(*map(_quantities, columns), strict=True)
        return task, in_one_unit(columns, numbers, units)
    texts = [column.text() for column in columns]
    for column, text in zip(columns, texts, strict=True):
        if column.kind() in ("numbers", "truths"):
            text[column.gaps()] = np.nan
    cells = [cell for text in texts for cell in pd.unique(text) if isinstance(cell, str)]
    labels = {cell: cell for cell in cells} if columns[0].verbatim else type_labels(cells)
    if alike := spelled_alike(labels.values()):
        columns[0].note(f"has labels that look alike, and count as different classes: {listed(alike)}")
    return task, [np.array([labels.get(cell, np.nan) for cell in text], dtype=object) for text in texts]


def _quantities(column: Column) -> tuple[NDArray[np.float64], str | None]:
    """With their unit."""
    if (seconds := _seconds(column)) is None:
        return finite_numbers(column), column.unit()
    column.note("holds times, which are predicted in seconds")
    return seconds, "s"


def _seconds(column: Column) -> NDArray[np.float64] | None:
    return column.seconds() if column.kind() == "text" else None


def finite_numbers(column: Column) -> NDArray[np.float64]:
    numbers = column.numbers()
    if (infinite := np.isinf(numbers)).any():
        raise column.error_at(int(infinite.argmax()), "cannot be an outcome: mend it, or give --na-values")
    return numbers


def outside(column: Column, outcomes: NDArray[Any], bounds: Bounds | None) -> NDArray[np.bool_]:
    """Which outcomes are outside the bounds, to be left out."""
    if bounds is None:
        return np.zeros(len(outcomes), dtype=bool)
    rows = np.asarray((outcomes < bounds[0]) | (outcomes > bounds[1]))
    if rows.any():
        first = int(rows.argmax())
        column.sheet.notes.append(
            f"Left out {counted(int(rows.sum()), 'outcome')} outside the bounds {bounds_text(bounds)}, "
            f"starting with {outcomes[first]:g} at row {column.sheet.cells.index[first]}."
        )
    return rows


def _infer_task(columns: Sequence[Column]) -> Task:
    first = columns[0]
    kinds = {column.kind() for column in columns} - {"empty"}
    target = f"{first.sheet.source}: the target {quoted(first.name)}"
    if "dates" in kinds:
        raise InputError(f"{target} holds dates: choose another --target, or give --task classification")
    if kinds <= {"numbers"}:
        values = np.concatenate([column.typed("numbers") for column in columns]).astype(float)
    else:
        values = np.concatenate([column.text() for column in columns])
    values = values[~pd.isna(values)]
    distinct = pd.unique(values)
    repeated = 2 * len(distinct) <= len(values)
    if kinds <= {"numbers"}:
        if not (repeated and len(distinct) <= MOST_NUMBERED_CLASSES and (distinct == distinct.round()).all()):
            return "regression"
        for column in columns:
            column.note(
                f"has only {counted(len(distinct), 'whole number')}, taken for classes; "
                "--task regression overrides this"
            )
    elif len(distinct) > MOST_NUMBERED_CLASSES and _seconds(first) is not None:
        return "regression"
    elif len(distinct) > _MOST_RARE_LABELS and not repeated:
        word = next(filterfalse(looks_numeric, distinct), distinct[0])
        raise InputError(
            f"{target} holds text such as {quoted(word)}, with {len(distinct):,} values in "
            f"{len(values):,} rows: choose another --target, or give --task"
        )
    return "classification"
