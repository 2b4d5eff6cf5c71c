"""Outcomes in the shapes that users have them."""

from collections.abc import Iterable, Mapping
from typing import Any

from .errors import InputError
from .sets import Label, Task, as_outcome


def one_column(values: Any, what: str = "outcomes") -> list[Any]:
    """A flat list, also from a table or an array with one column.

    >>> one_column([[1], [2]]), one_column((1, 2))
    ([1, 2], [1, 2])
    """
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{what} come as a list, an array or a column, not as {type(values).__name__}")
    rows = list(values.to_numpy() if hasattr(values, "columns") and hasattr(values, "to_numpy") else values)
    for position, row in enumerate(rows):
        if isinstance(row, list | tuple) or getattr(row, "ndim", 0) > 0:
            if len(row) != 1:
                hint = ": several targets need a federation each, and one-hot labels an argmax"
                raise InputError(f"the {what} have {len(row)} columns, not 1{hint * (what == 'outcomes')}")
            rows[position] = row[0]
    return rows


def outcomes_of_rows(outcomes: Any, rows: int, task: Task) -> list[Label]:
    """A checked outcome for each of so many rows."""
    checked = [as_outcome(value, task) for value in one_column(outcomes)]
    if len(checked) != rows:
        raise InputError(f"there are {rows} rows and {len(checked)} outcomes")
    return checked
