"""The merged sets' figures on the cases that each site answered, so that like is compared with like."""

from collections.abc import Sequence

import numpy as np

from ..core.losses import LARGEST_LOSS
from .reader import Block


class SharedCases:
    def __init__(self, sites: Sequence[str]) -> None:
        self._sites = sites
        self._sums = np.zeros((len(sites), 8))

    def add(self, block: Block) -> None:
        size, miss = block.sizes[:, 0], block.misses[:, 0]
        bounded = size <= LARGEST_LOSS
        scored = bounded & ~np.isnan(block.distances)
        terms = [np.ones(len(size)), bounded, np.where(bounded, size, 0), ~np.isnan(miss), miss == 0, scored]
        terms += [np.where(scored, size, 0), np.where(scored, block.distances.clip(max=LARGEST_LOSS), 0)]
        self._sums += ~np.isnan(block.sizes[:, 1:]).T @ np.column_stack(terms)

    def figures(self, alpha: float) -> dict[str, dict[str, float | None]]:
        """By site, keyed like a summary."""
        found = {}
        for site, sums in zip(self._sites, self._sums.tolist(), strict=True):
            rounds, bounded, size, outcomes, covered, scored, scored_size, distance = sums
            found[site] = {
                "rounds": rounds,
                "outcomes": outcomes,
                "coverage": covered / outcomes if outcomes else None,
                "mean_size": size / bounded if bounded else None,
                "unbounded_share": 1 - bounded / rounds if rounds else None,
                "interval_score": (scored_size + 2 / alpha * distance) / scored if scored else None,
            }
        return found
