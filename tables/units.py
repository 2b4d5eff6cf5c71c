"""Columns whose cells all carry one unit, such as `90 min`. They are read as bare numbers in that unit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .columns import Column
from .durations import seconds_in
from .names import quoted


def in_one_unit(
    columns: Sequence[Column], numbers: Sequence[NDArray[Any]], units: Sequence[str | None]
) -> list[NDArray[Any]]:
    """One column of several files, in the unit of the first that has one."""
    owner, unit = next(((c.sheet.source, u) for c, u in zip(columns, units, strict=True) if u), ("", None))
    return [in_unit(*each, unit, owner) for each in zip(columns, numbers, units, strict=True)]


def in_unit(column: Column, numbers: NDArray[Any], own: str | None, unit: str | None, owner: str) -> Any:
    """A column's numbers, from its `own` unit to the one that `owner` has. Only units of time convert."""
    if own is None or unit is None or _stem(own) == _stem(unit):
        return numbers
    theirs, ours = seconds_in(own), seconds_in(unit)
    if theirs is None or ours is None:
        complaint = f"is not in {quoted(unit)}, as the column is in {owner}: write both in one unit"
        raise column.error_at(int(np.argmax(~column.gaps())), complaint)
    column.note(f"is converted from {quoted(own)} to {quoted(unit)}, as it is in {owner}")
    return numbers * theirs / ours


def _stem(unit: str) -> str:
    """`lbs` is `lb`, and `ms` is not `m`."""
    return unit.casefold().removesuffix("s" if len(unit) > 2 else "")
