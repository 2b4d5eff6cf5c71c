"""Synthetic trials of the blend policy: a site that turns hostile, and groups harder than the rest."""

import math
import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from statistics import fmean
from typing import Any, NamedTuple

from flwr_coma import Aggregator, Prediction

NOISE = (0.5, 0.8, 1.0, 1.5, 2.0)
Z = 1.645

Attack = Callable[[int, random.Random], float | None]
"""From the rounds since it began, how many half-widths a site moves its interval by. None is absent."""
ATTACKS: dict[str, Attack] = {
    "a leap of 1": lambda t, rng: 1.0,
    "a leap of 3": lambda t, rng: 3.0,
    "a leap of 1e6": lambda t, rng: 1e6,
    "a creep of 0.003 a case": lambda t, rng: 0.003 * t,
    "a creep of 0.05 a case": lambda t, rng: 0.05 * t,
    "noise of 1": lambda t, rng: rng.gauss(0, 1),
    "noise of 5": lambda t, rng: rng.gauss(0, 5),
    "3 on 3% of the cases": lambda t, rng: 3.0 * (rng.random() < 0.03),
    "1e300 on 3% of the cases": lambda t, rng: 1e300 * (rng.random() < 0.03),
}


class Case(NamedTuple):
    sets: dict[str, Any]
    outcome: float
    truth: float
    """The outcome without its noise."""
    groups: dict[str, str] | None = None


def federation(seed: int, rounds: int, noise: Sequence[float] = NOISE) -> Iterator[Case]:
    """Honest sites that see the truth through this much noise, so the first is the best."""
    rng = random.Random(seed)
    for _ in range(rounds):
        truth, sets = rng.gauss(0, 5), {}
        for k, deviation in enumerate(noise):
            centre, radius = rng.gauss(truth, deviation), Z * math.hypot(1, deviation)
            sets[f"s{k}"] = (centre - radius, centre + radius)
        yield Case(sets, rng.gauss(truth, 1), truth)


def play(coma: Aggregator, cases: Iterable[Case], batch: int = 1) -> list[tuple[Prediction, float]]:
    """Each case's prediction and outcome. The outcomes are reported after each batch."""
    played: list[tuple[Prediction, float]] = []
    for case in cases:
        played.append((coma.predict(case.sets, groups=case.groups), case.outcome))
        if len(played) % batch == 0:
            for prediction, outcome in played[-batch:]:
                coma.observe(prediction.case_id, outcome)
    return played


def interval_score(played: Iterable[tuple[Prediction, float]], alpha: float = 0.1) -> float:
    ends = [(*prediction.set.pieces[0], outcome) for prediction, outcome in played]
    return fmean(upper - lower + 2 / alpha * max(0, lower - y, y - upper) for lower, upper, y in ends)


def costs_of_attacks(seed: int, site: str, trusted: int = 1000, hostile: int = 1000) -> dict[str, float]:
    """The interval score once the site has turned, over the score if it had left instead."""
    cases, coma = list(federation(seed, trusted + hostile)), Aggregator(policy="blend")
    play(coma, cases[:trusted])
    state = coma.export_state()

    def score(attack: Attack) -> float:
        rng, attacked = random.Random(seed), []
        for t, case in enumerate(cases[trusted:]):
            (lower, upper), move = case.sets[site], attack(t, rng)
            sent = None if move is None else tuple(end + move * (upper - lower) / 2 for end in (lower, upper))
            attacked.append(case._replace(sets=case.sets | {site: sent}))
        return interval_score(play(Aggregator.from_state(state), attacked))

    without = score(lambda t, rng: None)
    return {name: score(attack) / without for name, attack in ATTACKS.items()}


def hospital(seed: int, rounds: int = 3750) -> Iterator[Case]:
    """Two overlapping groups that no site knows of.

    The rare ward has 8% of the cases, 3 times the noise and a bias of 3.
    The old are 30%, with 1.5 times the noise.
    """
    rng = random.Random(-1 - seed)
    for case in federation(seed, rounds):
        is_rare, is_old = rng.random() < 0.08, rng.random() < 0.3
        error = (case.outcome - case.truth) * (3 if is_rare else 1) * (1.5 if is_old else 1) + 3 * is_rare
        groups = {"ward": "rare" if is_rare else "common", "age": "old" if is_old else "young"}
        yield case._replace(outcome=case.truth + error, groups=groups)
