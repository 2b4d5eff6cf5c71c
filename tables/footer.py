"""Leaves out what stands below a table: remarks, a legend, a rule and the source."""

import re
from collections import deque
from collections.abc import Iterable, Iterator

from ..host.text import counted
from .names import quoted
from .sample import Row, Sample, filled, is_figure

_MOST_ROWS = 1000
_RULE = re.compile(r"[-_=*~]{3,}")


def without_footer(
    rows: Iterable[Row], sample: Sample, width: int, more: int, notes: list[str]
) -> Iterator[Row]:
    """`more` rows go besides those that are detected."""
    table = _without_remarks(rows, sample, width, notes)
    return _but_last(table, more, notes) if more else table


def _without_remarks(rows: Iterable[Row], sample: Sample, width: int, notes: list[str]) -> Iterator[Row]:
    """Hold rows back from one that looks like a remark, and leave them out if no data follows."""
    held: list[Row] = []
    is_apart = is_ruled = False
    for row in rows:
        number, cells = row
        if not (held or number in sample.after_blank) and len(cells) == width and any(cells[1:]):
            yield row
            continue
        is_apart = (is_apart and bool(held)) or number in sample.after_blank
        is_ruled = (is_ruled and bool(held)) or (filled(cells) == 1 and bool(_RULE.fullmatch(cells[0])))
        if held:
            fits = sample.ragged or len(cells) == width or not (is_apart or is_ruled)
            is_remark = not (fits and sample.is_data(cells)) or (is_ruled and filled(cells) < sample.used)
        else:
            is_remark = (is_ruled and width > 1) or _starts_remarks(cells, sample, width, is_apart=is_apart)
        if is_remark and len(held) < _MOST_ROWS:
            held.append(row)
            continue
        yield from held
        held.clear()
        yield row
    if held:
        number, cells = held[0]
        rest = f" and {counted(len(held) - 1, 'more row')}" if held[1:] else ""
        first = quoted(next(filter(None, cells)))
        notes.append(f"Skipped the text below the table, from row {number}: {first}{rest}.")


def _starts_remarks(cells: list[str], sample: Sample, width: int, *, is_apart: bool) -> bool:
    lead, is_lone = cells[0], not any(cells[1:])
    if is_figure(lead) or (width == 1 and not (is_apart and sample.figures and " " in lead)):
        return False
    is_prose = lead.endswith(":") or ": " in lead or lead.count(" ") > 3 or lead.startswith(("#", "*", "©"))
    is_misshapen = len(cells) != width and not sample.ragged
    if is_lone and " " in lead and (is_misshapen or (len(cells) == 1 and width > 2)):
        return True
    if is_lone and is_prose and (width > 2 or is_misshapen):
        return True
    words, figures = sample.over_figures(cells)
    if figures or not sample.figures:
        return False
    is_sparse = words > 0 and filled(cells) < max(2, sample.used)
    return (is_apart and (is_misshapen or is_sparse)) or (is_prose and (is_misshapen or 0 in sample.figures))


def _but_last(rows: Iterable[Row], count: int, notes: list[str]) -> Iterator[Row]:
    last: deque[Row] = deque()
    for row in rows:
        last.append(row)
        if len(last) > count:
            yield last.popleft()
    if last:
        notes.append(f"Skipped {counted(len(last), 'row')} for --skip-footer, from row {last[0][0]}.")
