"""A site's own table, in which it finds the features of a case that comes as a key."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from ..core.cases import as_rows
from ..core.errors import InputError

Lookup: TypeAlias = Callable[[str], Mapping[str, Any] | None]
"""From a key to that case's features by column, or to None for an unknown key."""


def as_lookup(table: Any) -> Lookup:
    """Read a DataFrame whose index holds the keys, a mapping from keys to rows, or a `Lookup`."""
    if hasattr(table, "columns") and hasattr(table, "index"):
        rows = as_rows(table)
        cells = dict(zip(map(str, table.index), rows.values, strict=True))
        if len(cells) < len(rows):
            raise InputError("the table's index holds a key twice: give each case one row")
        return lambda key: dict(zip(rows.columns, cells[key], strict=True)) if key in cells else None
    if isinstance(table, Mapping):
        if not all(isinstance(key, str) for key in table):
            raise InputError("keys come as text, so the table's keys must be text too")
        return table.get
    if not callable(table):
        raise InputError(f"a table is a DataFrame, a mapping or a function of the key, not {type(table)}")
    lookup: Lookup = table
    return lookup
