"""The top of a table: where it starts, whether it has a header, and any rows of units below that."""

import re
from itertools import pairwise

from ..core.errors import InputError
from .dates import looks_like_date
from .missing import is_gap
from .names import listed
from .options import ReadOptions
from .sample import Sample, filled, is_figure

_MOST_TITLE_ROWS = 50
_MOST_UNIT_ROWS = 3
_MOST_COMPARED = 300
_YEAR = re.compile(r"(1[89]|2[01])\d\d(\.0)?")
_PERIOD = re.compile(r"(19|20)\d\d[-/]((19|20)?\d\d)")


def find_top(sample: Sample) -> int:
    """The index of the table's first row."""
    start = top = _below_preamble(sample)
    for index, row in enumerate(sample.rows[start : start + _MOST_TITLE_ROWS], start):
        words, figures = sample.over_figures(row)
        above, here = filled(sample.rows[top]), filled(row)
        lead = sample.rows[top][0]
        is_title = 2 * above <= here and not (is_gap(lead) or is_figure(lead))
        is_comment = lead.startswith("# ") and index == top + 1 and len(sample.rows[top]) != sample.width
        if is_comment or (here > above and (words > figures or is_title)):
            top = index
        if not row[0].startswith("# ") and (here >= max(sample.used, 2) or (here > 2 and figures > words)):
            break
    return top


def is_header(sample: Sample, top: int, notes: list[str]) -> bool:
    first = sample.rows[top]
    below = [row for row in sample.rows[top + 1 : top + _MOST_COMPARED] if row != first]
    recurs = [
        bool(cell) and any(row[position : position + 1] == [cell] for row in below)
        for position, cell in enumerate(first)
    ]
    words, figures = sample.over_figures(first)
    if not figures:
        return words > 0 or 2 * sum(recurs) < filled(first)
    new_words, _ = sample.over_figures(["" if r else cell for cell, r in zip(first, recurs, strict=True)])
    numbered = len(first) > 2 and first == [str(position) for position in range(len(first))]
    by_figures = numbered or _names_periods(first, below, recurs)
    if by_figures or (new_words and figures >= new_words):
        notes.append(f"Took {listed(first)} for column names; if they are data, give --no-header.")
    return by_figures or new_words > 0


def rows_of_units(sample: Sample, top: int, options: ReadOptions, notes: list[str]) -> int:
    """How many rows below the header describe the columns. With `--header`, any rows of words there do."""
    markers = {item.rpartition("=")[2].strip() for entry in options.na_values for item in entry.split(",")}
    count, later = 0, sample.rows[top + 1 : top + _MOST_COMPARED]
    while count < min(_MOST_UNIT_ROWS, len(later) - 1):
        row, number = later[count], sample.numbers[top + 1 + count]
        new = [
            ""
            if cell in markers or any(other[at : at + 1] == [cell] for other in later[count + 1 :])
            else cell
            for at, cell in enumerate(row)
        ]
        words, figures = sample.over_figures(new)[0], sample.over_figures(row)[1]
        united = ["" if cell == "1" else cell for cell in row]  # which is the unit of a ratio
        is_dashes = len(row) > 1 and all(re.fullmatch("-+", cell) for cell in row)
        is_units = is_dashes or (words > sample.over_figures(united)[1] and sample.is_units(united))
        if row == sample.rows[top] or not (is_units or (words > 1 and not figures)):
            break
        cells = listed(filter(None, row))
        if not (is_units or count or options.header):
            above = sample.numbers[top]
            raise InputError(
                f"rows {above} and {number} both look like a header: give --header if row {above} holds the "
                f"column names, or --skip-rows {number - 1} if row {number} does: {cells}"
            )
        notes.append(f"Skipped row {number}, which describes the columns: {cells}.")
        count += 1
    return count


def _below_preamble(sample: Sample) -> int:
    """Walks up from the data to its header, which finds it below any number of notes. 0 if that fails."""
    if not (body := sample.first_of_body()):
        return 0
    top, rows = body, sample.rows
    while top and (
        sample.could_name(top - 1) or (body - top < _MOST_UNIT_ROWS and sample.is_units(rows[top - 1]))
    ):
        is_apart = sample.numbers[top] in sample.after_blank or rows[top - 1][0].startswith("#")
        is_apart |= top > 1 and all(map(_is_prose, rows[top - 2 : top])) and not _is_prose(rows[top])
        if top < body and is_apart and not sample.is_units(rows[top]):
            break
        top -= 1
    while top < body and not sample.could_name(top):
        top += 1
    words, figures = sample.over_figures(rows[top])
    if words > figures and rows[top] not in rows[:top] and not (top and sample.is_units(rows[top])):
        return top
    are_notes = all(
        filled(row) == 1 or row[0].startswith("#") or len(row) != sample.width for row in rows[:top]
    )
    return top if are_notes and top >= _MOST_TITLE_ROWS else 0


def _is_prose(row: list[str]) -> bool:
    return any(cell.count(" ") > 1 for cell in row)


def _names_periods(first: list[str], below: list[list[str]], recurs: list[bool]) -> bool:
    """Whether a row's figures are years or dates, and those below them are not."""
    places = [at for at, cell in enumerate(first) if is_figure(cell)]
    cells = [first[at] for at in places]
    under = [row[at] for row in below for at in places if at < len(row) and not is_gap(row[at])]
    if not under or len(set(cells)) < len(cells):
        return False
    if all(map(_is_period, cells)):
        return 2 * sum(map(_is_period, under)) < len(under)
    if not all(map(_YEAR.fullmatch, cells)):
        return False
    steps = {float(later) - float(earlier) for earlier, later in pairwise(cells)}
    is_series = bool(steps) and (all(0 < s <= 10 for s in steps) or all(-10 <= s < 0 for s in steps))
    years = sum(_YEAR.fullmatch(cell) is not None for cell in under)
    if is_series:
        are_all_years = years == len(under)
        return 2 * years < len(under) or (len(cells) > 2 and len(steps) == 1 and not are_all_years)
    # A year or two prove little, unless the values below are of quite another sort.
    is_labelled = filled(first) > len(cells) and not any(r for at, r in enumerate(recurs) if at not in places)
    return is_labelled and not any(re.fullmatch(r"\d{4}", cell) for cell in under)


def _is_period(cell: str) -> bool:
    return looks_like_date(cell) or _PERIOD.fullmatch(cell) is not None
