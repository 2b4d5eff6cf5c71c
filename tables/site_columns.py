"""Finds each site's columns in a file of sets, and reads an interval's two."""

import re
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ..core.checks import check_name
from ..core.errors import InputError
from .columns import Column
from .long_columns import FORMAT as LONG_FORMAT
from .names import listed, quoted
from .sheet import Sheet

FORMAT = "each site needs NAME_lower and NAME_upper, or NAME_set"

_SITE_COLUMN = re.compile(r"(?P<site>.+?)[ _.-](?P<part>lower|upper|set)( \(\d+\))?", re.IGNORECASE)


def has_site_columns(names: list[str]) -> bool:
    return any(map(_SITE_COLUMN.fullmatch, names))


def site_columns(names: list[str]) -> dict[str, dict[str, str]]:
    """Site name -> `lower`, `upper` or `set` -> column."""
    sites: dict[str, dict[str, str]] = {}
    spellings: dict[str, str] = {}
    for match in filter(None, map(_SITE_COLUMN.fullmatch, names)):
        site = spellings.setdefault(match["site"].casefold(), check_name("a site's name", match["site"]))
        parts, part = sites.setdefault(site, {}), match["part"].lower()
        if part in parts:
            raise InputError(f"two columns are named {quoted(parts[part])}: give each site its own name")
        parts[part] = match[0]
    if not sites:
        raise InputError(
            f"no column holds sets: {FORMAT}, and the columns are {listed(names)}; {LONG_FORMAT}"
        )
    for site, parts in sites.items():
        for part, other in (("lower", "upper"), ("upper", "lower")):
            if part in parts and other not in parts:
                raise InputError(f"{quoted(parts[part])} has no partner: add {quoted(f'{site}_{other}')}")
    labelled = [parts["set"] for parts in sites.values() if "set" in parts]
    if labelled and any("lower" in parts for parts in sites.values()):
        raise InputError(f"intervals cannot be merged with label sets: remove them, or {listed(labelled)}")
    return sites


def read_ends(sheet: Sheet, parts: Mapping[str, str]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The columns that `parts` has for `lower` and `upper`. A row has both, or NaN for both."""
    columns = Column(sheet, parts["lower"]), Column(sheet, parts["upper"])
    lower, upper = (column.numbers() for column in columns)
    for column, own, other in zip(columns, (lower, upper), (upper, lower), strict=True):
        if (alone := np.isnan(own) & ~np.isnan(other)).any():
            raise column.error_at(
                int(alone.argmax()),
                "leaves half an interval: write inf or -inf for an open end, or blank both ends",
            )
    return lower, upper
