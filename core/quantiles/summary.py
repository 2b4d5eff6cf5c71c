"""The figures of a run of quantiles, and the totals behind them."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..scoring.breakdown import natural_order
from .case import Case, finite
from .grid import Floats, Grid
from .scores import QuantileScore, marks, no_marks, score


@dataclass(frozen=True, slots=True, kw_only=True)
class QuantileSummary:
    cases: int
    outcomes: int
    pending: int
    expired: int
    """Cases dropped unscored because too many were waiting for an outcome."""
    merged: QuantileScore
    median: QuantileScore
    """The median of the sites' quantiles at each level."""
    sites: Mapping[str, QuantileScore]
    """Each over the cases in which it gave every level."""
    groups: Mapping[str, Mapping[str, QuantileScore]]
    """The merged quantiles, by column and then by value."""
    median_groups: Mapping[str, Mapping[str, QuantileScore]]

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for strict JSON. Levels become text."""
        return asdict(self, dict_factory=_with_text_levels)


def _with_text_levels(fields: list[tuple[str, Any]]) -> dict[str, Any]:
    return {
        name: {str(level): share for level, share in value.items()}
        if name in ("below", "coverage")
        else value
        for name, value in fields
    }


class Totals:
    """The whole and each group have two rows of totals: the merged quantiles', and the median's."""

    def __init__(self, grid: Grid) -> None:
        self.cases = 0
        self._grid = grid
        self._none = no_marks(grid)
        self._whole = np.array([self._none, self._none])
        self._groups: dict[tuple[str, str], Floats] = {}
        self._sites: dict[str, Floats] = {}

    def add_case(self, case: Case) -> None:
        self.cases += 1
        for site in case.sites:
            self._sites.setdefault(site, self._none)
        for key in case.groups.items():
            self._groups.setdefault(key, np.zeros_like(self._whole))

    def add_outcome(self, case: Case, outcome: float) -> None:
        marked = marks(self._grid, np.vstack([case.merged, case.median, case.rows]), case.median, outcome)
        self._whole += marked[:2]
        for key in case.groups.items():
            self._groups[key] += marked[:2]
        for site, whole, row in zip(case.sites, case.whole, marked[2:], strict=True):
            if whole:
                self._sites[site] = self._sites[site] + row

    def summary(self, *, pending: int, expired: int) -> QuantileSummary:
        merged, median = (score(self._grid, totals) for totals in self._whole)
        return QuantileSummary(
            cases=self.cases,
            outcomes=merged.outcomes,
            pending=pending,
            expired=expired,
            merged=merged,
            median=median,
            sites={site: score(self._grid, self._sites[site]) for site in sorted(self._sites)},
            groups=self._by_group(0),
            median_groups=self._by_group(1),
        )

    def export_state(self) -> dict[str, Any]:
        return {
            "cases": self.cases,
            "whole": self._whole.tolist(),
            "groups": [[*key, totals.tolist()] for key, totals in self._groups.items()],
            "sites": {site: totals.tolist() for site, totals in self._sites.items()},
        }

    def restore_state(self, state: Mapping[str, Any]) -> None:
        shape = self._whole.shape
        self.cases, self._whole = int(state["cases"]), finite(state["whole"], *shape)
        self._groups = {(column, value): finite(totals, *shape) for column, value, totals in state["groups"]}
        self._sites = {site: finite(totals, shape[1]) for site, totals in state["sites"].items()}

    def _by_group(self, row: int) -> dict[str, dict[str, QuantileScore]]:
        groups: dict[str, dict[str, QuantileScore]] = {}
        for column, value in sorted(self._groups, key=lambda key: (key[0], natural_order(key[1]))):
            groups.setdefault(column, {})[value] = score(self._grid, self._groups[column, value][row])
        return groups
