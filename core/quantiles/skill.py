"""Weighs the sites by their past scores, and pools their quantiles."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .burst import Burst, fading, worth
from .case import finite
from .consensus import Consensus
from .grid import Floats, Grid
from .scores import wis

SHARPNESS = 8.0
"""A site's weight is its relative score to the minus this."""
PRIOR = 10.0
"""The outcomes' worth of belief that a site is as good as the usual one."""
LARGEST_LOSS = 3.0
"""The most that one case counts: in its units for the usual site, and in the usual site's scores for any other."""
STRAY = 5.0
"""A site is left out of a case if it is this many units from the median."""
TRIM = 0.2
FORGOTTEN = 1e-3
"""The evidence under which a site's record is dropped."""


class Skill:
    """A site's record is three fading sums: its score, the usual site's on the same cases, and their worth."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._records: dict[str, Floats] = {}
        self._weights: dict[str, float] = {}

    def pool(self, sites: Sequence[str], agreed: Consensus) -> tuple[Floats, Floats]:
        """The weighted mean at each level, without the extremes, and each site's share in it."""
        rows = agreed.rows
        distances = np.abs(rows - agreed.median).mean(axis=1)
        near = distances <= max(STRAY * agreed.unit, agreed.disagreement)
        weights = np.array([self._weights.get(site, 1.0) for site in sites]) * near
        weights /= weights.sum()
        order = np.argsort(rows, axis=0, kind="stable")
        reached = np.cumsum(weights[order], axis=0).clip(TRIM, 1 - TRIM)
        shares = np.diff(reached, axis=0, prepend=TRIM) / (1 - 2 * TRIM)
        distances = np.take_along_axis(rows, order, axis=0) - agreed.median
        return np.sort(agreed.median + (shares * distances).sum(axis=0)), weights

    def learn(self, burst: Burst) -> None:
        """Larger cases count for more, as they do in the score, but only by their rank."""
        total, units = worth(float(len(burst))), np.array([case.unit for case, _ in burst])
        ranks = np.searchsorted(np.sort(units), units, side="right")
        records = {site: record * fading(total) for site, record in self._records.items()}
        for (case, outcome), weight in zip(burst, total * ranks / ranks.sum(), strict=True):
            losses = wis(self._grid.array, outcome - case.rows)
            usual = float(np.sort(losses)[(len(losses) - 1) // 2 : len(losses) // 2 + 1].mean())
            if len(losses) > 1 and (unit := max(case.unit, usual / LARGEST_LOSS)):
                added = np.ones((len(losses), 3))
                added[:, 0] = np.minimum(losses, LARGEST_LOSS * max(usual, case.unit)) / unit
                added[:, 1] = usual / unit
                for site, row in zip(case.sites, weight * added, strict=True):
                    records[site] = records.get(site, 0.0) + row
        self._keep({site: record for site, record in records.items() if record[2] > FORGOTTEN})

    def export_state(self) -> dict[str, Any]:
        return {site: record.tolist() for site, record in self._records.items()}

    def restore_state(self, state: Mapping[str, Any]) -> None:
        self._keep({site: finite(record, 3) for site, record in state.items()})

    def _keep(self, records: dict[str, Floats]) -> None:
        self._records, self._weights = records, {}
        for site, (own, usual, evidence) in records.items():
            relative = own / usual if own < LARGEST_LOSS * usual else LARGEST_LOSS if own else 1.0
            self._weights[site] = max(relative, 0.01) ** (-SHARPNESS * evidence / (evidence + PRIOR))
