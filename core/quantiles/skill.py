"""Weighs the sites by their past scores, and pools their quantiles."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..groups import Groups
from .burst import Burst, fading, worth
from .case import finite
from .consensus import Consensus, median
from .grid import Floats, Grid
from .scores import wis

SHARPNESS = np.array([0.0, 3.0, 6.0, 12.0])
"""A site's weight is its relative score to the minus this. Each makes a pool, and the pools compete.

They compete in each group too, since a site that is best overall can be poor at one horizon.
"""
TRUST = 0.5
"""How far the pool moves the median: the best sites on a rise are often the worst at the turn."""
SITE_PRIOR = 10.0
"""The outcomes' worth of belief that a site is as good as the usual one."""
POOL_RATE = 2.0
"""A pool's share is its relative score to the minus this many times the evidence."""
LARGEST_LOSS = 3.0
"""The most that one case counts, as a multiple of its unit or of the usual score on it."""
LEAST_RELATIVE = 0.01
TRIM = 0.2
"""The weight that is cut from each end, at each level."""
EVERY_CASE = ("", "")
"""Stands among the groups, each a column and a value, for the whole run."""
FORGOTTEN = 1e-3
"""The evidence under which a site's record is dropped."""


class Pooled(NamedTuple):
    quantiles: Floats
    pools: Floats
    """The quantiles under each sharpness."""
    weights: Floats
    """Each site's share of the pool, before the ends are cut."""


class Skill:
    """A record is three fading sums: a site's or a pool's score, the usual one's, and their worth."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._keep({}, {})

    def pool(self, sites: Sequence[str], agreed: Consensus, groups: Groups) -> Pooled:
        """Between the median and the weighted, trimmed means at each level."""
        distances = agreed.rows - agreed.middle
        weights = (
            np.array([self._merits.get(site, 1.0) for site in sites]) ** SHARPNESS[:, None] * ~agreed.strays
        )
        weights /= weights.sum(axis=1, keepdims=True)
        order = np.argsort(distances, axis=0, kind="stable")
        reached = np.cumsum(weights[:, order], axis=1).clip(TRIM, 1 - TRIM)
        kept = np.diff(reached, axis=1, prepend=TRIM) / (1 - 2 * TRIM)
        moves = (kept * np.sort(distances, axis=0)).sum(axis=1)
        odds = np.zeros(len(SHARPNESS))
        for key in (EVERY_CASE, *groups.items()):
            odds += self._log_odds.get(key, 0.0)
        shares = np.exp(odds - odds.max())[:, None]
        shares /= shares.sum()
        quantiles = np.sort(agreed.middle + TRUST * (shares * moves).sum(axis=0))
        return Pooled(quantiles, agreed.middle + moves, (shares * weights).sum(axis=0))

    def learn(self, burst: Burst) -> None:
        """Larger cases count for more, as they do in the score, but only by their rank."""
        total, units = worth(float(len(burst))), np.array([case.unit for case, _ in burst])
        ranks = np.searchsorted(np.sort(units), units, side="right")
        sites = {site: record * fading(total) for site, record in self._sites.items()}
        pools = {key: records * fading(total) for key, records in self._pools.items()}
        counts = Counter(key for case, _ in burst for key in (EVERY_CASE, *case.groups.items()))
        for (case, outcome), weight in zip(burst, total * ranks / ranks.sum(), strict=True):
            if len(case.sites) > 1 and case.unit:
                entries = weight * len(burst) / total * self._entries(outcome - case.pools, case.unit)
                for key in (EVERY_CASE, *case.groups.items()):
                    pools[key] = pools.get(key, 0.0) + entries * worth(float(counts[key])) / counts[key]
                entries = weight * self._entries(outcome - case.rows, case.unit)
                for site, entry in zip(case.sites, entries, strict=True):
                    sites[site] = sites.get(site, 0.0) + entry
        self._keep(
            {site: record for site, record in sites.items() if record[2] > FORGOTTEN},
            {key: records for key, records in pools.items() if records[0, 2] > FORGOTTEN},
        )

    def export_state(self) -> dict[str, Any]:
        sites = {site: record.tolist() for site, record in self._sites.items()}
        return {"sites": sites, "pools": [[*key, records.tolist()] for key, records in self._pools.items()]}

    def restore_state(self, state: Mapping[str, Any]) -> None:
        sites = {site: finite(record, 3) for site, record in state["sites"].items()}
        pools = {
            (column, value): finite(records, len(SHARPNESS), 3) for column, value, records in state["pools"]
        }
        self._keep(sites, pools)

    def _entries(self, errors: Floats, unit: float) -> Floats:
        """What one case adds to the record of each row."""
        losses = wis(self._grid.array, errors)
        usual = float(median(losses[:, None])[0])
        scale = max(unit, usual / LARGEST_LOSS)
        entries = np.ones((len(losses), 3))
        entries[:, 0] = np.minimum(losses, LARGEST_LOSS * max(usual, unit)) / scale
        entries[:, 1] = usual / scale
        return entries

    def _keep(self, sites: dict[str, Floats], pools: dict[tuple[str, str], Floats]) -> None:
        self._sites, self._pools = sites, pools
        self._merits = {
            site: _relative(own, usual) ** (-evidence / (evidence + SITE_PRIOR))
            for site, (own, usual, evidence) in sites.items()
        }
        self._log_odds = {
            key: -POOL_RATE * records[:, 2] * np.log([_relative(own, usual) for own, usual, _ in records])
            for key, records in pools.items()
        }


def _relative(own: float, usual: float) -> float:
    if own >= LARGEST_LOSS * usual:
        return LARGEST_LOSS if own else 1.0
    return max(own / usual, LEAST_RELATIVE)
