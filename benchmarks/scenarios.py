"""Synthetic federations that go wrong in known ways, for comparing the policies."""

import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np

from flwr_coma import Aggregator, ComaWarning, Intervals, Labels, PredictionSet, Summary

Fault = Callable[[int], float | None]
"""From the round, the factor on a site's honest size: 1 is honest, -1 is empty and None is absent."""
Case = tuple[Callable[[float], dict[str, PredictionSet]], Any]
"""The sites' sets as a function of the level asked for, and the outcome."""

CLASSES = 10
HELD_OUT = 2000
NARROW = 0.1


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """Sites see the truth through noise that grows with their number, so site 0 is the best."""

    sites: int = 4
    faults: Mapping[int, Fault] = field(default_factory=dict)
    labels: bool = False
    turn: int | None = None
    """Every so many rounds the sites swap their noise. They then size their sets by quantile tracking."""
    rounds: int = 2000
    delay: int = 0
    shuffled: bool = False
    """Each outcome's delay is uniform from 0 to twice `delay`."""
    batch: int = 1
    missing: float = 0.0
    gamma: float | None = None

    def run(self, seed: int, alpha: float = 0.1, **options: Any) -> Summary:
        rng = np.random.default_rng(seed)
        coma = Aggregator(alpha=alpha, gamma=self.gamma, **options)
        due = defaultdict(list)
        with warnings.catch_warnings(action="ignore", category=ComaWarning):
            for t, (answer, outcome) in enumerate(self.cases(rng, alpha)):
                case_id = coma.predict(answer(coma.level)).case_id
                if rng.random() >= self.missing:
                    late = int(rng.integers(2 * self.delay + 1)) if self.shuffled else self.delay
                    due[min(t + late + (-t - 1) % self.batch, self.rounds - 1)].append((case_id, outcome))
                for arrival in due.pop(t, ()):
                    coma.observe(*arrival)
        return coma.summary()

    def cases(self, rng: np.random.Generator, alpha: float) -> Iterator[Case]:
        return self._label_cases(rng) if self.labels else self._interval_cases(rng, alpha)

    def _factors(self, t: int) -> dict[int, float]:
        factors = {k: self.faults[k](t) if k in self.faults else 1.0 for k in range(self.sites)}
        return {k: factor for k, factor in factors.items() if factor is not None}

    def _spells(self) -> Iterator[tuple[range, Any]]:
        """Each stretch of rounds, with the sites' noise in it."""
        length = self.turn or self.rounds
        for turn, start in enumerate(range(0, self.rounds, length)):
            rounds = range(start, min(start + length, self.rounds))
            yield rounds, np.roll(np.linspace(0.5, 3, self.sites), turn)

    def _interval_cases(self, rng: np.random.Generator, alpha: float) -> Iterator[Case]:
        def answer(t: int, centres: Any, spread: float, noise: Any, level: float) -> dict[str, PredictionSet]:
            z = -NormalDist().inv_cdf(min(level, 1) / 2) if level > 0 else 0.0
            honest = (spread * (radii if self.turn else z * np.hypot(1, noise))).tolist()
            reach = {k: factor * honest[k] for k, factor in self._factors(t).items()}
            return {f"s{k}": Intervals([(centres[k] - r, centres[k] + r)]) for k, r in reach.items()}

        radii = np.full(self.sites, 3.0)
        for rounds, noise in self._spells():
            for t in rounds:
                truth, spread = 5 * rng.normal(), math.exp(0.3 * rng.normal())
                outcome = truth + spread * rng.normal()
                centres = truth + spread * noise * rng.normal(size=self.sites)
                yield partial(answer, t, centres.tolist(), spread, noise), outcome
                if self.turn:
                    radii += 0.5 * ((abs(outcome - centres) > spread * radii) - alpha)

    def _label_cases(self, rng: np.random.Generator) -> Iterator[Case]:
        def views(noise: Any, count: int) -> tuple[Any, Any]:
            """Each site's log-probabilities, and the true classes."""
            outcomes = rng.integers(CLASSES, size=count)
            signal = rng.normal(size=(count, 1, CLASSES)) + 2.5 * np.eye(CLASSES)[outcomes][:, None]
            seen = signal + noise[:, None] / 2 * rng.normal(size=(count, self.sites, CLASSES))
            logits = 2.5 * seen / (1 + noise[:, None] ** 2 / 4)
            return logits - np.log(np.exp(logits).sum(axis=2, keepdims=True)), outcomes

        def answer(t: int, view: Any, scores: Any, level: float) -> dict[str, PredictionSet]:
            cuts = scores[min(max(0, int(level * HELD_OUT)), HELD_OUT - 1)]
            return {f"s{k}": _labels(view[k], cuts[k], factor) for k, factor in self._factors(t).items()}

        for rounds, noise in self._spells():
            held_out, truths = views(noise, HELD_OUT)
            scores = np.sort(held_out[np.arange(HELD_OUT), :, truths], axis=0)
            for t, view, outcome in zip(rounds, *views(noise, len(rounds)), strict=True):
                yield partial(answer, t, view, scores), int(outcome)


