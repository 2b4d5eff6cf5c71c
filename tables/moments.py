"""Reads one date or period from text that no file reader has typed: a DataFrame's, or a case's."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Self

from .dates import DAY, iso_day, plausible_orders
from .durations import Durations

_ORDERS = ("dmy", "mdy", "ymd")
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_MOMENT = re.compile(
    rf"(?P<day>{DAY})(?:(?:t|:|,? (?:at )?)(?P<time>\d.*?) ?(?P<zone>z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)?"
)
_RESPELLINGS = [
    (re.compile(pattern), spelling)
    for pattern, spelling in {
        rf"^{_WEEKDAY}": "",
        r"(?<=\d)(st|nd|rd|th)\b|(?<=[a-z]{3})\.|(?<=\d)\.(?= [a-z]{3})": "",
        r"^(\d{4}-\d\d-\d\d)/\d{4}-\d\d-\d\d$": r"\1",  # a week, as pandas writes it
        r"^(\d\d?)([a-z]{3})(\d{4}|\d\d)\b": r"\1 \2 \3",
        r"^(\d\d?)/([a-z]{3})/(\d{4}|\d\d)\b": r"\1 \2 \3",
        r"^(\d{4})[-/ ]([a-z]{3,9})[-/ ](\d\d?)\b": r"\3 \2 \1",
        r"^([a-z]{3}) (\d\d?) (\d\d:.*) (\d{4})$": r"\2 \1 \4 \3",  # as `date` writes it
        r"^(\d{4}) ?[年년:] ?(\d\d?) ?[月월:] ?(\d\d?)[日일]?": r"\1-\2-\3",
        r"(?<=\d{2} )(\d\d?)\.(\d\d)\.(\d\d)$": r"\1:\2:\3",
        r"^([a-z]{3,9})[ -](\d{4})$": r"1 \1 \2",
        r"^(\d{4})[ -]([a-z]{3,9})$": r"1 \2 \1",
        r"^(\d{4})[m/](\d\d)$": r"\1-\2",
        r"^(\d\d)/(\d{4})$": r"\2-\1",
        r"^q([1-4])[ /-]?(\d{4})$": r"\2q\1",
        r"^(\d{4})(\d\d)(\d\d)[t: ](\d\d):?(\d\d):?(\d\d)": r"\1-\2-\3 \4:\5:\6",
        r"^(\d{4})(\d\d)(\d\d)[t: ](\d\d):?(\d\d)": r"\1-\2-\3 \4:\5",
    }.items()
]
_QUARTER = re.compile(r"(\d{4})[ -]?q([1-4])")
_LONGEST = 60


@dataclass(frozen=True)
class Moments:
    """How one column writes its dates."""

    orders: tuple[str, ...] = _ORDERS
    """The orders of day, month and year that fit it best."""

    @classmethod
    def of(cls, cells: Collection[str]) -> Self:
        ordered = [cell for cell in cells if not cell[:4].isdecimal()]
        fits = {order: sum(_read(cell, order) is not None for cell in ordered) for order in _ORDERS}
        return cls(tuple(order for order in _ORDERS if fits[order] == max(fits.values())))

    def readings(self, cell: str) -> set[datetime]:
        """In UTC. Several if the cell could be either, and none if it is no date."""
        orders = self.orders[:1] if cell[:4].isdecimal() else self.orders
        return {moment for order in orders if (moment := _read(cell, order))}


def _read(cell: str, order: str) -> datetime | None:
    try:
        moment = _iso(cell) or (_spelled(cell, order) if len(cell) <= _LONGEST else None)
        return moment and moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC)
    except (ValueError, OverflowError):
        return None


def _iso(cell: str) -> datetime | None:
    try:
        return datetime.fromisoformat(cell) if cell[4:5] == "-" else None
    except ValueError:
        return None


def _day(day: str, order: str) -> str | None:
    is_ordered = re.fullmatch(r"\d\d?\D\d\d?\D\d+", day)
    return None if is_ordered and order not in plausible_orders(day) else iso_day(day, order)


def _spelled(cell: str, order: str) -> datetime | None:
    text = " ".join(cell.lower().split())
    for pattern, spelling in _RESPELLINGS:
        text = pattern.sub(spelling, text)
    if quarter := _QUARTER.fullmatch(text):
        return datetime(int(quarter[1]), 3 * int(quarter[2]) - 2, 1)
    if not (match := _MOMENT.fullmatch(text)) or not (day := _day(match["day"], order)):
        return None
    seconds = Durations().seconds(match["time"]) if match["time"] else 0
    if seconds is None or not 0 <= seconds <= 86400:
        return None
    zone = match["zone"] if match["zone"] and match["zone"][0] in "+-" else "Z"
    return datetime.fromisoformat(f"{day}T00:00{zone}") + timedelta(seconds=seconds)
