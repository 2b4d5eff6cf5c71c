"""Reads numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_PLAIN = re.compile(r"[-+]?((\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|inf|infinity)", re.ASCII | re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([, '])(\d{3}(\1\d{3})*|(\d\d\1)+\d{3})(\.\d*)?", re.ASCII)
_NEGATIVE = re.compile(r"\(([\d., ]+)\)|([\d., ]+)-")
_CURRENCY = "[$€£¥₹]"
_WITH_UNIT = re.compile(
    rf"(?P<sign>[-+]?)(?P<before>{_CURRENCY} ?)?(?P<digits>-?[\d.,]+( \d{{3}}[\d.,]*)*)"
    rf"(?P<after> ?(%|{_CURRENCY}|°[CF]?)| [^\W\d][\w/]{{0,7}})?"
)
_NUMERIC = re.compile(r"[-+(<>~]? ?[.,]?\d[\d.,:/' +-]*([eT][-+]?\d[\d:.+-]*)?[)Z]?", re.IGNORECASE)
_SIGNS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\u2019": "'", "\N{INFINITY}": "inf"})
_SWAP_MARKS = str.maketrans(".,", ",.")


def parse_numbers(cells: Sequence[str], decimal: str) -> NDArray[np.float64]:
    """The nearest float to each cell, or NaN where it is not a number with this decimal mark."""
    if decimal == ",":
        cells = [cell.translate(_SWAP_MARKS) for cell in cells]
    plain = _PLAIN.fullmatch
    return np.array([float(cell) if plain(cell) else _dressed(cell) for cell in cells], dtype=float)


def is_number(cell: str) -> bool:
    """Whether a cell is a number with one decimal mark or the other."""
    return bool(_PLAIN.fullmatch(cell)) or any(
        not math.isnan(_dressed(written)) for written in (cell, cell.translate(_SWAP_MARKS))
    )


def looks_numeric(cell: str) -> bool:
    """Whether a cell is a number, date or time of some kind, rather than a word."""
    cell = _normal(cell)
    return bool(_PLAIN.fullmatch(cell) or _NUMERIC.fullmatch(cell) or _WITH_UNIT.fullmatch(cell))


def split_unit(cells: Sequence[str]) -> tuple[str, list[str]] | None:
    """The one currency or unit that the cells carry, and the cells without it."""
    units, bare = set(), []
    for cell in cells:
        match = _WITH_UNIT.fullmatch(_normal(cell))
        if match is None:
            return None
        units.add(((match["before"] or "") + (match["after"] or "")).strip())
        if len(units) > 1 or "" in units:
            return None
        bare.append(match["sign"] + match["digits"])
    return (units.pop(), bare) if units else None


def is_code(cell: str) -> bool:
    """Digits that a number would not keep: `007`, or an id too long for a float."""
    return cell.isdecimal() and ((len(cell) > 1 and cell[0] == "0") or len(cell) > 15)


def _normal(cell: str) -> str:
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_SIGNS)


def _dressed(cell: str) -> float:
    if any(unicodedata.category(character) == "No" for character in cell if not character.isascii()):
        return math.nan  # normalizing would turn a squared 10 into 102
    cell = _normal(cell)
    if negative := _NEGATIVE.fullmatch(cell):
        cell = "-" + (negative[1] or negative[2])
    if grouped := _GROUPED.fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    return float(cell) if _PLAIN.fullmatch(cell) else math.nan
