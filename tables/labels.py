"""Decides which cells are the same class label."""

import math
import re
from collections.abc import Iterable

from ..core.sets import Label

TRUTHS = {"true": True, "false": False}

_WHOLE = re.compile(r"(0|-?[1-9]\d{0,99})(\.0+|,00?)?", re.ASCII)
_FRACTION = re.compile(r"-?(0|[1-9]\d*)?(\.\d+|,\d\d?)|-?\d([.,]\d+)?[eE][-+]\d+", re.ASCII)


def type_labels(cells: Iterable[str]) -> dict[str, Label]:
    """Map cells to labels of one type: truths, numbers, or else text.

    >>> type_labels(["0", "0.0", "1"])
    {'0': 0, '0.0': 0, '1': 1}
    >>> type_labels(["007", "7"])
    {'007': '007', '7': '7'}
    """
    distinct = list(dict.fromkeys(cells))
    if all(cell.lower() in TRUTHS for cell in distinct):
        return {cell: TRUTHS[cell.lower()] for cell in distinct}
    numbers = {cell: number for cell in distinct if (number := _number(cell)) is not None}
    fractions = [(cell.replace(",", "."), n) for cell, n in numbers.items() if isinstance(n, float)]
    # Codes such as 1.1 and 1.10 are two labels, which only text can tell apart.
    if len(numbers) == len(distinct) and len(dict(fractions)) == len({n for _, n in fractions}):
        return dict(numbers)
    return {cell: whole[1] if (whole := _WHOLE.fullmatch(cell)) else cell for cell in distinct}


def spelled_alike(labels: Iterable[Label]) -> list[str]:
    """The labels that differ from another only in case, spacing, leading zeros or a last `.0`.

    >>> spelled_alike(["cat", "dog", "Cat", "07", "7.0"])
    ['cat', 'Cat', '07', '7.0']
    """
    spellings: dict[str, list[str]] = {}
    for label in dict.fromkeys(map(str, labels)):
        spellings.setdefault(re.sub(r"[\s_]|^0+(?=\d)|(?<=\d)\.0$", "", label.casefold()), []).append(label)
    return [label for alike in spellings.values() if len(alike) > 1 for label in alike]


def _number(cell: str) -> int | float | None:
    if whole := _WHOLE.fullmatch(cell):
        return int(whole[1])
    if cell == "+1":  # the other half of -1
        return 1
    if _FRACTION.fullmatch(cell) and math.isfinite(number := float(cell.replace(",", "."))):
        return int(number) if number.is_integer() else number
    return None
