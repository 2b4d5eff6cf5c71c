"""Finds the table among a file's rows: below any title, with or without a header, above any footer."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..host.text import counted, from_spreadsheet
from .dates import looks_like_date
from .missing import is_gap
from .names import listed, quoted, tidy
from .numbers import looks_numeric

Row: TypeAlias = tuple[int, list[str]]
"""A row's number in its file, and its cells."""

SAMPLE_ROWS = 300
_MOST_TITLE_ROWS = 50
_MOST_FOOTER_ROWS = 10
_MOST_SHARED_CELLS = 100_000
_TOTAL = re.compile(r"((grand )?totals?|sum|summe|gesamt|totale|totaal|average|mean):?", re.IGNORECASE)


class _Sample:
    """What the first rows of a file say about its columns."""

    def __init__(self, rows: list[list[str]]) -> None:
        self.rows = rows
        lower = rows[len(rows) // 2 :]
        self.width = max((count, width) for width, count in Counter(map(len, lower)).items())[1]
        cells: dict[int, list[str]] = {}
        for row in lower:
            for position, cell in enumerate(row):
                if not is_gap(cell):
                    cells.setdefault(position, []).append(cell)
        self.used = len(cells)
        self.figures = {
            position for position, column in cells.items() if 2 * sum(map(_is_figure, column)) > len(column)
        }

    def over_figures(self, row: list[str]) -> tuple[int, int]:
        """How many words, and how many figures, a row has in the columns that hold figures."""
        cells = [cell for position, cell in enumerate(row) if position in self.figures and not is_gap(cell)]
        figures = sum(map(_is_figure, cells))
        return len(cells) - figures, figures

    def first_table_row(self) -> int:
        top = 0
        for index, row in enumerate(self.rows[:_MOST_TITLE_ROWS]):
            words, figures = self.over_figures(row)
            above, here = _filled(self.rows[top]), _filled(row)
            lead = self.rows[top][0]
            is_title = 2 * above <= here and not (is_gap(lead) or _is_figure(lead))
            is_comment = lead.startswith("# ") and index == top + 1 and len(self.rows[top]) != self.width
            if is_comment or (here > above and (words > figures or is_title)):
                top = index
            if not row[0].startswith("# ") and (here >= max(self.used, 2) or (here > 2 and figures > words)):
                break
        return top

    def is_header(self, top: int, notes: list[str]) -> bool:
        first = self.rows[top]
        below = [row for row in self.rows[top + 1 :] if row != first]
        recurs = [
            bool(cell) and any(row[position : position + 1] == [cell] for row in below)
            for position, cell in enumerate(first)
        ]
        words, figures = self.over_figures(first)
        if not figures:
            return words > 0 or 2 * sum(recurs) < _filled(first)
        new_words, _ = self.over_figures(["" if r else cell for cell, r in zip(first, recurs, strict=True)])
        numbered = len(first) > 2 and first == [str(position) for position in range(len(first))]
        if numbered or (new_words and figures >= new_words):
            notes.append(f"Took {listed(first)} for column names; if they are data, give --no-header.")
        return numbered or new_words > 0


def arrange(
    rows: Iterable[Row], notes: list[str], *, header: bool | None, find_top: bool, ragged: bool
) -> pd.DataFrame:
    """Cells of text under their column names, indexed by row number. `ragged` rows may end early."""
    filled = (row for row in rows if any(row[1]))
    head = list(islice(filled, SAMPLE_ROWS))
    if not head:
        raise InputError("is empty: check the export, and --skip-rows if you gave it")
    sample = _Sample([cells for _, cells in head])
    top = sample.first_table_row() if find_top else 0
    if top:
        notes.append(
            f"Skipped {counted(head[top][0] - 1, 'row')} above the table, starting with "
            f"{quoted(next(filter(None, head[0][1])))}; --skip-rows overrides this."
        )
    first = head[top][1]
    if header is None:
        header = sample.is_header(top, notes)
        if header and len(head) > top + 2:
            _refuse_second_header(head[top], head[top + 1], sample)
        if not header:
            notes.append("No header, so the columns are c1, c2 and so on; --header overrides this.")
    names = first if header else []
    width = max(_extent(cells) for _, cells in head[top:]) if ragged else len(first)
    body = _without_footer(chain(head[top + header :], filled), width, notes)
    cells = _gather(body, names, width, notes, ragged=ragged)
    if cells.empty:
        raise InputError("has no rows below its header: check the export, or give --no-header")
    return _named(_without_totals(cells, notes), names, notes)


def _is_figure(cell: str) -> bool:
    return looks_numeric(cell) or looks_like_date(cell)


def _filled(row: list[str]) -> int:
    return len(row) - row.count("")


def _extent(row: list[str]) -> int:
    return max((position + 1 for position, cell in enumerate(row) if cell), default=0)


def _refuse_second_header(first: Row, second: Row, sample: _Sample) -> None:
    words, figures = sample.over_figures(second[1])
    if words > 1 and not figures and sample.rows.count(second[1]) == 1:
        raise InputError(
            f"rows {first[0]} and {second[0]} both look like a header: delete row {second[0]} if it holds "
            f"units, or give --skip-rows {second[0] - 1} if it holds the column names"
        )


def _without_footer(rows: Iterable[Row], width: int, notes: list[str]) -> Iterator[Row]:
    """Hold back rows that look like a remark, and leave out those that end the file."""
    held: list[Row] = []
    for row in rows:
        cells = row[1]
        lone = width > 2 and " " in cells[0] and not any(cells[1:]) and not _is_figure(cells[0])
        is_remark = lone and (len(cells) == 1 or ": " in cells[0] or cells[0].count(" ") > 3)
        if is_remark and len(held) < _MOST_FOOTER_ROWS:
            held.append(row)
            continue
        if held:
            yield from held
            held.clear()
        yield row
    if held:
        notes.append(f"Skipped the text below the table, from row {held[0][0]}: {quoted(held[0][1][0])}.")


def _gather(
    rows: Iterable[Row], names: list[str], width: int, notes: list[str], *, ragged: bool
) -> pd.DataFrame:
    least = _extent(names) or width
    flat: list[str] = []
    numbers, repeats = [], 0
    shared: dict[str, str] = {}  # equal cells become one object, which saves most of the memory
    for number, cells in rows:
        if cells == names:
            repeats += 1
            continue
        if len(cells) != width:
            if any(cells[width:]) or (len(cells) < least and not ragged):
                raise InputError(
                    f"row {number} has {counted(len(cells), 'cell')} where the table has {width}: mend the "
                    "row (a cell that holds the delimiter needs quotes), or check --delimiter and --skip-rows"
                )
            cells = (cells + [""] * width)[:width]
        if len(shared) > _MOST_SHARED_CELLS:
            shared.clear()
        flat.extend(map(shared.setdefault, cells, cells))
        numbers.append(number)
    if repeats:
        notes.append(f"Skipped {counted(repeats, 'repeat')} of the header.")
    return pd.DataFrame(np.array(flat, dtype=object).reshape(-1, width), numbers, dtype=object, copy=False)


def _without_totals(cells: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Leave out a last row that has a word such as `Total`, found nowhere above it, and then only figures."""
    last = [(position, cell) for position, cell in enumerate(cells.iloc[-1]) if cell]
    (position, word), rest = last[0], last[1:]
    if not (_TOTAL.fullmatch(word) and rest and all(looks_numeric(cell) for _, cell in rest)):
        return cells
    if len(cells) == 1 or (cells.iloc[:-1, position] == word).any():
        return cells
    notes.append(f"Skipped row {cells.index[-1]}, a row of totals ({quoted(word)}).")
    return cells.iloc[:-1]


def _named(cells: pd.DataFrame, header: list[str], notes: list[str]) -> pd.DataFrame:
    """Name every column once. Unnamed empty columns go, unless they hold a place among numbered ones."""
    width = cells.shape[1]
    given = [tidy(from_spreadsheet(name)) for name in header[:width]] + [""] * (width - len(header))
    used = [position for position, name in enumerate(given) if name or any(cells[position].to_numpy())]
    names: dict[str, int] = {}
    copies: Counter[str] = Counter()
    for position in used if header else range(used[-1] + 1):
        name = stem = given[position] or f"c{position + 1}"
        while name in names:
            copies[stem] += 1
            name = f"{stem} ({copies[stem] + 1})"
        if name != stem:
            notes.append(f"Column {position + 1} repeats the name {quoted(stem)}, so it is {quoted(name)}.")
        names[name] = position
    return cells[list(names.values())].set_axis(list(names), axis="columns")
