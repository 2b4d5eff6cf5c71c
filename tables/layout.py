"""Finds the table among a file's rows: below any title, with or without a header, above any footer."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, groupby, islice

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..host.text import counted, from_spreadsheet
from .footer import without_footer
from .header import find_top, is_header, rows_of_units
from .names import listed, quoted, tidy
from .numbers import looks_numeric
from .options import ReadOptions
from .sample import SAMPLE_ROWS, Row, Sample, extent

_MOST_SHARED_CELLS = 100_000
_TOTAL = re.compile(r"((grand )?totals?|sum|summe|gesamt|totale|totaal|average|mean):?", re.IGNORECASE)
_SUMMARY = re.compile(
    rf"{_TOTAL.pattern}|(n|count|median|min(imum)?|max(imum)?"
    r"|s\.?[de]\.?|(st(an)?d(ard)?|st)\.? ?(dev\w*\.?)?):?",
    re.IGNORECASE,
)


def arrange(rows: Iterator[Row], notes: list[str], options: ReadOptions, *, ragged: bool) -> pd.DataFrame:
    """Cells of text under their column names, indexed by row number. `ragged` rows may end early."""
    filled = _filled_rows(rows, after_blank := set[int]())
    head = list(islice(filled, SAMPLE_ROWS))
    if not head:
        raise InputError("is empty: check the export, and --skip-rows if you gave it")
    sample = Sample(head, after_blank, ragged=ragged)
    top = find_top(sample) if options.skip_rows is None else 0
    if top:
        notes.append(
            f"Skipped {counted(head[top][0] - 1, 'row')} above the table, starting with "
            f"{quoted(next(filter(None, head[0][1])))}; --skip-rows overrides this."
        )
    first, header = head[top][1], options.header
    if header is None and not (header := is_header(sample, top, notes)):
        notes.append("No header, so the columns are c1, c2 and so on; --header overrides this.")
    start = top + 1 + rows_of_units(sample, top, options, notes) if header else top
    names = first if header else []
    width = max(extent(cells) for _, cells in head[top:]) if ragged else len(first)
    body = without_footer(chain(head[start:], filled), sample, width, options.skip_footer, notes)
    cells = _gather(body, names, width, notes, sample, options.skip_footer)
    if cells.empty:
        cure = "lower --skip-footer" if options.skip_footer else "give --no-header"
        raise InputError(f"has no rows below its header: check the export, or {cure}")
    return _named(_without_totals(cells, notes), names, notes)


def as_stored(rows: Iterator[Row], notes: list[str]) -> pd.DataFrame:
    """The same for a format that holds a table and nothing else, with its names first."""
    _, names = next(rows)
    cells = _gather((row for row in rows if any(row[1])), names, len(names), notes) if names else None
    if cells is None or cells.empty:
        raise InputError("has no rows: check the export")
    return _named(_without_totals(cells, notes), names, notes)


def _filled_rows(rows: Iterable[Row], after_blank: set[int]) -> Iterator[Row]:
    """Adds the numbers of those that follow a blank row to `after_blank`."""
    was_blank = False
    for row in rows:
        if any(row[1]):
            if was_blank:
                after_blank.add(row[0])
            yield row
        was_blank = not any(row[1])


def _margins(rest: list[Row], width: int, above: int, sample: Sample, skipped: int) -> list[str]:
    """If the table does not go on, it has ended here, or what came so far was not the table."""
    if any(len(cells) == width and sample.is_data(cells) for _, cells in rest):
        return []
    run = max((list(rows) for _, rows in groupby(rest, lambda row: len(row[1]))), key=len)
    later = [f"give --skip-rows {run[0][0] - 1} if the table starts at row {run[0][0]}"] * (len(run) > 2)
    return later + [f"give --skip-footer {skipped + len(rest)} if the table ends above it"] * (above > 0)


def _misfit(
    row: Row, width: int, above: int, below: Iterable[Row], sample: Sample, skipped: int
) -> InputError:
    """If the row is outside the table, the error has the flag that leaves it out."""
    number, cells = row
    cure = "check --delimiter and --skip-rows"
    start = sample.first_of_body()
    if start is not None and number <= sample.numbers[start]:
        while start and sample.could_name(start - 1) and not sample.is_data(sample.rows[start - 1]):
            start -= 1
            if not sample.is_units(sample.rows[start]):
                break
        cure = (
            f"give --skip-rows {sample.numbers[start] - 1} if the table starts at row {sample.numbers[start]}"
        )
    elif cures := _margins([row, *below], width, above, sample, skipped):
        cure = ", or ".join(cures)
    return InputError(
        f"row {number} has {counted(len(cells), 'cell')} where the table has {width}, starting with "
        f"{quoted(next(filter(None, cells)))}: mend the row (a cell that holds the delimiter needs quotes), "
        f"or {cure}"
    )


def _gather(
    rows: Iterator[Row],
    names: list[str],
    width: int,
    notes: list[str],
    sample: Sample | None = None,
    skipped: int = 0,
) -> pd.DataFrame:
    least = extent(names) or width
    flat: list[str] = []
    numbers: list[int] = []
    repeats = 0
    shared: dict[str, str] = {}  # equal cells become one object, which saves most of the memory
    for number, cells in rows:
        if cells == names:
            repeats += 1
            continue
        if len(cells) != width:
            if sample and (any(cells[width:]) or (len(cells) < least and not sample.ragged)):
                raise _misfit((number, cells), width, len(numbers), rows, sample, skipped)
            cells = (cells + [""] * width)[:width]
        if len(shared) > _MOST_SHARED_CELLS:
            shared.clear()
        flat.extend(map(shared.setdefault, cells, cells))
        numbers.append(number)
    if repeats:
        notes.append(f"Skipped {counted(repeats, 'repeat')} of the header.")
    return pd.DataFrame(np.array(flat, dtype=object).reshape(-1, width), numbers, dtype=object, copy=False)


def _without_totals(cells: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Leave out a last row such as `Total` or `Mean`, with any such as `SD` around it."""
    words: list[str] = []
    while len(words) < len(cells) - 1 and (word := _summary_word(cells.iloc[: len(cells) - len(words)])):
        words.insert(0, word)
    if not any(map(_TOTAL.fullmatch, words)):
        return cells
    first = cells.index[-len(words)]
    rows = f"rows {first} to {cells.index[-1]}, rows" if words[1:] else f"row {first}, a row"
    notes.append(f"Skipped {rows} of totals ({listed(words)}).")
    return cells.iloc[: -len(words)]


def _summary_word(cells: pd.DataFrame) -> str | None:
    """That of the last row, if it is found nowhere above and only figures follow it."""
    (position, word), *rest = [(position, cell) for position, cell in enumerate(cells.iloc[-1]) if cell]
    if not (_SUMMARY.fullmatch(word) and rest and all(looks_numeric(cell) for _, cell in rest)):
        return None
    return None if (cells.iloc[:-1, position] == word).any() else str(word)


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
