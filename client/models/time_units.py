"""For a column that a file gave as `90 min` and the model learned as 90: a case's `2 h` is 120."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from ...core.cases import Cell, Rows
from ...tables.durations import Durations, seconds_in


@dataclass(frozen=True)
class TimeUnits:
    seconds: Mapping[str, float] = field(default_factory=dict)
    """In each such column's unit."""

    @classmethod
    def of(cls, features: Any) -> Self:
        """A `Dataset`'s features have their units in `attrs`."""
        units = getattr(features, "attrs", {}).get("units")
        named = units.items() if isinstance(units, Mapping) else ()
        return cls({name: seconds for name, unit in named if (seconds := seconds_in(str(unit)))})

    def __call__(self, rows: Rows) -> Rows:
        if not (self.seconds and rows.columns):
            return rows
        units = [self.seconds.get(name) for name in rows.columns]
        return Rows(rows.columns, [list(map(_number, row, units)) for row in rows.values])


def _number(cell: Cell, unit: float | None) -> Cell:
    if unit is None or not isinstance(cell, str):
        return cell
    seconds = Durations(decimal_hours=True).seconds(cell)
    return cell if seconds is None else seconds / unit
