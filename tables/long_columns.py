"""Finds the site, the sets and the case among the columns of a long file."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.errors import InputError
from .columns import Column
from .names import first_match, listed, quoted
from .numbers import parse_numbers
from .sheet import Sheet

FORMAT = "a long file has the columns lower and upper, or set, or quantile and value"

_SITE = ("site", "team", "model", "model_id")
_LEVEL = ("quantile", "quantile_level", "output_type_id")
_TOLERANCE = 1e-6  # a level may have been stored in single precision


@dataclass(frozen=True)
class LongColumns:
    """As one file spells them."""

    site: str
    parts: dict[str, str]
    """`lower` and `upper`, or `set`, or `level` and `value` and perhaps `type`."""

    @classmethod
    def find(cls, sheet: Sheet, site: str | None) -> LongColumns | None:
        """None if the file is not a long one."""
        parts = _parts(sheet.names)
        if site is not None and not parts:
            raise InputError(f"{sheet.source}: --site-column: {FORMAT}, and this has {listed(sheet.names)}")
        if not parts:
            return None
        name = first_match(sheet.names, _SITE) if site is None else sheet.find_one(site, "--site-column")
        if name is None or name in parts.values():
            others = listed(name for name in sheet.names if name not in parts.values()) or "a column to add"
            raise InputError(f"{sheet.source}: say which column names the site, with --site-column: {others}")
        return cls(name, parts)

    @property
    def names(self) -> list[str]:
        return [self.site, *self.parts.values()]


def at_the_ends(sheet: Sheet, parts: dict[str, str], alpha: float) -> tuple[Sheet, dict[str, np.ndarray]]:
    """The rows with the two quantiles of the central interval, and which of them hold each end."""
    if "type" in parts:
        sheet = sheet.take((sheet.cells[parts["type"]].str.lower() == "quantile").to_numpy())
    levels = Column(sheet, parts["level"]).numbers() if len(sheet.cells) else np.empty(0)
    lower, upper = (np.abs(levels - level) < _TOLERANCE for level in (alpha / 2, 1 - alpha / 2))
    wanted = f"the quantiles {alpha / 2:g} and {1 - alpha / 2:g}"
    if not (lower.any() and upper.any()):
        found = {round(level, 6) for level in np.unique(levels).tolist()}
        alphas = [f"{2 * low:g}" for low in sorted(found) if 0 < low < 0.5 and round(1 - low, 6) in found]
        cure = f"give --alpha {' or '.join(alphas[:12])}" if alphas else "its levels must lie between 0 and 1"
        raise InputError(f"{sheet.source}: column {quoted(parts['level'])} lacks {wanted}: {cure}")
    sheet.notes.append(f"Each interval runs between {wanted} (--alpha).")
    used = lower | upper
    return sheet.take(used), {"lower": lower[used], "upper": upper[used]}


def level_tests(names: Sequence[str], alpha: float) -> dict[str, Callable[[str], bool]]:
    """What a row must pass to be of use to `at_the_ends`. Hubs have ten other rows for each that does."""

    def is_an_end(cell: str) -> bool:
        return bool(abs(abs(parse_numbers([cell], ".")[0] - 0.5) - (1 - alpha) / 2) < _TOLERANCE)

    level = _parts(names).get("level")
    return {} if level is None else {level: is_an_end}


def _parts(names: Sequence[str]) -> dict[str, str]:
    def named(**spellings: Sequence[str]) -> dict[str, str]:
        found = {part: name for part, own in spellings.items() if (name := first_match(names, own))}
        return found if len(found) == len(spellings) else {}

    quantiles = named(level=_LEVEL, value=["value"])
    return (
        named(lower=["lower"], upper=["upper"])
        or (quantiles and quantiles | named(type=["output_type"]))
        or named(set=["set"])
    )
