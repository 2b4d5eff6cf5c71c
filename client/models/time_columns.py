"""A column of dates, clock times or durations, as numbers. Model caches hold these classes."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice
from typing import Any, ClassVar, TypeAlias

from ...core.cases import Cell, Verbatim
from ...tables.durations import Durations
from ...tables.missing import is_gap
from ...tables.moments import Moments
from ...tables.numbers import parse_numbers, split_unit

_PROBED = 50
_FEWEST_DIGITS = 20  # among so many codes, some would be no time of day
_DIGITS = re.compile(r"([01]\d|2[0-4])([0-5]\d)([0-5]\d)?")


class AmbiguousDateError(ValueError):
    """The day and the month could be either way round."""


@dataclass(frozen=True)
class Dates:
    """The time, month, weekday and time of day, in UTC."""

    spelling: Moments
    kind: ClassVar = "dates"
    width: ClassVar = 4

    def read(self, cell: str) -> list[float] | None:
        if not (readings := self.spelling.readings(cell)):
            return None
        if len(readings) > 1:
            raise AmbiguousDateError(f"{cell!r} could be either of two dates: write the year first")
        (date,) = readings
        return [date.timestamp(), date.month, date.weekday(), date.timestamp() % 86400 / 3600]


@dataclass(frozen=True)
class Times:
    """Seconds. A clock time counts from midnight."""

    spelling: Durations
    kind: ClassVar = "times"
    width: ClassVar = 1

    def read(self, cell: str) -> list[float] | None:
        return None if (seconds := self.spelling.seconds(cell)) is None else [seconds]


@dataclass(frozen=True)
class Digits:
    """Clock times such as 0930 and 093015, in seconds. A file that has only 1330 gives it as a number."""

    count: int
    kind: ClassVar = "times"
    width: ClassVar = 1

    def read(self, cell: str) -> list[float] | None:
        if not (match := _DIGITS.fullmatch(cell.removesuffix(".0").zfill(self.count))):
            return Times(Durations()).read(cell)
        return [int(match[1]) * 3600.0 + int(match[2]) * 60 + int(match[3] or 0)]


class ReleasedDates:
    """As models were trained up to 0.3: on ISO 8601 alone, with the whole hour in the cell's own zone."""

    kind: ClassVar = "dates"
    width: ClassVar = 4

    def read(self, cell: str) -> list[float] | None:
        date = datetime.fromisoformat(cell)
        return [date.replace(tzinfo=date.tzinfo or UTC).timestamp(), date.month, date.weekday(), date.hour]


TimeColumn: TypeAlias = Dates | Times | Digits | ReleasedDates


def time_column(cells: Sequence[Cell]) -> tuple[TimeColumn, bool] | None:
    """How to read these cells if most are times of one kind, and whether there are others among them."""
    if any(isinstance(cell, Verbatim) for cell in cells):
        return None
    counts = Counter(text for cell in cells if not is_gap(text := str(cell).strip()))
    if len(counts) >= _FEWEST_DIGITS and all(map(_DIGITS.fullmatch, counts)):
        (count, *others) = set(map(len, counts))
        return None if others else (Digits(count), True)  # they may be codes all the same
    probed = list(islice(counts, _PROBED))
    has_times = any(Durations().seconds(cell) is not None for cell in probed)
    if has_times and (found := _if_most(Times(Durations.of(counts)), counts)):
        return found
    return _if_most(Dates(Moments.of(counts)), counts) if any(map(Moments().readings, probed)) else None


def parts_of(column: TimeColumn, cell: Cell, *, strict: bool) -> list[float]:
    """A cell of another kind is a gap, or if `strict` a ValueError."""
    if cell is None or is_gap(text := str(cell).strip()):
        return [math.nan] * column.width
    parts = column.read(text) if isinstance(cell, str) or isinstance(column, Digits) else None
    if parts is None and strict:
        raise ValueError(cell)
    return parts or [math.nan] * column.width


def released_number(cell: Cell) -> Any:
    """Up to 0.3, a file's `13.30 Uhr` was read as 13.3, and a Parquet duration as its count of ticks."""
    if not isinstance(cell, str) or Durations().seconds(cell) is None:
        return cell
    if re.fullmatch(r"-?PT[\d.]+S", cell):
        return int(re.sub(r"[PT.S]", "", cell))
    return parse_numbers(split[1], ".")[0] if (split := split_unit([cell])) else cell


def _if_most(column: TimeColumn, counts: Mapping[str, int]) -> tuple[TimeColumn, bool] | None:
    others = sum(count for cell, count in counts.items() if column.read(cell) is None)
    return (column, others > 0) if 2 * others < sum(counts.values()) else None
