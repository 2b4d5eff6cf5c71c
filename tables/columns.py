"""Gives one column its type, or says which cell stands in the way."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import filterfalse
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.errors import InputError
from ..host.text import from_spreadsheet
from .dates import looks_like_date, parse_dates, plausible_orders
from .durations import Durations
from .faults import CellError, Faults
from .labels import TRUTHS
from .missing import MISSING, is_gap, marker_test
from .moments import Moments
from .names import quoted
from .numbers import is_code, is_number, looks_numeric, parse_numbers, split_unit
from .sheet import Sheet

Kind: TypeAlias = Literal["empty", "numbers", "truths", "dates", "text"]

_SURELY = 0.9
_MOST_TYPOS = 3
_MOST_CATEGORIES = 12
_MOST_PROBED = 1000
_MOST_BELOW = 30
_CLOCK_WORD = re.compile(r"[ap]m|uhr", re.IGNORECASE)
_CLEAR_POINT = re.compile(r"-?0?\.\d+|-?\d+\.(\d\d?|\d{4,})")


class Column:
    """Works on the distinct cells, in order of first appearance, and spreads the result over the rows."""

    def __init__(self, sheet: Sheet, name: str, *, verbatim: bool = False) -> None:
        self.sheet, self.name = sheet, name
        self.verbatim = verbatim or name in sheet.text_columns
        self._codes, self._distinct = pd.factorize(sheet.cells[name].to_numpy())
        self._marked = self._where(marker_test(sheet.markers(name)))
        self._present = ~(self._marked | self._where(is_gap))
        self._cells: list[str] = self._distinct[self._present].tolist()
        self._counts = np.bincount(self._codes)[self._present]

    def kind(self) -> Kind:
        """What the column mostly holds. Reading it as such may still meet a bad cell."""
        cells = self._cells
        if self.verbatim:
            return "text"
        if not cells:
            return "empty" if pd.isna(self.text()).all() else "text"
        if all(cell.lower() in TRUTHS for cell in cells):
            return "truths"
        if self._dominates(looks_like_date):
            return "dates"
        if any(map(is_code, cells)) and not any("." in cell or "," in cell for cell in cells):
            return "text"
        if self._dominates(is_number):
            return "numbers"
        if split := split_unit(cells):
            return "text" if _CLOCK_WORD.fullmatch(split[0]) and self._spelling() else "numbers"
        is_numeric = len(cells) > _MOST_CATEGORIES and all(map(looks_numeric, cells[:_MOST_CATEGORIES]))
        if is_numeric and not (self._spelling() or Moments().readings(cells[0])):
            odd = self._without_the_unit() or next(filterfalse(is_number, cells))
            self.note(f"is read as text because of cells such as {quoted(odd)}")
        return "text"

    def typed(self, kind: Kind | None = None) -> NDArray[Any]:
        """The rows as this kind. Whole numbers and truths become floats if any is missing."""
        kind = kind or self.kind()
        if kind == "text":
            return self.text()
        if kind == "dates":
            return self.dates()
        if kind == "truths":
            truths = self._spread(np.array([TRUTHS[cell.lower()] for cell in self._cells], float), np.nan)
            return truths.astype(bool) if self._present.all() else truths
        numbers = self.numbers(f", or --as-text {quoted(self.name)} if the column is text")
        whole = (np.abs(numbers) < 2**53).all() and (numbers == np.rint(numbers)).all()
        return numbers.astype(np.int64) if whole else numbers

    def text(self) -> NDArray[np.object_]:
        """Strings, and NaN where missing."""
        missing = self._marked | self._where((frozenset({""}) if self.verbatim else MISSING).__contains__)
        values = np.array([from_spreadsheet(cell) for cell in self._distinct], dtype=object)
        values[missing] = np.nan
        return values.take(self._codes)

    def numbers(self, other_cure: str = "") -> NDArray[np.float64]:
        cells = self._cells
        if split := split_unit(cells):
            unit, cells = split
            self.note(f"is read as numbers, without the {quoted(unit)}")
        values = self._best_numbers(cells)
        if (bad := np.isnan(values)).any():
            if odd := self._without_the_unit():
                raise self.error(odd, f"is not in the others' unit: mend it, or give --na-values{other_cure}")
            cell = self._cells[int(bad.argmax())]
            if is_number(cell):
                raise self.error(cell, "has another decimal mark than expected: mend it, or check --decimal")
            raise self.error(
                cell, f"is not a number: mend it, or give --na-values if it is missing{other_cure}"
            )
        return self._spread(values, np.nan)

    def unit(self) -> str | None:
        """The one that every cell carries, if the column is read as numbers."""
        split = split_unit(self._cells)
        return split[0] if split and self.kind() == "numbers" else None

    def dates(self) -> NDArray[np.datetime64]:
        given = self.sheet.options.date_order
        orders = [given] if given else plausible_orders(next(filter(looks_like_date, self._cells), ""))
        readings = sorted((parse_dates(self._cells, o) for o in orders), key=lambda r: np.isnat(r).sum())
        if (bad := np.isnat(readings[0])).any():
            raise self.error(
                self._cells[int(bad.argmax())],
                "is not a date like the others: mend it, or give --date-order, --na-values or --as-text",
            )
        for other in readings[1:]:
            if not np.isnat(other).any() and (differs := other != readings[0]).any():
                cure = f"give --date-order {' or '.join(orders)}"
                raise self.error(self._cells[int(differs.argmax())], f"could be either of two dates: {cure}")
        return self._spread(readings[0], np.datetime64("NaT", "us"))

    def seconds(self) -> NDArray[np.float64] | None:
        """For a column of text that holds clock times or durations. None for any other."""
        spelling = None if self.verbatim else self._spelling()
        if spelling is None:
            return None
        values = np.array(list(map(spelling.seconds, map(from_spreadsheet, self._cells))), dtype=float)
        if (bad := np.isnan(values)).any():
            if not self._dominates(lambda cell: spelling.seconds(cell) is not None, quiet=True):
                return None
            raise self.error(
                self._cells[int(bad.argmax())],
                "is not a time like the others: mend it, or give --na-values if it is missing, or "
                f"--as-text {quoted(self.name)} if the column is text",
            )
        return self._spread(values, np.nan)

    def gaps(self) -> NDArray[np.bool_]:
        """The rows that would be missing among numbers."""
        return ~self._present.take(self._codes)

    def note(self, remark: str) -> None:
        if (note := f"Column {quoted(self.name)} {remark}.") not in self.sheet.notes:
            self.sheet.notes.append(note)

    def error(self, cell: str, complaint: str) -> InputError:
        """An error about the first row that holds this cell."""
        first = int((self._distinct == cell)[self._codes].argmax())
        rest = self._distinct[self._codes[first : first + _MOST_BELOW + 1]]
        is_last = self.sheet.has_margins and first + len(rest) == len(self._codes) and len(rest) < first
        if is_last and not any(map(looks_numeric, rest)) and not any(map(looks_like_date, rest)):
            below = self.sheet.options.skip_footer + len(rest)
            complaint += f"; if the table ends above it, give --skip-footer {below}"
        return self.error_at(first, complaint)

    def error_at(self, index: int, complaint: str) -> InputError:
        cell = self._distinct[self._codes[index]]
        place = f"row {self.sheet.cells.index[index]}, column {quoted(self.name)}"
        return CellError.of(
            self.sheet.source, f"{place}: {quoted(cell) if cell else 'a blank cell'}", complaint
        )

    def _spelling(self) -> Durations | None:
        """If most of the first cells are clock times or durations."""
        first = self._cells[:_MOST_CATEGORIES]
        times = sum(Durations().seconds(from_spreadsheet(cell)) is not None for cell in first)
        return Durations.of(self._cells) if 2 * times > len(first) else None

    def _without_the_unit(self) -> str | None:
        """The first cell that lacks the unit which most have."""
        units = [split[0] if (split := split_unit([cell])) else None for cell in self._cells]
        usual = Counter(units).most_common(1)[0][0]
        return usual and next((c for c, unit in zip(self._cells, units, strict=True) if unit != usual), None)

    def _best_numbers(self, cells: Sequence[str]) -> NDArray[np.float64]:
        """The column's own cells settle the decimal mark if they can, and otherwise the rest of the table."""
        sheet = self.sheet
        if sheet.options.decimal:
            return parse_numbers(cells, sheet.options.decimal)
        point = parse_numbers(cells, ".")
        has_commas = any("," in cell for cell in cells)
        if not has_commas and (sheet.delimiter is None or any(map(_CLEAR_POINT.fullmatch, cells))):
            return point
        comma = parse_numbers(cells, ",")
        point_misses, comma_misses = (self._counts[np.isnan(values)].sum() for values in (point, comma))
        if point_misses != comma_misses:
            return point if point_misses < comma_misses else comma
        if point_misses or (point == comma).all():
            return point
        first = int((point != comma).argmax())
        if sheet.decimal == ".":
            return point
        if sheet.decimal == "," and (has_commas or sheet.delimiter != ","):
            return comma
        if not (sheet.decimal or has_commas or sheet.delimiter == ";"):
            if sheet.delimiter == "\t":
                self.note(f"has {quoted(cells[first])}, read with a decimal point; --decimal overrides this")
            return point
        raise self.error(
            self._cells[first],
            f"could be {point[first]:g} or {comma[first]:g}: give --decimal . or --decimal ,",
        )

    def _dominates(self, test: Callable[[str], bool], *, quiet: bool = False) -> bool:
        """Whether the cells that fail the test are slips in a column of those that pass."""
        if len(self._cells) > _MOST_PROBED:  # a sample of the rows will do
            rows = self._codes[self._present[self._codes]]
            sample = self._distinct[rows[:: -(-len(rows) // _MOST_PROBED)]]
            passes, counts = np.array([test(cell) for cell in sample]), np.ones(len(sample), dtype=np.intp)
        else:
            passes, counts = np.array([test(cell) for cell in self._cells]), self._counts
        share = counts[passes].sum() / counts.sum()
        categories = len(passes) <= min(_MOST_CATEGORIES, counts.sum() / 3)
        if share >= _SURELY or (share > 0.5 and (~passes).sum() <= _MOST_TYPOS and not categories):
            return True
        if share > 0.5 and not quiet:
            odd = next(filterfalse(test, self._cells))
            self.note(f"is read as text because of cells such as {quoted(odd)}")
        return False

    def _where(self, test: Callable[[str], bool]) -> NDArray[np.bool_]:
        return np.fromiter(map(test, self._distinct), dtype=bool, count=len(self._distinct))

    def _spread(self, values: NDArray[Any], missing: Any) -> NDArray[Any]:
        distinct = np.full(len(self._distinct), missing, dtype=values.dtype)
        distinct[self._present] = values
        return distinct.take(self._codes)


def typed_table(columns: Iterable[Column]) -> pd.DataFrame:
    """An error names every column at fault."""
    faults, typed = Faults(), {}
    for column in columns:
        with faults.gathering():
            typed[column.name] = as_series(column.typed())
    faults.check()
    return pd.DataFrame(typed)


def as_series(values: NDArray[Any]) -> "pd.Series[Any]":
    """Text keeps the `object` dtype, in every version of pandas."""
    return pd.Series(values, dtype=values.dtype)
