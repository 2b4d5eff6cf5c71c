"""The warnings that an aggregator would give over many rounds, in its order."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from ..losses import LARGEST_LOSS
from ..scoring import alarms
from ..scoring.scoreboard import warn_of_under_coverage
from .merged_sets import MergedSets, rounds_and_sizes
from .weights import Floats


def warnings_of(
    sets: MergedSets, ys: Floats, under_covering: Iterable[tuple[int, str]], alpha: float
) -> list[Callable[[], None]]:
    """Each gives a warning that points at its caller's caller. A site comes with the row that shows it."""
    due: list[tuple[int, Callable[[], None]]] = []
    unbounded = (rounds_and_sizes(sets)[1] > LARGEST_LOSS).cumsum()
    for row in np.flatnonzero(alarms.is_often_unbounded(unbounded, np.arange(1, len(ys) + 1)))[:1].tolist():
        due.append((row, partial(alarms.warn_of_unbounded_sets, alpha, centralized=False, stacklevel=3)))
    due += [(row, partial(warn_of_under_coverage, site, alpha)) for row, site in sorted(under_covering)]
    for row in _outliers(sets, ys):
        due.append((row, partial(alarms.warn_of_outlier, str(row + 1), float(ys[row]), stacklevel=3)))
    return [warn for _, warn in sorted(due, key=lambda entry: entry[0])]


def _outliers(sets: MergedSets, ys: Floats) -> Iterator[int]:
    """Only a block that may hold one is gone through row by row."""
    rows, seen = np.flatnonzero(~np.isnan(ys)), alarms.OutcomeRange()
    for block in np.split(rows, [alarms.FEW_OUTCOMES, *range(alarms.BLOCK, len(rows), alarms.BLOCK)]):
        if len(block) and seen.is_near(*(ends := [float(ys[block].min()), float(ys[block].max())])):
            seen.include(ends, len(block))
        else:
            yield from (row for row in block.tolist() if seen.add(float(ys[row]), sets[row]))
