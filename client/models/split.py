"""Which of a site's rows train its model, and which calibrate it."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.cases import Cell, as_rows
from ...core.errors import InputError

NO_UNITS_LATER = "later cases come without their units, so a refit cannot keep units together: leave one out"


def split_rows(
    count: int, share: float, rng: np.random.Generator | None, units: Sequence[Cell] | None
) -> tuple[list[int], list[int]]:
    """The positions that train, and about `share` of them that calibrate: the last ones, without `rng`.

    The rows of one unit stay together, or calibration would test the model on patients that it knows.

    >>> split_rows(6, 0.5, None, ["a", "b", "a", "c", "b", "c"])
    ([0, 1, 2, 4], [3, 5])
    """
    cut = count - int(share * count)
    if not cut:
        raise InputError("there are no rows to train on")
    if cut == count:
        return list(range(count)), []
    owners = range(count) if units is None else units
    sizes = list(Counter(owners).items())
    if len(sizes) < 2:
        raise InputError("all the rows are of one unit, so none is left to calibrate on")
    order = range(len(sizes)) if rng is None else rng.permutation(len(sizes)).tolist()
    training, taken = set(), 0
    for position in order[:-1]:
        if taken >= cut:
            break
        training.add(sizes[position][0])
        taken += sizes[position][1]
    return (
        [row for row, owner in enumerate(owners) if owner in training],
        [row for row, owner in enumerate(owners) if owner not in training],
    )


def as_units(units: Any, count: int) -> list[Cell]:
    """One id for each of `count` rows."""
    rows = as_rows(units).values
    if len(rows) != count or any(len(row) != 1 for row in rows):
        raise InputError(f"units must be one column, with an id for each of the {count:,} rows")
    if blank := sum(row[0] in (None, "") for row in rows):
        raise InputError(f"the unit is blank in {blank:,} of the {count:,} rows: fill it in")
    return [row[0] for row in rows]
