"""Which of a site's rows train its model, and which calibrate it."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.cases import Cell, as_rows
from ...core.errors import InputError
from ...core.groups import value_text

NO_UNITS_LATER = "later cases come without their units, so a refit cannot keep units together: leave one out"


def split_rows(
    count: int, share: float, rng: np.random.Generator | None, units: Sequence[Cell] | None
) -> tuple[list[int], list[int]]:
    """The positions that train, and about `share` of them that calibrate: the last ones, without `rng`.

    The rows of one unit stay together, or calibration would test the model on patients that it knows.
    A unit that would take the calibration further from its share trains instead.

    >>> split_rows(6, 0.5, None, ["a", "b", "a", "c", "b", "c"])
    ([0, 1, 2, 4], [3, 5])
    """
    wanted = int(share * count)
    if wanted == count:
        raise InputError("there are no rows to train on")
    if not wanted:
        return list(range(count)), []
    owners = range(count) if units is None else units
    sizes = list(Counter(owners).items())
    if len(sizes) < 2:
        raise InputError("all the rows are of one unit, so none is left to calibrate on")
    order = range(len(sizes)) if rng is None else rng.permutation(len(sizes)).tolist()
    held_out, taken = set(), 0
    for owner, size in (sizes[position] for position in reversed(order)):
        if abs(taken + size - wanted) < abs(taken - wanted) and taken + size < count:
            held_out.add(owner)
            taken += size
    held_out = held_out or {min(reversed(sizes), key=lambda unit: unit[1])[0]}
    return (
        [row for row, owner in enumerate(owners) if owner not in held_out],
        [row for row, owner in enumerate(owners) if owner in held_out],
    )


def as_units(units: Any, count: int) -> list[str]:
    """One id for each of `count` rows. As text, since 7 and "7" from two sources are one patient."""
    wrong = f"units must be one column, with an id for each of the {count:,} rows, as text or a number"
    try:
        rows = as_rows(units).values
    except InputError:
        raise InputError(wrong) from None
    if len(rows) != count or any(len(row) != 1 for row in rows):
        raise InputError(wrong)
    ids = ["" if cell is None else value_text(cell).strip() for (cell,) in rows]
    if blank := ids.count(""):
        raise InputError(f"the unit is blank in {blank:,} of the {count:,} rows: fill it in")
    return ids
