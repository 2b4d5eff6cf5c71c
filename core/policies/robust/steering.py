"""Centralized mode under the robust policy, which calibrates the merged set itself."""

from ...levels import ACI
from ...scoring.evidence import ODDS_RATIO


def steer(aci: ACI, missed: bool, lag: int) -> None:
    """Move the level that sites are asked for, by whether their sets missed before the policy's correction.

    So ACI and the policy never correct each other. The level stays near alpha, so it cannot wind up when
    sites ignore it; past that, the policy does the work.
    """
    aci.update(missed, lag=lag)
    alpha = aci.alpha
    lowest = alpha / (alpha + ODDS_RATIO * (1 - alpha))
    highest = alpha / (alpha + (1 - alpha) / ODDS_RATIO)
    aci.level = min(max(aci.level, lowest), highest)
