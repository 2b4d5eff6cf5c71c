"""How far each site's centre is to be believed."""

import math
from collections.abc import Collection, Mapping
from typing import TypedDict

from .learner import Learner
from .pace import Pace

TRUST_FADING = 0.05
LARGEST_LOSS = 9.0
LEAST_LOSS = 0.2
"""A loss is a squared error in units, cut to the first, plus the second in squared expected errors."""
LEAST_EXPECTED = 0.01
BLUNDER = 4.0
BLUNDER_RATE = 0.3
"""An error this many times the site's usual one and the consensus's is taken in at this faster rate."""
STRAY = 5.0
"""A centre is ignored if it is this many times further out than the case's usual error and disagreement."""
ATTENDANCE_FADING = 0.99
FORGOTTEN_AFTER = 2_000
"""The cases that a site may miss in a row and be sure to keep its record."""


class Record(TypedDict):
    loss: float
    attendance: float
    last_case: int


class Trust(Learner):
    """A site's weight is the inverse square of its recent squared error. Errors are in the case's unit."""

    def __init__(self) -> None:
        self.cases = 0
        self.consensus_loss = 1.0
        self.records: dict[str, Record] = {}

    def weigh(self, deviations: Mapping[str, float], usual: float) -> dict[str, float]:
        """Count a case, and weigh the sites that have not strayed. The consensus would weigh 1."""
        self.cases = cases = self.cases + 1
        records, reference, furthest, weights = self.records, self.consensus_loss, STRAY * usual, {}
        for site, deviation in deviations.items():
            record = records.get(site)
            if record is None:
                record = records[site] = {"loss": reference, "attendance": 0.0, "last_case": cases}
            record["attendance"] = _attendance(record, cases) + 1
            record["last_case"] = cases
            if -furthest <= deviation <= furthest:
                skill = reference / record["loss"]
                weights[site] = skill * skill
        if cases % FORGOTTEN_AFTER == 0:
            self.records = {
                s: record for s, record in records.items() if cases - record["last_case"] <= FORGOTTEN_AFTER
            }
        return weights

    def update(self, deviations: Mapping[str, float], outcome: float, expected: float, pace: Pace) -> None:
        """Learn from an outcome, given like the deviations: from the middle, in the case's unit."""
        least = LEAST_LOSS * min(max(expected, LEAST_EXPECTED), 1.0) ** 2
        rate, agreed = pace.rate(TRUST_FADING), _loss(outcome) + least
        for site, deviation in deviations.items():
            if record := self.records.get(site):
                loss = _loss(outcome - deviation) + least
                is_blunder = loss > BLUNDER * record["loss"] and loss > BLUNDER * agreed
                step = max(rate, BLUNDER_RATE * pace.weight) if is_blunder else rate
                record["loss"] += step * (loss - record["loss"])
        self.consensus_loss += rate * (agreed - self.consensus_loss)

    def credit(self, site: str) -> float:
        """In proportion to the site's weight, and to how often it has lately sent a usable set."""
        record = self.records.get(site)
        return _attendance(record, self.cases) / record["loss"] ** 2 if record else 0.0


def _attendance(record: Record, cases: int) -> float:
    return record["attendance"] * ATTENDANCE_FADING ** (cases - record["last_case"])


def _loss(error: float) -> float:
    error *= error
    return error if error < LARGEST_LOSS else LARGEST_LOSS


def as_shares(weights: Mapping[str, float], sites: Collection[str]) -> dict[str, float]:
    """A share for each of the sites; equal ones if none has weight."""
    if total := math.fsum(weights.values()):
        return {site: weights.get(site, 0.0) / total for site in sites}
    return {site: 1 / len(sites) for site in sites}
