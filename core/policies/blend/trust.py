"""How far each site's centre is to be believed."""

from collections.abc import Collection, Mapping

from .learner import Learner
from .pace import Pace

FORGETTING = 0.05
LARGEST_ERROR = 9.0
LEAST_ERROR = 0.2
"""A squared error is cut to the first, and the second is added, in squared expected errors."""
LEAST_EXPECTED = 0.01
BLUNDER = 4.0
BLUNDER_RATE = 0.3
"""An error this many times the site's usual one and the consensus's is taken in at this faster rate."""
NEWCOMER = 2.0
"""A new site is taken to have this many times the consensus's squared error."""
STRAY = 5.0
"""A centre is ignored if it is this many times further out than the case's usual error and disagreement."""
ATTENDANCE_FADING = 0.99
FORGOTTEN_AFTER = 2_000
"""The cases that a site may miss in a row and be sure to keep its record."""


class Trust(Learner):
    """A site's weight is the inverse square of its recent squared error. Errors are in the case's unit."""

    def __init__(self) -> None:
        self.cases = 0
        self.consensus_error = 1.0
        self.records: dict[str, list[float]] = {}
        """By site: its squared error, its attendance, and its last case."""

    def weigh(self, deviations: Mapping[str, float], usual: float) -> dict[str, float]:
        """Count a case, and weigh the sites that have not strayed. The consensus would weigh 1."""
        self.cases = cases = self.cases + 1
        records, reference, furthest, weights = self.records, self.consensus_error, STRAY * usual, {}
        for site, deviation in deviations.items():
            record = records.get(site) or records.setdefault(site, [NEWCOMER * reference, 0.0, cases])
            record[1] = record[1] * ATTENDANCE_FADING ** (cases - record[2]) + 1
            record[2] = cases
            if -furthest <= deviation <= furthest:
                skill = reference / record[0]
                weights[site] = skill * skill
        if cases % FORGOTTEN_AFTER == 0:
            self.records = {
                s: record for s, record in records.items() if cases - record[2] <= FORGOTTEN_AFTER
            }
        return weights

    def update(self, deviations: Mapping[str, float], outcome: float, expected: float, pace: Pace) -> None:
        """Learn from an outcome, given like the deviations: from the middle, in the case's unit."""
        least = LEAST_ERROR * min(max(expected, LEAST_EXPECTED), 1.0) ** 2
        rate, agreed = pace.rate(FORGETTING), _loss(outcome) + least
        for site, deviation in deviations.items():
            if record := self.records.get(site):
                loss = _loss(outcome - deviation) + least
                is_blunder = loss > BLUNDER * record[0] and loss > BLUNDER * agreed
                step = max(rate, BLUNDER_RATE * pace.weight) if is_blunder else rate
                record[0] += step * (loss - record[0])
        self.consensus_error += rate * (agreed - self.consensus_error)

    def credit(self, site: str) -> float:
        """In proportion to the site's weight, and to how often it has lately sent a usable set."""
        error, attendance, last_case = self.records.get(site, (1.0, 0.0, self.cases))
        return float(attendance * ATTENDANCE_FADING ** (self.cases - last_case) / (error * error))


def _loss(error: float) -> float:
    error *= error
    return error if error < LARGEST_ERROR else LARGEST_ERROR


def as_shares(weights: Mapping[str, float], sites: Collection[str]) -> dict[str, float]:
    """A share for each of the sites; equal ones if none has weight."""
    if total := sum(weights.values()):
        return {site: weights.get(site, 0.0) / total for site in sites}
    return {site: 1 / len(sites) for site in sites}
