"""Synthetic forecast hubs, and a replay that uses each outcome only after it is known."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from flwr_coma.quantiles import QuantileAggregator, QuantileSummary

LEVELS = (0.01, 0.025, *(round(0.05 * step, 2) for step in range(1, 20)), 0.975, 0.99)


class Forecast(NamedTuple):
    issued: Any
    known: Any
    """The outcome is known to the forecasts issued after this."""
    groups: dict[str, Any]
    quantiles: dict[str, Any]
    outcome: float


@dataclass(frozen=True)
class Hub:
    """Teams forecast a latent series. They share the error of its unforeseen steps, and add their own."""

    kind: str = "counts"
    """Or `rates`, between 0 and 1, or `signed`."""
    teams: int = 15
    locations: int = 15
    rounds: int = 30
    horizons: int = 4
    levels: tuple[float, ...] = LEVELS
    size: float = 100.0
    """The usual location's usual count."""
    width: float = 0.7
    """The teams' spread, over that of the error that they share."""
    narrowing: float = 0.85
    """What multiplies `width` at each further horizon."""
    noise: float = 0.7
    """The usual team's own error, over the shared one."""
    variety: float = 0.5
    """How much the teams differ in noise and in width."""
    bias: float = 0.0
    lag: float = 0.0
    """The share of the season's rise and fall that the usual team does not foresee."""
    chasing: bool = False
    """Whether the wave turns sharply, and each team carries on its own share of the last week's growth."""
    together: float = 0.25
    """The share of the shared error's variance that is common to all locations."""
    absence: float = 0.15
    turn: float = 1.0
    """What multiplies the widths from the middle of the season, when the teams also trade skills."""

    @property
    def bounds(self) -> tuple[float, float] | None:
        return {"counts": (0, np.inf), "rates": (0, 1), "signed": None}[self.kind]

    def forecasts(self, seed: int) -> Iterator[Forecast]:
        rng = np.random.default_rng(seed)
        normal = np.array([NormalDist().inv_cdf(level) for level in self.levels])
        weeks = self.rounds + self.horizons
        shocks = np.sqrt(self.together) * rng.normal(size=(weeks, 1))
        shocks = 0.2 * (shocks + np.sqrt(1 - self.together) * rng.normal(size=(weeks, self.locations)))
        peaks = rng.uniform(0.25, 0.6) * weeks + rng.normal(0, 1.5, self.locations)
        wave = 2.5 * np.exp(-(((np.arange(-1, weeks)[:, None] - peaks) / rng.uniform(5, 9)) ** 2)) - 1
        if self.chasing:
            wave = 1.5 - 0.3 * np.abs(np.arange(-1, weeks)[:, None] - peaks)
        latent = shocks.cumsum(axis=0) + wave[1:]
        lags = self.lag * rng.uniform(0.3, 1.7, self.teams)
        sizes = self.size * rng.lognormal(0, 1.2, self.locations)
        noises = self.noise * rng.lognormal(0, self.variety, self.teams)
        widths = self.width * rng.lognormal(0, self.variety / 2, self.teams)
        habits = rng.normal(0, 0.4, self.teams)
        boldness = rng.uniform(0, 1.2, self.teams) if self.chasing else 0
        for week in range(self.rounds):
            if week == self.rounds // 2 and self.turn != 1:
                noises, widths = noises[::-1], widths * self.turn
            present = np.flatnonzero((rng.random(self.teams) >= self.absence) | (np.arange(self.teams) == 0))
            own = noises * (habits + rng.normal(size=(self.locations, self.teams)))
            for horizon, place in np.ndindex(self.horizons, self.locations):
                truth, scale = latent[week + horizon, place], 0.2 * np.sqrt(horizon + 1)
                centres = (
                    truth - shocks[week : week + horizon + 1, place].sum() + scale * (own[place] + self.bias)
                )
                rise = wave[week + horizon + 1, place] - wave[week, place]
                trend = (horizon + 1) * (wave[week, place] - wave[max(week - 1, 0), place])
                centres += boldness * trend - rise if self.chasing else -lags * rise
                rows = centres[:, None] + scale * self.narrowing**horizon * widths[:, None] * normal
                rows, outcome = self._show(rows, sizes[place]), float(self._show(truth, sizes[place]))
                quantiles = {f"team{team}": rows[team] for team in present}
                yield Forecast(week, week + horizon, {"horizon": horizon}, quantiles, outcome)

    def _show(self, latent: Any, size: float) -> Any:
        if self.kind == "counts":
            return np.round(size * np.exp(latent))
        return 1 / (1 + np.exp(3 - latent)) if self.kind == "rates" else size * latent


CALIBRATED = {"width": 1.0, "narrowing": 1.0, "noise": 0.1, "variety": 0.0}
HUBS = {
    "counts": Hub(),
    "counts, mostly 0 to 3": Hub(size=0.7),
    "rates": Hub("rates"),
    "negative values": Hub("signed"),
    "calibrated teams": Hub(**CALIBRATED),
    "calibrated, 3 locations": Hub(locations=3, **CALIBRATED),
    "calibrated, locations move together": Hub(together=0.7, **CALIBRATED),
    "teams of equal skill": Hub(variety=0.0),
    "teams of very unequal skill": Hub(noise=2.0, variety=0.8, width=1.0),
    "a third as wide as due": Hub(width=0.33),
    "twice as wide as due": Hub(width=2.0, narrowing=1.0),
    "teams lag the wave": Hub(lag=0.5),
    "teams lag, but are wide enough": Hub(lag=0.5, width=1.4, narrowing=1.0),
    "teams miss the wave": Hub(lag=1.0, width=1.0),
    "teams chase the trend past a sharp peak": Hub(chasing=True, locations=6, width=1.4, narrowing=1.0),
    "all biased": Hub(bias=-1.0),
    "widths halve and skills change": Hub(width=1.2, turn=0.5),
    "3 teams": Hub(teams=3),
    "1 team": Hub(teams=1),
    "1 location": Hub(locations=1),
    "levels 0.1, 0.5, 0.75, 0.99": Hub(levels=(0.1, 0.5, 0.75, 0.99)),
    "level 0.9 alone": Hub(levels=(0.9,)),
}


def replay(coma: QuantileAggregator, forecasts: Iterable[Forecast]) -> QuantileSummary:
    """The forecasts come in order of issue."""
    waiting: dict[Any, list[tuple[str, float]]] = {}
    for forecast in forecasts:
        for known in [known for known in waiting if known < forecast.issued]:
            for case_id, outcome in waiting.pop(known):
                coma.observe(case_id, outcome)
        prediction = coma.predict(forecast.quantiles, groups=forecast.groups)
        if not np.isnan(forecast.outcome):
            known = max(forecast.known, forecast.issued)
            waiting.setdefault(known, []).append((prediction.case_id, forecast.outcome))
    for outcomes in waiting.values():
        for case_id, outcome in outcomes:
            coma.observe(case_id, outcome)
    return coma.summary()
