"""Reads dates and times."""

import re
from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pandas as pd
from numpy.typing import NDArray

DAY = (
    r"\d{4}([-/.])\d\d?\2\d\d?|\d{4}-[01]\d|\d\d?([-/.])\d\d?\3\d{4}|\d\d?([-/])\d\d?\4\d\d|\d\d\.\d\d\.\d\d"
    r"|\d\d?[ -][a-z]{3,9}[ -](?:\d{4}|\d\d)|[a-z]{3,9} \d\d?,? \d{4}"
)
_DATE = re.compile(
    rf"(?P<day>{DAY})(?:(?:T|,? )(?P<hour>\d\d?)(?P<rest>:\d\d(?::\d\d(?:\.\d+)?)?)"
    r" ?(?P<half>[ap]m)? ?(?P<zone>Z|UTC|[-+]\d\d(?::?\d\d)?)?)?",
    re.ASCII | re.IGNORECASE,
)
_UNAMBIGUOUS = ("%Y %m %d", "%Y %m", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y")
_ORDERED = {"dmy": ("%d %m %Y", "%d %m %y"), "mdy": ("%m %d %Y", "%m %d %y"), "ymd": ("%y %m %d",)}


def looks_like_date(cell: str) -> bool:
    return _DATE.fullmatch(cell) is not None


def plausible_orders(cell: str) -> list[str]:
    """The orders of day, month and year in which people write a date of this shape."""
    if re.match(r"\d{4}", cell):
        return ["ymd"]
    return ["dmy", "mdy", "ymd"] if re.match(r"\d\d([-.])\d\d\1\d\d(?!\d)", cell) else ["dmy", "mdy"]


def parse_dates(cells: Sequence[str], order: str) -> NDArray[np.datetime64]:
    """NaT where a cell is no date in this order. Times with a zone are converted to UTC."""
    days: dict[str, str | None] = {}
    stamps: list[str | None] = []
    for cell in cells:
        match = _DATE.fullmatch(cell)
        if match and match["day"] not in days:
            days[match["day"]] = iso_day(match["day"], order)
        day = days[match["day"]] if match else None
        stamps.append(day + _iso_time(match) if match and day else None)
    moments = pd.to_datetime(pd.Index(stamps, dtype=object), format="ISO8601", utc=True, errors="coerce")
    return moments.tz_localize(None).to_numpy("datetime64[us]")


def iso_day(day: str, order: str) -> str | None:
    parts = " ".join(re.findall(r"\w+", day))
    for pattern in (*_ORDERED[order], *_UNAMBIGUOUS):
        try:
            return datetime.strptime(parts, pattern).date().isoformat()
        except ValueError:
            continue
    return None


def _iso_time(match: re.Match[str]) -> str:
    hour = int(match["hour"] or 0)
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "pm")
    # Always a zone: pandas 2 gives a time without one the zone of the time before it.
    zone = (match["zone"] or "Z").upper().replace("UTC", "Z")
    return f"T{hour:02}{match['rest'] or ':00'}{zone}"
