"""The values that epsilon may take."""

from ...core.checks import check_positive
from ...core.errors import InputError

_LEAST, _MOST = 0.001, 1000
WEAK = 10
"""Above this, the guarantee lets a guess at one row be right more than 99.995% of the time."""


def check_epsilon(name: str, epsilon: float) -> float:
    if not _LEAST <= check_positive(name, epsilon) <= _MOST:
        raise InputError(f"{name} is from {_LEAST} to {_MOST}, such as 1, not {epsilon!r}")
    return float(epsilon)


def check_total(name: str, total: float | None, epsilon: float) -> float:
    """What all releases may spend together. With no `total`, there is one."""
    if total is not None and check_positive(name, total) < epsilon:
        raise InputError(f"{name} is at least epsilon, {epsilon:g}, and not {total:g}")
    return epsilon if total is None else float(total)
