"""Cells that stand for a missing value."""

MISSING = frozenset(
    {"", "?", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "<NA>", "\\N"}
    | {"#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!"}
)
"""Missing in any column."""

_AMONG_NUMBERS = {marker.lower() for marker in MISSING} | {"none", "nil", "nat", "n.a.", "-nan", "missing"}
_AMONG_NUMBERS |= {"-", "--", ".", "\N{EN DASH}", "\N{EM DASH}"}


def is_gap(cell: str) -> bool:
    """Missing among numbers or dates. Among text, `None` or `Na` may well be a value."""
    return cell.lower() in _AMONG_NUMBERS
