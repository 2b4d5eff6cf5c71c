"""One method's rounds, reduced to a few hundred bins however many there are."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ..core.losses import LARGEST_LOSS
from ..core.scoring.miss_history import LOCAL_WINDOW
from .reader import LATEST, Array, Block, Case
from .recorder import Layout
from .timeline import Timeline

BINS = 300
SPELLS_KEPT = 4
SIZE_CLASSES = ("empty", "1 label", "2", "3", "4 or more", "every label")


@dataclass(slots=True)
class Bench:
    """When one site was benched. A spell goes on through the rounds in which the site is absent."""

    rounds: int = 0
    spells: int = 0
    latest: list[list[int]] = field(default_factory=list)
    """The first and last round of the last few spells."""
    ongoing: bool = False

    def add(self, rounds: Array, benched: Array) -> None:
        """Take the next rounds that the site answered."""
        if not len(rounds):
            return
        steps = np.diff(benched, prepend=0, append=0)
        for first, after in zip(np.flatnonzero(steps > 0), np.flatnonzero(steps < 0), strict=True):
            if first == 0 and self.ongoing:
                self.latest[-1][1] = int(rounds[after - 1])
            else:
                self.spells += 1
                self.latest = [*self.latest, [int(rounds[first]), int(rounds[after - 1])]][-SPELLS_KEPT:]
        self.rounds += int(benched.sum())
        self.ongoing = bool(benched[-1])


class Binned:
    """The count, sum, least and greatest value of some columns in each bin. NaN is left out."""

    def __init__(self, bins: int, columns: int) -> None:
        self.count = np.zeros((bins, columns))
        self.total = np.zeros((bins, columns))
        self.low = np.full((bins, columns), np.nan)
        self.high = np.full((bins, columns), np.nan)

    @property
    def mean(self) -> Array:
        return ratio(self.total, self.count)

    def add(self, bin_of_row: Array, values: Array) -> None:
        bins, starts = np.unique(bin_of_row, return_index=True)
        values = values.reshape(len(values), -1).astype(float)
        known = ~np.isnan(values)
        self.count[bins] += np.add.reduceat(known, starts, dtype=float)
        self.total[bins] += np.add.reduceat(np.where(known, values, 0.0), starts)
        self.low[bins] = np.fmin(self.low[bins], np.fmin.reduceat(values, starts))
        self.high[bins] = np.fmax(self.high[bins], np.fmax.reduceat(values, starts))


class Trace:
    """What the plots draw. In `sizes`, `misses` and `local`, column 0 is the merged set."""

    def __init__(self, layout: Layout, blocks: Iterable[Block], timeline: Timeline | None = None) -> None:
        self.task, self.sites, self.count = layout.task, layout.sites, layout.count
        self.width = max(1, -(-layout.count // BINS))
        self.ends = np.minimum(np.arange(0, layout.count, self.width) + self.width, layout.count)
        """Each bin's last round."""
        self.timeline, self.by_date = timeline, False
        if timeline and self.width > 1 and (ends := timeline.whole_dates(self.ends)) is not None:
            self.ends, self.width, self.by_date = ends, int(np.diff(ends, prepend=0).max()), True
        self.edges = np.append(0, self.ends) + 0.5
        self.middles = (self.edges[:-1] + self.edges[1:]) / 2
        bins, sites = len(self.ends), len(self.sites)
        self.sizes, self.misses, self.local = (Binned(bins, sites + 1) for _ in range(3))
        self.weights, self.scored_weights, self.benched = (Binned(bins, sites) for _ in range(3))
        self.answered = np.zeros(sites, dtype=np.intp)
        self.weighted_misses, self.levels = Binned(bins, 1), Binned(bins, 1)
        self.extent = Binned(bins, 3)
        self.size_classes = Binned(bins, len(SIZE_CLASSES))
        self.benches = {site: Bench() for site in self.sites}
        self.latest: list[Case] = []
        self.first_level = 0.0
        self._recent = [np.empty(0)] * (sites + 1)
        for block in blocks:
            self._add(block)

    @property
    def level_moves(self) -> bool:
        return bool(self.count and self.levels.low.min() < self.levels.high.max())

    @property
    def covariance(self) -> Array:
        """`Summary.covariance` over the rounds up to the end of each bin."""
        outcomes, misses = self.misses.count.cumsum(axis=0), self.misses.total.cumsum(axis=0)
        rates = ratio(misses, outcomes)[:, 1:]
        if_uncorrelated = np.nansum(self.scored_weights.total.cumsum(axis=0) * rates, axis=1)
        return ratio(self.weighted_misses.total.cumsum() - if_uncorrelated, outcomes[:, 0])

    def _add(self, block: Block) -> None:
        bins = np.searchsorted(self.ends, block.rounds)
        if block.rounds[0] == 1:
            self.first_level = float(block.levels[0])
        self.sizes.add(bins, np.where(block.sizes > LARGEST_LOSS, np.nan, block.sizes))
        self.misses.add(bins, block.misses)
        self.local.add(bins, self._local_coverage(block.misses))
        self.weights.add(bins, np.nan_to_num(block.weights))
        self.answered += (~np.isnan(block.weights)).sum(axis=0)
        self.scored_weights.add(bins, np.where(np.isnan(block.misses[:, 1:]), np.nan, block.weights))
        self.weighted_misses.add(bins, np.nansum(block.weights * block.misses[:, 1:], axis=1))
        self.levels.add(bins, block.levels)
        self.benched.add(bins, block.benched)
        extent = np.where(np.abs(block.extent) <= LARGEST_LOSS, block.extent, np.nan)
        extent[np.isnan(extent[:, :2]).any(axis=1), :2] = np.nan
        self.extent.add(bins, extent)
        size = block.sizes[:, 0]
        size_class = np.where(size > LARGEST_LOSS, 5, np.minimum(size, 4))
        if self.task == "regression":  # a single point has no width, yet is not empty
            size_class = np.where(size_class == 5, 5, block.extent[:, 0] <= block.extent[:, 1])
        self.size_classes.add(bins, size_class[:, None] == np.arange(len(SIZE_CLASSES)))
        for bench, benched in zip(self.benches.values(), block.benched.T, strict=True):
            answered = ~np.isnan(benched)
            bench.add(block.rounds[answered], benched[answered])
        self.latest = (self.latest + block.latest)[-LATEST:]

    def _local_coverage(self, misses: Array) -> Array:
        """Coverage over the window of outcomes that ends at each round; NaN until the window is full."""
        local = np.full(misses.shape, np.nan)
        for column, missed in enumerate(misses.T):
            rows = np.flatnonzero(~np.isnan(missed))
            series = np.concatenate([self._recent[column], missed[rows]])
            totals = np.append(0.0, series.cumsum())
            in_window = totals[LOCAL_WINDOW:] - totals[:-LOCAL_WINDOW]
            local[rows[len(rows) - len(in_window) :], column] = 1 - in_window / LOCAL_WINDOW
            self._recent[column] = series[1 - LOCAL_WINDOW :]
        return local


def ratio(part: Array, whole: Array) -> Array:
    return np.where(whole > 0, part / np.where(whole > 0, whole, 1), np.nan)
