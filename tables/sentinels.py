"""Notices outcomes that look like codes for a missing value."""

import re
import shlex
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..host.text import counted, for_terminal
from .columns import Column

_USUAL = re.compile(r"-9|-?(9{2,}|9+[6-8]|8{2,}|7{2,})(\.9+)?|-9\.9+")
_EXTREMES = re.compile(r"-?3276[78]|65535|-?214748364[78]|-?[\d.]+e\+[23]\d")  # of integers, and in netCDF
_MOST_CODES = 3
_MANY_VALUES = 10


def warn_of_codes(column: Column, outcomes: NDArray[Any]) -> None:
    """The outcomes stay as written: only the user knows."""
    values, counts = np.unique(outcomes[np.isfinite(outcomes)], return_counts=True)
    codes: set[float] = set()
    for _ in range(2):  # a code at one end can hide one at the other
        for step in (1, -1):
            rest = ~np.isin(values, list(codes))
            codes.update(_leading_codes(values[rest][::step], counts[rest][::step]))
    if not codes:
        return
    rows, spelled = int(counts[np.isin(values, list(codes))].sum()), [f"{c:.15g}" for c in sorted(codes)]
    name = column.name if not {",", "="} & set(column.name) else column.sheet.names.index(column.name) + 1
    cure = shlex.quote(for_terminal(",".join(f"{name}={code}" for code in spelled)))
    column.note(
        f"has {' or '.join(spelled)} in {counted(rows, 'row')} of {counts.sum():,}, apart from its other "
        f"values. If that means missing, give --na-values {cure}, or --na-values {','.join(spelled)} for "
        "every column"
    )


def _leading_codes(values: NDArray[Any], counts: NDArray[Any]) -> list[float]:
    """Among distinct values that run inwards from one end."""
    for count in range(min(_MOST_CODES, len(values) - 2), 0, -1):
        rest = values[count:]
        ends = zip(values[:count].tolist(), counts[:count].tolist(), strict=True)
        if all(_is_code(value, rows, rest, int(counts.sum())) for value, rows in ends):
            return [float(value) for value in values[:count]]
    return []


def _is_code(value: float, rows: int, rest: NDArray[Any], total: int) -> bool:
    gap, span = abs(value - rest[0]), abs(rest[-1] - rest[0])
    is_common, is_varied = rows >= max(3, total / 200), len(rest) > _MANY_VALUES
    is_lone_negative = value < 0 <= rest.min() and value.is_integer() and is_varied
    if value == 9 and gap > 2 * span and not (rest % 1).any():  # "unknown", on a short scale
        return True
    if _EXTREMES.fullmatch(f"{value:.15g}") and gap > span:
        return True
    if _USUAL.fullmatch(f"{value:.15g}"):
        return bool(is_lone_negative or gap > span or (is_common and is_varied and gap > span / 10))
    return bool(is_common and value != 0 and (is_lone_negative or (is_varied and gap > span)))
