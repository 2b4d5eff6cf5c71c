"""Tests of whether sets miss more often than they should: a running one, and one for a whole run."""

import math

ODDS_RATIO = 4
"""The higher miss rate has this many times the odds of alpha (0.31 against 0.1), so any alpha has one."""


def evidence_step(miss: bool, alpha: float) -> float:
    """One outcome's log-likelihood ratio, of a far higher miss rate against `alpha`."""
    return miss * math.log(ODDS_RATIO) - math.log1p((ODDS_RATIO - 1) * alpha)


def miss_evidence(evidence: float, miss: bool, alpha: float) -> float:
    """One step of Page's CUSUM of that ratio."""
    return max(0.0, evidence + evidence_step(miss, alpha))


def rate_evidence(rate: float, outcomes: int, target: float) -> float:
    """Chernoff's bound: independent cases stray this far from the target with chance under e^-evidence."""
    pairs = ((rate, target), (1 - rate, 1 - target))
    return outcomes * sum(seen * math.log(seen / due) for seen, due in pairs if seen > 0)
