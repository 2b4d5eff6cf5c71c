"""The exact weighted majority vote."""

import hashlib
import math
from collections.abc import Sequence
from typing import cast

from .checks import check_positive
from .errors import InputError
from .sets import Intervals, Label, Labels, PredictionSet, SetLike, as_set, interval

TIE = 1e-12
"""A vote this close to the threshold equals it up to rounding, and fails."""


def vote(sets: Sequence[SetLike], weights: Sequence[float] | None = None, *, u: float = 0.0) -> PredictionSet:
    """The points whose share of the weight is strictly above `(1 + u) / 2`.

    Weights are equal unless given, and need not sum to 1. The randomized vote draws `u` uniformly
    from [0, 1). See Gasparin and Ramdas, "Conformal online model aggregation", section 2.

    >>> print(vote([(0, 1), (2, 3), (0, 3)]))
    [0, 1] U [2, 3]
    >>> print(vote([{"cat"}, {"cat", "dog"}, {"dog"}], [3, 1, 1]))
    {cat}
    """
    voters = [as_set(value) for value in sets]
    shares = [1.0] * len(voters) if weights is None else list(weights)
    if len(shares) != len(voters):
        raise InputError(f"there are {len(voters)} sets and {len(shares)} weights")
    if len({type(voter) for voter in voters}) != 1:
        raise InputError("a vote needs at least one set, and either all intervals or all labels")
    if not 0 <= u < 1:
        raise InputError(f"u must be in [0, 1), not {u!r}")
    total = math.fsum(check_positive("a weight", share, or_zero=True) for share in shares)
    check_positive("the sum of the weights", total)
    return above(voters, [share / total for share in shares], (1 + u) / 2)


def above(sets: Sequence[PredictionSet], weights: Sequence[float], threshold: float) -> PredictionSet:
    """`vote` without its checks, for sets of one kind and weights that sum to 1."""
    if isinstance(sets[0], Intervals):
        return _sweep(cast("Sequence[Intervals]", sets), weights, threshold + TIE)
    return _count(cast("Sequence[Labels]", sets), weights, threshold + TIE)


def draw(seed: int, index: int) -> float:
    """The uniform `u` for one case: a function of the seed and the case's number, so it has no state."""
    digest = hashlib.blake2b(f"{seed}:{index}".encode(), digest_size=8).digest()
    return (int.from_bytes(digest) >> 11) / 2**53


def _sweep(sets: Sequence[Intervals], weights: Sequence[float], threshold: float) -> Intervals:
    # Intervals are closed, so at one position every opening sorts before any closing.
    ends: list[tuple[float, bool, float]] = []
    for voter, weight in zip(sets, weights, strict=True):
        for lower, upper in voter.pieces:
            ends += (lower, False, weight), (upper, True, -weight)
    ends.sort()
    pieces = []
    held = 0.0
    start = None
    for position, _, change in ends:
        held += change
        if start is None:
            if held > threshold:
                start = position
        elif held <= threshold:
            pieces.append((start, position))
            start = None
    return interval(*pieces[0]) if len(pieces) == 1 else Intervals(pieces)


def _count(sets: Sequence[Labels], weights: Sequence[float], threshold: float) -> Labels:
    for_all = 0.0
    held: dict[Label, float] = {}
    for voter, weight in zip(sets, weights, strict=True):
        if voter.size == math.inf:
            for_all += weight
        for label in voter.labels:
            held[label] = held.get(label, 0.0) + weight
    if for_all > threshold:
        return Labels.everything()
    return Labels([label for label, weight in held.items() if weight + for_all > threshold])
