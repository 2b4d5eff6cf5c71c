"""The groups that a case belongs to, such as its ward and its age band. They stay at the coordinator."""

from collections import Counter
from collections.abc import Mapping, Sequence, Set, Sized
from enum import Enum
from numbers import Number
from typing import Any, TypeAlias
from unicodedata import category

from .cases import as_cell
from .checks import check_name
from .errors import InputError

Groups: TypeAlias = Mapping[str, str]
"""A value for each column."""

MOST_COLUMNS = 16
MOST_GROUPS = 1_000
"""In a run, over all columns."""
_PRINTABLE = {"Zs": " ", "Cf": ""}
"""By Unicode category: any space is the plain one, and an invisible mark is nothing."""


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
        if text := _text(column, value):
            groups[column] = check_name(f"the group {column!r}", text)
    return dict(sorted(groups.items()))


def as_group_rows(given: Any, count: int) -> list[dict[str, str]]:
    """The groups of `count` cases, from a DataFrame, a list of dicts or a dict of columns.

    A single value in place of a column holds for every case.

    >>> as_group_rows({"ward": ["A", None], "year": 2024}, 2)
    [{'ward': 'A', 'year': '2024'}, {'year': '2024'}]
    """
    return [as_groups(row) for row in split_by_case(given, count)]


def split_by_case(given: Any, count: int) -> Sequence[Any]:
    """What `as_group_rows` reads for each case, not yet checked."""
    if hasattr(given, "columns"):
        if len(set(given.columns)) < len(given.columns):
            raise InputError("two columns of the groups have the same name")
        given = {column: given[column] for column in given.columns}
    if isinstance(given, Mapping):
        columns = {column: _column(column, values, count) for column, values in given.items()}
        given = [{column: values[row] for column, values in columns.items()} for row in range(count)]
    if not isinstance(given, list | tuple):
        raise InputError(
            f"groups must be a DataFrame, a list of dicts or a dict of columns, not {type(given).__name__}"
        )
    if len(given) != count:
        raise InputError(f"there are {count:,} cases and groups for {len(given):,}")
    return given


def check_group_count(rows: Sequence[Groups]) -> None:
    """Refuse cases with more groups than a run can hold."""
    counts = Counter(column for column, _ in {key for groups in rows for key in groups.items()})
    if counts.total() > MOST_GROUPS:
        column = max(sorted(counts), key=counts.__getitem__)
        raise InputError(
            f"the column {column!r} has {counts[column]:,} values, and a run has at most {MOST_GROUPS:,} "
            "groups in all: group by a column with fewer values"
        )


def value_text(value: str | float) -> str:
    """One spelling for 2 and 2.0, since a column of whole numbers with a gap reads as floats."""
    return str(int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value)


def _text(column: str, value: Any) -> str:
    """Empty for a missing value. A band from `pd.cut`, a period or an enum goes by what it prints."""
    value = value.value if isinstance(value, Enum) else value
    try:
        cell = as_cell(value)
    except InputError:
        if isinstance(value, Number | Sized) or str(value) == object.__repr__(value):
            raise InputError(f"the group {column!r} must be text or a number, not {value!r:.200}") from None
        cell = str(value)
    text = "" if cell is None else value_text(cell)
    return text if text.isprintable() else "".join(_PRINTABLE.get(category(c), c) for c in text)


def _column(name: str, values: Any, count: int) -> Sequence[Any]:
    if (
        isinstance(values, str | bytes | Mapping)
        or not hasattr(values, "__len__")
        or getattr(values, "ndim", 1) == 0
    ):
        return [values] * count
    if isinstance(values, Set):
        raise InputError(f"the values of the group {name!r} are a set, which has no order: give a list")
    if len(values) != count:
        raise InputError(f"there are {count:,} cases and {len(values):,} values of the group {name!r}")
    return list(values)
