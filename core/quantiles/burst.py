"""Outcomes that arrive together, and how much they are worth."""

from typing import TypeAlias, TypeVar

from .case import Case
from .grid import Floats

Burst: TypeAlias = list[tuple[Case, float]]
"""Cases with their outcomes."""
Count = TypeVar("Count", float, Floats)

LIKENESS = 0.1
"""The correlation that is assumed between the errors of one burst."""
HALF_LIFE = 120.0
"""The worth of later outcomes that halves an outcome's weight."""


def worth(count: Count, likeness: float = LIKENESS) -> Count:
    """The independent outcomes that would say as much as this many in one burst (Kish's design effect).

    >>> worth(1), round(worth(50), 1)
    (1.0, 8.5)
    """
    return count / (1 + (count - 1) * likeness)


def fading(later: Count) -> Count:
    """What is left of a weight after outcomes of this worth."""
    left: Count = 0.5 ** (later / HALF_LIFE)
    return left
