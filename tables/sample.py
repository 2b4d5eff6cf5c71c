"""What the first rows of a file say about its table."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from typing import TypeAlias

from .dates import looks_like_date
from .missing import is_gap
from .numbers import looks_numeric

Row: TypeAlias = tuple[int, list[str]]
"""A row's number in its file, and its cells."""

SAMPLE_ROWS = 2000
_MOST_STUDIED = 150
_SHORTEST_RUN = 5
_UNIT = re.compile(
    r"[(\[].*[)\]]|.{0,12}[°%‰µμ²³^$€£].{0,12}|[\w.*-]{1,6}(/[\w.*-]{1,6}){1,2}|(deg|degrees?)[ _.]?[cfk]?"
    r"|[kcdmnu]?(m[23]?|g|l|s|w|wh|v|a|j|pa|hz|mol|bar)|hpa|mmhg|bpm|rpm|pp[mbt]|psi|db|ntu|psu|mph|kph|lbs?"
    r"|[cfkht]|ft|in|kt|oz|iu|(sec|min|hr|hour|day|week|month|year|yr|count|unit|volt|knot|met(er|re))s?"
    r"|\d{4} ?= ?100|percent|pct|celsius|kelvin|eur|usd|gbp|chf|utc|avg|smp|tot|max"
    r"|([a-z]{1,6}(-?[1-3])?[ .]){0,3}[a-z]{1,4}-[1-3]|[ymdh]{2,4}([-/.: ][ymdhs]{2,4})+",
    re.IGNORECASE,
)


class Sample:
    """`rows` are not blank. `after_blank` has the numbers of those that follow a blank one."""

    def __init__(self, rows: Sequence[Row], after_blank: set[int], *, ragged: bool) -> None:
        self.numbers, self.rows = [number for number, _ in rows], [cells for _, cells in rows]
        self.after_blank, self.ragged = after_blank, ragged
        body = _longest_run(self.rows)[: 2 * _MOST_STUDIED]
        lower = body[len(body) // 2 :]
        self.width = max((count, width) for width, count in Counter(map(len, lower)).items())[1]
        self.columns: dict[int, list[str]] = {}
        """Some cells that are surely data, by position."""
        for row in lower:
            for position, cell in enumerate(row):
                if not is_gap(cell):
                    self.columns.setdefault(position, []).append(cell)
        self.used = len(self.columns)
        self.figures = {
            position
            for position, cells in self.columns.items()
            if 2 * sum(map(is_figure, cells)) > len(cells)
        }

    def over_figures(self, row: list[str]) -> tuple[int, int]:
        """How many words, and how many figures, a row has in the columns that hold figures."""
        cells = self._over_figures(row)
        figures = sum(map(is_figure, cells))
        return len(cells) - figures, figures

    def is_data(self, row: list[str]) -> bool:
        words, figures = self.over_figures(row)
        return figures > words if self.figures and (words or figures) else filled(row) > 1

    def is_units(self, row: list[str]) -> bool:
        return are_units(self._over_figures(row))

    def could_name(self, index: int) -> bool:
        """Whether a row has the table's shape, and most of its cells."""
        row = self.rows[index]
        fits = self.ragged or extent(row) <= self.width <= len(row) + 1
        return fits and 4 * filled(row) >= 3 * self.used

    def first_of_body(self) -> int | None:
        """The first of two rows running that are plainly data."""
        was_data = False
        for index, row in enumerate(self.rows if self.figures else ()):
            words, figures = self.over_figures(row)
            fits = (self.ragged or len(row) == self.width) and 2 * filled(row) > self.used
            if (is_data := fits and figures > words) and was_data:
                return index - 1
            was_data = is_data
        return None

    def _over_figures(self, row: list[str]) -> list[str]:
        return [cell for position, cell in enumerate(row) if position in self.figures and not is_gap(cell)]


def are_units(cells: Sequence[str]) -> bool:
    return 2 * sum(_UNIT.fullmatch(cell) is not None for cell in cells) > len(cells)


def is_figure(cell: str) -> bool:
    return looks_numeric(cell) or looks_like_date(cell)


def filled(row: list[str]) -> int:
    return len(row) - row.count("")


def extent(row: list[str]) -> int:
    return next((len(row) - back for back, cell in enumerate(reversed(row)) if cell), 0)


def _longest_run(rows: list[list[str]]) -> list[list[str]]:
    """Of rows with a figure, since the notes around a table can outnumber its rows. Failing that, all."""
    groups = groupby(rows, lambda row: any(map(is_figure, row[:20])))
    runs = [run for has_figure, group in groups if has_figure and len(run := list(group)) >= _SHORTEST_RUN]
    while len(runs) > 1 and filled(runs[-1][0]) > 2 and all(map(_is_detail, runs[0])):
        del runs[0]
    return max(runs, key=len, default=rows)


def _is_detail(row: list[str]) -> bool:
    """Such as `Latitude,45.1`."""
    return filled(row) <= 2 and not is_figure(row[0])
