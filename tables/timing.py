"""Reads when each row was issued, and when its outcome was known."""

import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.errors import InputError
from ..core.schedule import Timing, period_ends
from ..host.text import counted
from .columns import Column
from .dates import looks_like_date
from .missing import is_gap
from .names import listed, quoted
from .sheet import Sheet

_PROBED = 20
_FEW_DATES = 10
_MIDNIGHT = re.compile(r"[T ]00?:00(:00(\.0+)?)?(?![:.\d])")


def read_timing(
    sheet: Sheet, issued: str, known: str, used: NDArray[np.bool_], has_outcome: NDArray[np.bool_]
) -> Timing:
    """Each of the `used` rows needs a time of issue."""
    first, second = Column(sheet, issued), Column(sheet, known)
    starts, ends = read_times(first, "--issued"), read_times(second, "--known")
    if (blank := used & ~np.isfinite(starts)).any():
        raise first.error_at(int(blank.argmax()), "does not say when the row was issued: fill it in")
    if starts.dtype != ends.dtype:
        dated, other = (issued, known) if starts.dtype.kind == "M" else (known, issued)
        raise InputError(
            f"{sheet.source}: {quoted(dated)} holds dates and {quoted(other)} holds numbers: "
            "--issued and --known must be on one clock"
        )
    timing = Timing(starts, _period_ends(ends, second) if ends.dtype.kind == "M" else ends)
    sheet.notes.append(
        f"Rows are taken in order of {quoted(issued)}, and an outcome is used only for rows issued "
        f"strictly after its {quoted(known)}."
    )
    for rows, remark in (
        (np.isnan(ends), f"with no {quoted(known)} will be scored at the end, and used for no row"),
        (timing.known < starts, "known before the row was issued will be used only for rows issued later"),
    ):
        if (rows := rows & has_outcome).any():
            start = sheet.cells.index[int(rows.argmax())]
            sheet.notes.append(f"{counted(int(rows.sum()), 'outcome')} {remark}, starting at row {start}.")
    return timing


def warn_of_repeated_dates(sheet: Sheet, names: Iterable[str]) -> None:
    """Rows of one date were probably predicted together, before any of their outcomes."""
    if dated := [name for name in names if _repeats_dates(sheet.cells[name])]:
        sheet.notes.append(
            f"Dates repeat in {listed(dated)}, yet each outcome is taken as known straight after its row. "
            "If it came later, these figures see the future: give --issued and --known, or --delay."
        )


def rising_dates(
    sheet: Sheet, names: Iterable[str], order: NDArray[np.intp] | None = None
) -> NDArray[Any] | None:
    """The first of these columns that dates the rows in their order. Only plots use it, so it never fails."""
    for name in names:
        if any(map(looks_like_date, _first_cells(sheet.cells[name])[:1])):
            with suppress(InputError):
                dates = Column(sheet, name).dates()
                if are_rising(dates if order is None else dates[order]):
                    return dates
    return None


def are_rising(dates: NDArray[Any]) -> bool:
    """But for lone slips, which the median of each three in a row leaves out."""
    moments = dates[~np.isnat(dates)].astype(np.int64)
    if len(moments) > _FEW_DATES:
        moments = np.sort([moments[:-2], moments[1:-1], moments[2:]], axis=0)[1]
    return bool((np.diff(moments) >= 0).all() and np.diff(moments).any())


def read_times(column: Column, flag: str) -> NDArray[Any]:
    if column.gaps().all():
        raise InputError(f"{column.sheet.source}: {flag}: the column {quoted(column.name)} has no values")
    if any(map(looks_like_date, _first_cells(column.sheet.cells[column.name]))):
        return column.dates()
    return column.numbers(f"; {flag} takes dates or numbers")


def _period_ends(known: NDArray[Any], column: Column) -> NDArray[Any]:
    codes, cells = pd.factorize(column.sheet.cells[column.name].to_numpy())
    is_day = np.array([":" not in cell for cell in cells])
    is_month = np.array([len(cell) == len("2024-01") and cell[:4].isdecimal() for cell in cells])
    all_midnight = all(map(_MIDNIGHT.search, cells[~is_day]))
    return period_ends(known, is_day[codes], is_month[codes], all_midnight=all_midnight)


def _repeats_dates(cells: "pd.Series[str]") -> bool:
    first = _first_cells(cells)
    if 2 * sum(map(looks_like_date, first)) <= len(first):
        return False
    return any(map(looks_like_date, cells[cells.duplicated()].unique()))


def _first_cells(cells: "pd.Series[str]") -> list[str]:
    return list(islice((cell for cell in cells.to_numpy() if not is_gap(cell)), _PROBED))
