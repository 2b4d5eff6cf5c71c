"""Merges the sets of a finished run again, in other ways."""

import statistics
from collections.abc import Sequence

from ...core.aggregator import Aggregator
from ...core.sets import Intervals, PredictionSet
from ...core.vote import above
from .results import History


def merge_again(history: History, aggregator: Aggregator) -> None:
    """The same sets, groups and outcomes, in the same order. A centralized run's sets would have differed."""
    for prediction, outcome in history.events:
        if outcome is None:
            aggregator.predict(prediction.sets, prediction.case_id, groups=prediction.groups)
        else:
            aggregator.observe(prediction.case_id, outcome)


def in_at_least(count: int, sets: Sequence[PredictionSet]) -> PredictionSet:
    """The points that are in at least this many of the sets."""
    return above(sets, [1 / len(sets)] * len(sets), (count - 0.5) / len(sets))


def median(sets: Sequence[PredictionSet]) -> PredictionSet:
    """The median of the lower ends and of the upper ends; for labels, the plain majority.

    An empty interval has no ends, and a union has its lowest and highest point.

    >>> print(median([Intervals([(0, 4)]), Intervals([(1, 2), (8, 9)]), Intervals([(3, 5)]), Intervals()]))
    [1, 5]
    """
    pieces = [issued.pieces for issued in sets if isinstance(issued, Intervals) and issued.pieces]
    if not pieces:
        return in_at_least(len(sets) // 2 + 1, sets)
    return Intervals(
        [(statistics.median(p[0][0] for p in pieces), statistics.median(p[-1][1] for p in pieces))]
    )
