"""Merges every quantile level of a case at once, and learns from outcomes that come late."""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from ..bounds import Bounds, as_bounds, bounds_json, check_within
from ..checks import check_name, reading_state
from ..errors import InputError, QuorumError
from ..groups import as_groups
from ..sets import as_outcome
from .burst import Burst
from .calibration import Calibration
from .case import Case, finite
from .consensus import consensus, tidy
from .grid import LARGEST, Floats, Grid, interval_ends
from .prediction import QuantilePrediction
from .skill import Skill
from .summary import QuantileSummary, Totals
from .waiting import WaitingCases

_FORMAT = "flwr-coma quantile aggregator"
_VERSION = 1


class QuantileAggregator:
    """Merges the sites' quantiles of each case into calibrated ones that never cross.

    A case's answer depends only on that case and on the outcomes observed before it. Those observed
    between two predictions are learned together, whatever their order, and count as correlated.

    >>> coma = QuantileAggregator([0.05, 0.5, 0.95], bounds=(0, None))
    >>> prediction = coma.predict({"north": [1, 3, 6], "south": [3, 5, 8]})
    >>> prediction.interval(alpha=0.1)
    (2.0, 7.0)
    >>> coma.observe(prediction.case_id, 4.5)
    True
    >>> coma.summary().merged.coverage
    {0.9: 1.0}
    """

    def __init__(self, levels: Iterable[float], *, bounds: Any = None, max_pending: int = 100_000) -> None:
        self._grid = grid = Grid(levels)
        self._bounds: Bounds = as_bounds(bounds) or (-math.inf, math.inf)
        self._waiting = WaitingCases(max_pending)
        self._burst: Burst = []
        self._largest_outcome = 0.0
        self._skill = Skill(grid)
        self._calibration = Calibration(grid)
        self._totals = Totals(grid)

    @property
    def levels(self) -> tuple[float, ...]:
        """In rising order."""
        return self._grid.levels

    @property
    def pending(self) -> int:
        """How many cases wait for an outcome."""
        return len(self._waiting)

    def predict(
        self,
        quantiles: Mapping[str, Any],
        case_id: str | None = None,
        *,
        groups: Mapping[str, Any] | None = None,
    ) -> QuantilePrediction:
        """Merge one case. A site gives `{level: value}`, or its values in the order of the levels as given.

        A value that is None or not finite is not given, and a site with no value is absent. The case's id
        is its number, counted from "1", unless given. `groups`, such as `{"horizon": 2}`, are calibrated
        and scored apart.
        """
        return self._predict(quantiles, self._grid.row, case_id, groups)

    def predict_intervals(
        self,
        intervals: Mapping[str, Any],
        case_id: str | None = None,
        *,
        groups: Mapping[str, Any] | None = None,
    ) -> QuantilePrediction:
        """`predict`, from each site's central intervals by alpha, such as `{0.1: (2, 9), 0.5: (4, 6)}`."""
        return self._predict(intervals, lambda given: self._grid.row(interval_ends(given)), case_id, groups)

    def observe(self, case_id: str, outcome: float) -> bool:
        """Score an outcome, in any order. A repeat is ignored, and returns False."""
        outcome = float(as_outcome(outcome, "regression"))
        check_within(outcome, self._bounds)
        if (case := self._waiting.settle(case_id, outcome)) is None:
            return False
        outcome = min(max(outcome, -LARGEST), LARGEST)
        self._totals.add_outcome(case, outcome)
        self._largest_outcome = max(self._largest_outcome, abs(outcome))
        self._burst.append((case, outcome))
        return True

    def summary(self) -> QuantileSummary:
        """The figures so far."""
        return self._totals.summary(pending=self.pending, expired=self._waiting.expired)

    def export_state(self) -> dict[str, Any]:
        """Everything that `from_state` needs, as versioned, strict JSON values."""
        return {
            "format": _FORMAT,
            "version": _VERSION,
            "levels": list(self._grid.given),
            "bounds": bounds_json(self._bounds),
            "max_pending": self._waiting.limit,
            "waiting": self._waiting.export_state(),
            "burst": [[case.to_dict(), outcome] for case, outcome in self._burst],
            "largest_outcome": self._largest_outcome,
            "skill": self._skill.export_state(),
            "calibration": self._calibration.export_state(),
            "totals": self._totals.export_state(),
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> QuantileAggregator:
        """An aggregator that goes on exactly where the exported one stopped."""
        with reading_state(state, _FORMAT, _VERSION):
            restored = cls(state["levels"], bounds=state["bounds"], max_pending=state["max_pending"])
            restored._waiting.restore_state(state["waiting"], len(restored.levels))
            restored._burst = [
                (Case.from_dict(case, len(restored.levels)), float(finite(outcome)))
                for case, outcome in state["burst"]
            ]
            restored._largest_outcome = float(finite(state["largest_outcome"]))
            restored._skill.restore_state(state["skill"])
            restored._calibration.restore_state(state["calibration"])
            restored._totals.restore_state(state["totals"])
        return restored

    def _predict(
        self,
        answers: Mapping[str, Any],
        read: Callable[[Any], Floats],
        case_id: str | None,
        groups: Mapping[str, Any] | None,
    ) -> QuantilePrediction:
        case_id = str(self._totals.cases + 1) if case_id is None else case_id
        self._waiting.check_new(case_id)
        groups = as_groups(groups)
        sites, rows = self._read(answers, read, case_id)
        self._learn()
        agreed = consensus(rows, self._grid, self._bounds, self._largest_outcome)
        pooled, pools, weights = self._skill.pool(sites, agreed, groups)
        merged = self._calibration.apply(pooled, agreed.unit, agreed.disagreement, groups)
        merged = np.sort(merged).clip(*self._bounds)
        whole = (np.isnan(rows).sum(axis=1) == 0).tolist()
        case = Case(
            case_id,
            groups,
            sites,
            whole,
            agreed.rows,
            agreed.median,
            pools,
            pooled,
            merged,
            agreed.unit,
            agreed.disagreement,
        )
        self._waiting.add(case)
        self._totals.add_case(case)
        return QuantilePrediction(
            case_id,
            dict(zip(self.levels, merged.tolist(), strict=True)),
            dict(zip(self.levels, agreed.median.tolist(), strict=True)),
            dict(zip(sites, weights.tolist(), strict=True)),
            dict(groups),
        )

    def _read(
        self, answers: Mapping[str, Any], read: Callable[[Any], Floats], case_id: str
    ) -> tuple[list[str], Floats]:
        """The sites that gave a value, in order of name, and their tidy rows."""
        if not isinstance(answers, Mapping):
            raise InputError(f"case {case_id!r}: the answers go by site name, not {answers!r:.200}")
        sites = sorted(check_name("a site's name", site) for site in answers if answers[site] is not None)
        rows = np.empty((len(sites), len(self.levels)))
        for place, site in enumerate(sites):
            try:
                rows[place] = read(answers[site])
            except InputError as error:
                raise InputError(f"case {case_id!r}, site {site!r}: {error}") from None
        answered = np.flatnonzero(np.isfinite(rows).any(axis=1))
        if not len(answered):
            raise QuorumError(f"case {case_id!r}: no site gave a finite quantile")
        return [sites[place] for place in answered], tidy(rows[answered], self._bounds)

    def _learn(self) -> None:
        """Take in the outcomes since the last prediction, in an order that is fixed and has no pattern."""
        if self._burst:
            self._burst.sort(key=lambda pair: (zlib.crc32(pair[0].case_id.encode()), pair[0].case_id))
            self._skill.learn(self._burst)
            self._calibration.learn(self._burst)
            self._burst = []
