"""Reads clock times and durations, both as seconds. Their cells stay text, as a fitted model knows them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

_MINUTE, _HOUR, _DAY = 60, 3600, 86400
_SECONDS = {
    name: seconds
    for names, seconds in {
        "ns": 1e-9,
        "us µs μs microsecond microseconds": 1e-6,
        "ms millisecond milliseconds": 1e-3,
        "s sec secs second seconds sek": 1,
        "m min mins minute minutes": _MINUTE,
        "h hr hrs hour hours std": _HOUR,
        "d day days": _DAY,
        "w wk wks week weeks": 7 * _DAY,
        "mo mon mons month months": 365.25 * _DAY / 12,
        "y yr yrs year years": 365.25 * _DAY,
    }.items()
    for name in names.split()
}
_NAMED = {"noon": 12.0 * _HOUR, "midday": 12.0 * _HOUR, "midnight": 0.0}
_AMOUNT = r"\d{1,15}(?:[.,]\d+)?"
_SIXTY = r"[0-5]\d(?:[.,]\d+)?"
LOCAL_ZONE = r"(?:[ecmp][sd]?t|[cew]es?t|[bijk]st|ae[sd]t)"
"""Names that differ in meaning from place to place. A time with one is taken as written."""
_HALF_DAY = re.compile(
    rf"(0?\d|1[0-2])(?:[:.]([0-5]\d)(?:[:.]({_SIXTY}))?)? ?([ap])\.? ?m\.?(?: {LOCAL_ZONE})?"
)
_COLONS = re.compile(
    rf"t?(\d{{1,6}}):({_SIXTY})(?::({_SIXTY}))? ?(?:h|hrs?|uhr|(min))?"
    rf" ?(?:z|utc|gmt|{LOCAL_ZONE}|([-+])(0\d|1[0-4])(?::?(00|30|45))?)?"
)
_MILLISECONDS = re.compile(r"^(\d\d?:\d\d:\d\d):(\d{3})$")
_SLOT = re.compile(r"(\d\d?):([0-5]\d) ?[-\N{EN DASH}] ?(\d\d?):([0-5]\d)")
_DOTTED = re.compile(r"([01]?\d|2[0-4])(?:\.([0-5]\d))? ?(h|hrs?|uhr|o'clock)")
_MILITARY = re.compile(r"([01]\d|2[0-4])([0-5]\d) ?(?:h|hrs?|hours)")
_FRENCH = re.compile(r"(\d{1,6}) ?h ?([0-5]\d)")
_DAYS_FIRST = re.compile(r"(-?\d{1,9})(?: ?(?:days?|d),? ?|[ .:])([-+]?\d\d?:[0-5]\d:[\d.,]+)")
_DAYS_WORD = re.compile(r"(-?\d{1,9}) ?(?:days?|d),? ?([-+]?\d\d?:[0-5]\d)")
_ISO = re.compile(
    "p(?=.*\\d){}(?:t{})?".format(
        *("".join(rf"(?:(-?{_AMOUNT}){unit})?" for unit in units) for units in ("ymwd", "hms"))
    )
)
_PART = re.compile(rf"({_AMOUNT}) ?([a-zµμ]+)\.?(?:,? and |, | |)")
_DECIMAL_HOURS = re.compile(r"\d+[.,]\d+ ?(h|hrs?)", re.IGNORECASE)
_LETTER_OF_OTHER_USES = re.compile(r"[\d.,]+ ?(?:[mw]|[A-GI-Z])")  # metres, watts, seat 12D
_LONGEST = 80


@dataclass(frozen=True)
class Durations:
    """How one column writes them, where a single cell could mean two things."""

    minutes_first: bool = False
    """Whether 59:30 is minutes and seconds."""
    decimal_hours: bool = False
    """Whether 1.50h is an hour and a half."""
    military: bool = False
    """Whether 1330h is a clock time."""
    slots: bool = False
    """Whether 08:00-09:00 is an hour that starts at eight, and not a time with its zone."""

    @classmethod
    def of(cls, cells: Iterable[str]) -> Self:
        cells = [cell for cell in cells if len(cell) <= _LONGEST]
        found = [match for cell in cells if (match := _COLONS.fullmatch(cell.lower()))]
        pairs = [int(match[1]) for match in found if not match[3]]
        hours = [int(match[1]) for match in found if match[3]]
        as_in_a_race = bool(pairs and hours) and max(hours) < 24 < max(pairs) < 60
        spans = [match for cell in cells if (match := _SLOT.fullmatch(cell))]
        ends = [(_total(match[1], match[2]), _total(match[3], match[4])) for match in spans]
        return cls(
            as_in_a_race or any(not (match[3] or match[2].isdecimal()) for match in found),
            any(_DECIMAL_HOURS.fullmatch(cell) and not _DOTTED.fullmatch(cell.lower()) for cell in cells),
            any(cell.startswith("0") and _MILITARY.fullmatch(cell.lower()) for cell in cells),
            len({end for _, end in ends}) > 1
            and 4 * sum(start < end for start, end in ends) >= 3 * len(ends),
        )

    def seconds(self, cell: str) -> float | None:
        """A clock time counts from midnight. None if the cell is neither.

        >>> {Durations().seconds(cell) for cell in ("13:30", "1:30 PM", "13.30h", "PT13H30M", "810 min")}
        {48600.0}
        """
        cell = " ".join(cell.replace("\N{MINUS SIGN}", "-").split())
        if len(cell) > _LONGEST or _LETTER_OF_OTHER_USES.fullmatch(cell):
            return None
        text = _MILLISECONDS.sub(r"\1.\2", cell.lower())
        if match := _DAYS_FIRST.fullmatch(text) or _DAYS_WORD.fullmatch(text):
            rest = Durations().seconds(match[2])
            if rest is None:
                return None
            # Python and pandas sign only the days: -1 day, 23:00:00 is an hour ago.
            is_signed_whole = text.startswith("-") and "day" not in text
            return int(match[1]) * _DAY + (-rest if is_signed_whole else rest)
        unsigned = text[1:] if text.startswith(("-", "+")) else text
        seconds = self._clock(unsigned)
        seconds = _spelled_out(unsigned) if seconds is None else seconds
        return -seconds if seconds and text.startswith("-") else seconds

    def _clock(self, text: str) -> float | None:
        if (match := _SLOT.fullmatch(text)) and (self.slots or not _COLONS.fullmatch(text)):
            return _total(match[1], match[2])
        if match := _COLONS.fullmatch(text):
            first, second, third, in_minutes, sign, *zone = match.groups()
            if not third and (self.minutes_first or in_minutes or not second.isdecimal()):
                return None if sign else _total(None, first, second)
            seconds = _total(first, second, third)
            return (seconds - _total(*zone) * (1 if sign == "+" else -1)) % _DAY if sign else seconds
        if match := _HALF_DAY.fullmatch(text):
            return _total(*match.groups()[:3]) % (12 * _HOUR) + 12 * _HOUR * (match[4] == "p")
        if (match := _DOTTED.fullmatch(text)) and not (self.decimal_hours and match[3].startswith("h")):
            return _total(match[1], match[2])
        is_military = self.military or text.startswith("0")
        if match := _FRENCH.fullmatch(text) or (_MILITARY.fullmatch(text) if is_military else None):
            return _total(match[1], match[2])
        return _NAMED.get(text)


def seconds_in(unit: str) -> float | None:
    """None unless this is surely a unit of time."""
    return None if _LETTER_OF_OTHER_USES.fullmatch(f"1 {unit}") else _SECONDS.get(unit.lower())


def _spelled_out(text: str) -> float | None:
    if match := _ISO.fullmatch(text):
        amounts = zip(match.groups(), ("y", "mo", "w", "d", "h", "m", "s"), strict=True)
        return sum(_number(amount) * _SECONDS[unit] for amount, unit in amounts)
    seconds, start, last = 0.0, 0, ""
    while (match := _PART.match(text, start)) and match[2] in _SECONDS:
        last = "mo" if match[2] == "m" and last.startswith("y") else match[2]
        seconds, start = seconds + _number(match[1]) * _SECONDS[last], match.end()
    return seconds if text and start == len(text) else None


def _total(hours: str | None, minutes: str | None, seconds: str | None = None) -> float:
    return _number(hours) * _HOUR + _number(minutes) * _MINUTE + _number(seconds)


def _number(amount: str | None) -> float:
    return float(amount.replace(",", ".")) if amount else 0.0
