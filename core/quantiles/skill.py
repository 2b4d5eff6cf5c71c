"""Weighs the sites by their past scores, and pools their quantiles."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .burst import Burst, fading, worth
from .case import finite
from .consensus import Consensus, median
from .grid import Floats, Grid
from .scores import wis

SHARPNESS = np.array([0.0, 3.0, 6.0, 12.0])
"""A site's weight is its relative score to the minus this. Each makes a pool, and the pools compete."""
SITE_PRIOR = 10.0
"""The outcomes' worth of belief that a site is as good as the usual one."""
POOL_RATE = 2.0
"""A pool's share is its relative score to the minus this many times the evidence."""
LARGEST_LOSS = 3.0
"""The most that one case counts, as a multiple of its unit or of the usual score on it."""
LEAST_RELATIVE = 0.01
TRIM = 0.2
"""The weight that is cut from each end, at each level."""
FORGOTTEN = 1e-3
"""The evidence under which a site's record is dropped."""


class Pooled(NamedTuple):
    quantiles: Floats
    pools: Floats
    """The quantiles under each sharpness."""
    weights: Floats
    """Each site's share, before the ends are cut."""


class Skill:
    """A record is three fading sums: a site's or a pool's score, the usual one's, and their worth."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._keep({}, np.zeros((len(SHARPNESS), 3)))

    def pool(self, sites: Sequence[str], agreed: Consensus) -> Pooled:
        """Weighted and trimmed means at each level."""
        distances = agreed.rows - agreed.middle
        weights = (
            np.array([self._merits.get(site, 1.0) for site in sites]) ** SHARPNESS[:, None] * ~agreed.strays
        )
        weights /= weights.sum(axis=1, keepdims=True)
        order = np.argsort(distances, axis=0, kind="stable")
        reached = np.cumsum(weights[:, order], axis=1).clip(TRIM, 1 - TRIM)
        kept = np.diff(reached, axis=1, prepend=TRIM) / (1 - 2 * TRIM)
        moves = (kept * np.sort(distances, axis=0)).sum(axis=1)
        shares = self._shares[:, None]
        quantiles = np.sort(agreed.middle + (shares * moves).sum(axis=0))
        return Pooled(quantiles, agreed.middle + moves, (shares * weights).sum(axis=0))

    def learn(self, burst: Burst) -> None:
        """Larger cases count for more, as they do in the score, but only by their rank."""
        total, units = worth(float(len(burst))), np.array([case.unit for case, _ in burst])
        ranks = np.searchsorted(np.sort(units), units, side="right")
        sites = {site: record * fading(total) for site, record in self._sites.items()}
        pools = self._pools * fading(total)
        for (case, outcome), weight in zip(burst, total * ranks / ranks.sum(), strict=True):
            if len(case.sites) > 1 and case.unit:
                pools += weight * self._entries(outcome - case.pools, case.unit)
                entries = weight * self._entries(outcome - case.rows, case.unit)
                for site, entry in zip(case.sites, entries, strict=True):
                    sites[site] = sites.get(site, 0.0) + entry
        self._keep({site: record for site, record in sites.items() if record[2] > FORGOTTEN}, pools)

    def export_state(self) -> dict[str, Any]:
        sites = {site: record.tolist() for site, record in self._sites.items()}
        return {"sites": sites, "pools": self._pools.tolist()}

    def restore_state(self, state: Mapping[str, Any]) -> None:
        sites = {site: finite(record, 3) for site, record in state["sites"].items()}
        self._keep(sites, finite(state["pools"], *self._pools.shape))

    def _entries(self, errors: Floats, unit: float) -> Floats:
        """What one case adds to the record of each row."""
        losses = wis(self._grid.array, errors)
        usual = float(median(losses[:, None])[0])
        scale = max(unit, usual / LARGEST_LOSS)
        entries = np.ones((len(losses), 3))
        entries[:, 0] = np.minimum(losses, LARGEST_LOSS * max(usual, unit)) / scale
        entries[:, 1] = usual / scale
        return entries

    def _keep(self, sites: dict[str, Floats], pools: Floats) -> None:
        self._sites, self._pools = sites, pools
        self._merits = {
            site: _relative(own, usual) ** (-evidence / (evidence + SITE_PRIOR))
            for site, (own, usual, evidence) in sites.items()
        }
        relative = np.array([_relative(own, usual) for own, usual, _ in pools])
        shares = (relative.min() / relative) ** (POOL_RATE * pools[:, 2])
        self._shares: Floats = shares / shares.sum()


def _relative(own: float, usual: float) -> float:
    if own >= LARGEST_LOSS * usual:
        return LARGEST_LOSS if own else 1.0
    return max(own / usual, LEAST_RELATIVE)
