"""The groups that a case belongs to, such as its ward and its age band. They stay at the coordinator."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from .cases import as_cell
from .checks import check_name
from .errors import InputError

Groups: TypeAlias = Mapping[str, str]
"""A value for each column."""

MOST_COLUMNS = 16
MOST_GROUPS = 1_000
"""In a run, over all columns."""


def as_groups(given: Mapping[str, Any] | None) -> dict[str, str]:
    """The values as text, in order of column. A case with a missing value is in no group of that column.

    >>> as_groups({"ward": "A", "horizon": 2.0, "sex": None})
    {'horizon': '2', 'ward': 'A'}
    """
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f'groups are a value for each column, such as {{"ward": "A"}}, not {given!r:.200}')
    if len(given) > MOST_COLUMNS:
        raise InputError(f"a case has at most {MOST_COLUMNS} group columns, not {len(given):,}")
    groups = {}
    for column, value in given.items():
        check_name("a group's column", column)
        try:
            cell = as_cell(value)
        except InputError:
            raise InputError(f"the group {column!r} must be text or a number, not {value!r:.200}") from None
        if cell is not None and cell != "":
            groups[column] = check_name(f"the group {column!r}", value_text(cell))
    return dict(sorted(groups.items()))


def value_text(value: str | float) -> str:
    """One spelling for 2 and 2.0, since a column of whole numbers with a gap reads as floats."""
    return str(int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value)
