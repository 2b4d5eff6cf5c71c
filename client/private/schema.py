"""What is public about a site's columns, as its settings state it."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from ...core.bounds import Bounds, as_bounds
from ...core.errors import InputError
from ...core.sets import Label, as_label
from ...core.spelling import look
from ...tables.labels import type_labels

_NARROWEST, _WIDEST = 1e-150, 1e150


def finite_bounds(name: str, value: Any) -> Bounds:
    try:
        bounds = as_bounds(value)
    except InputError:
        bounds = None
    if bounds is None or not _NARROWEST < bounds[1] - bounds[0] < _WIDEST:
        raise InputError(
            f"with epsilon, {name} must be two finite numbers that are known without the rows, the lower "
            "first, such as 0,100" + f", not {value!r:.80}" * (value is not None)
        )
    return bounds


def read_ranges(given: Any) -> dict[str, Bounds]:
    """
    >>> read_ranges("age=0,110; bmi=10,70") == read_ranges({"age": [0, 110], "bmi": (10, 70)})
    True
    """
    ranges = _by_column("ranges", given, "age=0,110")
    return {name: finite_bounds(f"the range of {name!r}", ends) for name, ends in ranges.items()}


def read_categories(given: Any) -> dict[str, list[Label]]:
    """
    >>> read_categories(["ward=day,icu", "floor=1,2"])
    {'ward': ['day', 'icu'], 'floor': [1, 2]}
    """
    columns = _by_column("categories", given, "ward=day,icu")
    return {name: read_labels(f"the categories of {name!r}", values) for name, values in columns.items()}


def read_labels(name: str, given: Any) -> list[Label]:
    """Text with commas is typed as a file's labels are."""
    if isinstance(given, str):
        cells = [cell.strip() for cell in given.split(",")]
        given = list(map(type_labels(cells).get, cells))
    labels = [as_label(label) for label in given] if isinstance(given, Sequence) else []
    if not labels or "" in labels or len(set(map(look, labels))) < len(labels):
        raise InputError(f"{name} must list each value once, as in a,b,c, not {given!r:.80}")
    return labels


def _by_column(name: str, given: Any, example: str) -> dict[str, Any]:
    """A mapping; or entries such as the example, in a list or joined by semicolons."""
    if given is None or isinstance(given, Mapping):
        return {str(column): value for column, value in (given or {}).items()}
    found: dict[str, Any] = {}
    for entry in given.split(";") if isinstance(given, str) else given:
        match = re.fullmatch(r"\s*(.+?)\s*=(.+)", str(entry))
        if match is None or match[1] in found:
            raise InputError(f"{name} names each column once, as in {example}, not {entry!r:.80}")
        found[match[1]] = match[2]
    return found
