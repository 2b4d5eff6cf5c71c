"""Scores the merged quantiles, as they are submitted, and each team's."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.quantiles.grid import LARGEST
from ..core.quantiles.scores import weighted_interval_score
from .config import LEVEL_DIGITS
from .rounds import natural
from .season import MergedRound

METHODS = ("blend", "median")


class _Tally:
    """Of one forecaster. The two methods are scored on its cases too, since cases differ widely in size."""

    def __init__(self) -> None:
        self.count = 0
        self._losses = np.zeros(1 + len(METHODS))
        self._hits: Counter[tuple[str, float]] = Counter()
        self._tries: Counter[tuple[str, float]] = Counter()

    def add(self, merged: MergedRound, quantiles: NDArray[np.float64], chosen: NDArray[np.bool_]) -> None:
        chosen = chosen & np.isfinite(merged.outcomes) & np.isfinite(quantiles).all(axis=1)
        if not chosen.any():
            return
        levels, outcomes = merged.round.levels, merged.outcomes[chosen].clip(-LARGEST, LARGEST)
        rows = np.stack([quantiles[chosen], merged.blend[chosen], merged.median[chosen]])
        rows = np.sort(rows.clip(-LARGEST, LARGEST))
        self.count += len(outcomes)
        self._losses += weighted_interval_score(levels, rows, outcomes).sum(axis=1)
        by_level = dict(zip(levels, rows[0].T, strict=True))
        for level, quantile in by_level.items():
            self._mark("below", level, outcomes <= quantile)
            if level < 0.5 and (upper := by_level.get(round(1 - level, LEVEL_DIGITS))) is not None:
                nominal = round(1 - 2 * level, LEVEL_DIGITS)
                self._mark("coverage", nominal, (quantile <= outcomes) & (outcomes <= upper))

    def _mark(self, kind: str, level: float, hits: NDArray[np.bool_]) -> None:
        self._hits[kind, level] += int(hits.sum())
        self._tries[kind, level] += len(hits)

    def to_dict(self) -> dict[str, Any]:
        own, blend, median = self._losses.tolist()
        shares: dict[str, dict[str, float]] = {"coverage": {}, "below": {}}
        for (kind, level), tries in sorted(self._tries.items()):
            shares[kind][str(level)] = self._hits[kind, level] / tries
        return {
            "outcomes": self.count,
            "wis": own / self.count if self.count else None,
            "relative_wis": _ratio(own, median),
            "blend_relative_wis": _ratio(blend, median),
            **shares,
        }


def score_season(season: Sequence[MergedRound]) -> dict[str, Any]:
    """`methods`, each also by horizon, and `teams`, the best first."""
    methods = {name: _Tally() for name in METHODS}
    horizons: dict[str, dict[str, _Tally]] = {name: defaultdict(_Tally) for name in METHODS}
    teams: dict[str, _Tally] = defaultdict(_Tally)
    for merged in season:
        every = np.ones(len(merged.outcomes), dtype=bool)
        for name, quantiles in zip(METHODS, (merged.blend, merged.median), strict=True):
            methods[name].add(merged, quantiles, every)
            for horizon in set(merged.horizons):
                horizons[name][horizon].add(merged, quantiles, np.array(merged.horizons) == horizon)
        for place, model in enumerate(merged.round.models):
            teams[model].add(merged, merged.round.values[:, place], every)
    figures = {model: tally.to_dict() for model, tally in sorted(teams.items())}
    return {
        "methods": {
            name: _of_method(methods[name])
            | {"horizons": {h: _of_method(horizons[name][h]) for h in sorted(horizons[name], key=natural)}}
            for name in METHODS
        },
        "teams": dict(sorted(figures.items(), key=lambda team: _or_last(team[1]["relative_wis"]))),
    }


def _of_method(tally: _Tally) -> dict[str, Any]:
    return {key: value for key, value in tally.to_dict().items() if key != "blend_relative_wis"}


def _ratio(loss: float, reference: float) -> float | None:
    return loss / reference if reference and np.isfinite(loss / reference) else None


def _or_last(value: float | None) -> float:
    return np.inf if value is None else value