def _labels(view: Any, cut: float, factor: float) -> Labels:
    """An overconfident site sends its top label alone."""
    if factor == 1:
        return Labels(np.flatnonzero(view >= cut).tolist())
    return Labels([] if factor < 0 else [view.argmax()])


def always(factor: float, *sites: int) -> dict[int, Fault]:
    return dict.fromkeys(sites, lambda t: factor)


def spells(length: int, factor: float | None, *sites: int) -> dict[int, Fault]:
    """Honest for `length` rounds, then not, and so on."""
    return dict.fromkeys(sites, lambda t: factor if t // length % 2 else 1.0)


ONE_NARROW = always(NARROW, 3)
ALL_NARROW = always(NARROW, 0, 1, 2, 3)

AT_EVERY_ALPHA = {
    "2 honest sites": Scenario(sites=2),
    "1 of 2 always empty": Scenario(sites=2, faults=always(-1, 1)),
    "3 of 5 overconfident": Scenario(sites=5, faults=always(NARROW, 0, 2, 4)),
    "all overconfident": Scenario(faults=ALL_NARROW),
    "best site honest by turns": Scenario(faults=spells(200, NARROW, 0)),
    "1 overconfident, 50 rounds late": Scenario(faults=ONE_NARROW, delay=50),
    "1 overconfident, half missing": Scenario(faults=ONE_NARROW, missing=0.5),
    "labels, 3 of 5 overconfident": Scenario(labels=True, sites=5, faults=always(NARROW, 0, 2, 4)),
    "10 of 50 overconfident": Scenario(sites=50, faults=always(NARROW, *range(4, 50, 5))),
}
SCENARIOS = AT_EVERY_ALPHA | {
    "the best site changes": Scenario(turn=400),
    "sites come and go": Scenario(faults=spells(200, None, 0) | spells(70, None, 1)),
    "all slightly overconfident": Scenario(faults=always(0.8, 0, 1, 2, 3)),
    "all send single points": Scenario(faults=always(0, 0, 1, 2, 3)),
    "best site unbounded by turns": Scenario(faults=spells(20, math.inf, 0)),
    "1 huge, 3 overconfident": Scenario(faults=ALL_NARROW | always(1e9, 3)),
    "1 overconfident, out of order": Scenario(faults=ONE_NARROW, delay=50, shuffled=True),
    "honest by turns, 50 rounds late": Scenario(faults=spells(200, NARROW, 0), delay=50),
    "centralized, honest": Scenario(gamma=0.05),
    "centralized, 1 overconfident": Scenario(gamma=0.05, faults=ONE_NARROW),
    "centralized, all overconfident": Scenario(gamma=0.05, faults=ALL_NARROW),
    "labels, honest": Scenario(labels=True),
    "labels, the best site changes": Scenario(labels=True, turn=400),
    "labels, 1 of 2 always empty": Scenario(labels=True, sites=2, faults=always(-1, 1)),
    "labels, all overconfident": Scenario(labels=True, faults=ALL_NARROW),
    "1 overconfident, 20 batches of 1,000": Scenario(faults=ONE_NARROW, batch=1000, rounds=20_000),
}
