"""Leaves out sites that are nowhere near the outcomes. A median cannot, once they are half of the sites."""

import math
from collections.abc import Mapping

from ...sets import Intervals
from .learner import Learner

OUT = 10
HIGHEST_COUNT = 30
MOST_ABSENT = 1_000


class Bench(Learner):
    """A site's count rises with each far miss, and falls with any other outcome. From `OUT` up, it is out.

    A miss is far if it is by more than the whole length of another site's set that holds the outcome.
    """

    def __init__(self) -> None:
        self.counts: dict[str, int] = {}

    @property
    def sites(self) -> list[str]:
        return [site for site, count in self.counts.items() if count >= OUT]

    def playing(self, sets: Mapping[str, Intervals]) -> Mapping[str, Intervals]:
        """The sets of the sites that are not out."""
        if not self.counts:
            return sets
        return {site: given for site, given in sets.items() if self.counts.get(site, 0) < OUT}

    def update(self, sets: Mapping[str, Intervals], misses: Mapping[str, bool], outcome: float) -> None:
        counts = self.counts
        if not counts and True not in misses.values():
            return
        far = min([given.size for site, given in sets.items() if not misses[site]], default=0) or math.inf
        for site, given in sets.items():
            pieces = given.pieces if misses[site] else ()
            if pieces and max(pieces[0][0] - outcome, outcome - pieces[-1][1]) > far:
                counts[site] = min(counts.get(site, 0) + 1, HIGHEST_COUNT)
            elif (count := counts.pop(site, 0)) > 1:
                counts[site] = count - 1
        if len(counts) > len(sets) + MOST_ABSENT:
            self.counts = {site: counts[site] for site in sets if site in counts}
