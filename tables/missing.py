"""Cells that stand for a missing value."""

from collections.abc import Callable, Sequence

from .names import find_column
from .numbers import parse_numbers
from .options import ReadOptions

MISSING = frozenset(
    {"", "?", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "<NA>", "\\N"}
    | {"#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!"}
)
"""Missing in any column."""

_AMONG_NUMBERS = {marker.lower() for marker in MISSING} | {"none", "nil", "nat", "n.a.", "-nan", "missing"}
_AMONG_NUMBERS |= {"-", "--", ".", "..", "...", ":", "\N{EN DASH}", "\N{EM DASH}"}


def is_gap(cell: str) -> bool:
    """Missing among numbers or dates. Among text, `None` or `Na` may well be a value."""
    return cell.lower() in _AMONG_NUMBERS


def markers_for(names: Sequence[str], name: str, options: ReadOptions) -> set[str]:
    """The user's own ways to say "missing" in one of these columns."""
    items = (item.rpartition("=") for entry in options.na_values for item in entry.split(","))
    return {value.strip() for column, _, value in items if not column or find_column(names, column) == name}


def marker_test(markers: set[str]) -> Callable[[str], bool]:
    """A marker that is a number matches it however it is written: -999, -999.0 or -999,0."""
    numbers = {number for number in parse_numbers(list(markers), ".").tolist() if number == number}

    def is_marked(cell: str) -> bool:
        try:
            return cell in markers or float(cell.replace(",", ".")) in numbers
        except ValueError:
            return False

    return is_marked if numbers else markers.__contains__
