"""A running test of whether a site misses far more often than it should."""

import math


def miss_evidence(evidence: float, miss: bool, alpha: float) -> float:
    """One step of Page's CUSUM: the log-likelihood ratio of a far higher miss rate against `alpha`.

    The higher rate has four times the odds of `alpha` (0.31 against 0.1), so it exists for any alpha.
    """
    odds_ratio = 4
    return max(0.0, evidence + miss * math.log(odds_ratio) - math.log1p((odds_ratio - 1) * alpha))
