"""The range that an outcome can take, such as 0 to infinity for a count."""

import math
from numbers import Real
from typing import Any, TypeAlias

from .errors import InputError
from .sets import Intervals, PredictionSet

Bounds: TypeAlias = tuple[float, float]


def as_bounds(value: Any) -> Bounds | None:
    """Read a pair, or text such as `0,inf`. An end of None is infinite, and two such ends are no bounds.

    >>> as_bounds("0,inf"), as_bounds([None, 1]), as_bounds("-inf,inf")
    ((0.0, inf), (-inf, 1.0), None)
    """
    if value is None:
        return None
    try:
        low, high = map(float, value.split(",")) if isinstance(value, str) else value
        low, high = _end(low, -math.inf), _end(high, math.inf)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"bounds are two numbers, LOW,HIGH, such as 0,inf, not {value!r:.200}") from None
    if not low < high:
        raise InputError(f"the lower bound must be below the upper one, not {bounds_text((low, high))}")
    return None if (low, high) == (-math.inf, math.inf) else (low, high)


def cut(issued: PredictionSet, bounds: Bounds) -> Intervals:
    """The part of a set that is within the bounds."""
    if not isinstance(issued, Intervals):
        raise InputError("bounds cut intervals, and these sets hold labels: leave the bounds out")
    low, high = bounds
    if not issued.pieces or (low <= issued.pieces[0][0] and issued.pieces[-1][1] <= high):
        return issued
    return Intervals([(max(lower, low), min(upper, high)) for lower, upper in issued.pieces])


def check_within(outcome: float, bounds: Bounds) -> None:
    if not bounds[0] <= outcome <= bounds[1]:
        raise InputError(f"the outcome {outcome!r} is outside the bounds {bounds_text(bounds)}")


def bounds_text(bounds: Bounds) -> str:
    """With every digit, so that an outcome just outside does not seem to be within.

    >>> bounds_text((0.0, 1234567.0)), bounds_text((0.1, math.inf))
    ('0,1234567', '0.1,inf')
    """
    return ",".join(repr(float(end)).removesuffix(".0") for end in bounds)


def bounds_json(bounds: Bounds | None) -> list[float | None] | None:
    """Strict JSON, which `as_bounds` takes back: an infinite end is null."""
    return None if bounds is None else [end if math.isfinite(end) else None for end in bounds]


def _end(value: Any, infinite: float) -> float:
    if value is None:
        return infinite
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError
    return float(value)
