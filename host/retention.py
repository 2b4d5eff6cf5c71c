"""The `retention` setting of a coordinator or a site."""

import re

from ..core.errors import InputError

_SECONDS = {"second": 1, "minute": 60, "hour": 3_600, "day": 86_400, "week": 604_800, "year": 31_557_600}
_FORM = re.compile(rf"([0-9]{{1,9}}(?:\.[0-9]{{1,9}})?) *({'|'.join(_SECONDS)})s?")


def retention_seconds(setting: str | float) -> float:
    """It must name its unit, since what is dropped by mistake does not come back.

    >>> retention_seconds("90 days"), retention_seconds("1.5 hours")
    (7776000.0, 5400.0)
    """
    match = _FORM.fullmatch(str(setting).strip().lower())
    if not match or not float(match[1]):
        units = ", ".join(f"{unit}s" for unit in _SECONDS)
        raise InputError(
            f'retention is a time above 0 with its unit, such as "90 days", not {setting!r:.80}. '
            f"The units are {units}; leave it out to keep everything"
        )
    return float(match[1]) * _SECONDS[match[2]]
