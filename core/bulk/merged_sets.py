"""The merged sets of many rounds, as arrays."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..sets import Intervals
from .weights import Floats


@dataclass(frozen=True, eq=False)
class MergedSets:
    """Each round's merged set: `sets[t]` is an `Intervals`, and the arrays hold all the pieces in order."""

    lower: Floats
    upper: Floats
    starts: NDArray[np.int64]
    """Round t has the pieces from `starts[t]` up to `starts[t + 1]`."""

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, index: int) -> Intervals:
        index = range(len(self))[index]
        pieces = slice(self.starts[index], self.starts[index + 1])
        return Intervals(zip(self.lower[pieces].tolist(), self.upper[pieces].tolist(), strict=True))

    def __iter__(self) -> Iterator[Intervals]:
        return map(self.__getitem__, range(len(self)))


def rounds_and_sizes(sets: MergedSets) -> tuple[NDArray[np.int64], Floats]:
    """Each piece's round, and each round's size."""
    rounds = np.repeat(np.arange(len(sets)), np.diff(sets.starts))
    return rounds, np.bincount(rounds, sets.upper - sets.lower, len(sets)).astype(float)
