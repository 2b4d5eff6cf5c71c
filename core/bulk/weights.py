"""The weights of `Hedge` and `AdaHedge` for many rounds at once. Arrays are sites by rounds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..losses import LARGEST_LOSS
from ..merge_options import MergeOptions
from ..weights import RELATIVE_TIE, Hedge

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]

FOLLOW_THE_LEADER = 1e300
"""Stands for an infinite rate, without making 0 times infinity."""
SETTLED = 1e-12
"""The relative change between two passes below which a round's state is final."""
MOST_PASSES = 12
LARGEST_BLOCK = 4096


def losses_of(sizes: Floats, present: Flags, options: MergeOptions) -> Floats:
    """What `Loss` charges for each set. An absent site's size and loss are 0."""
    bounded = sizes <= LARGEST_LOSS
    if options.loss != "bounded":
        return np.where(bounded, sizes, 2 * np.where(bounded, sizes, 0.0).max(axis=0))
    if options.scale is not None:
        return np.arctan(sizes / options.scale)
    counted = present & bounded & (sizes > 0)
    counts = counted.sum(axis=0)
    ordered = np.sort(np.where(counted, sizes, np.inf), axis=0)
    medians = np.where(counts > 0, ordered[(counts - 1) // 2, np.arange(len(counts))], 1.0)
    scales = np.exp(np.log(medians).cumsum() / np.maximum((counts > 0).cumsum(), 1))
    return np.asarray(np.arctan(sizes / scales))


class WeightPath:
    """Solves Hedge's recurrence a block of rounds at a time.

    A round's weights depend on the earlier rounds' weights only weakly: through the rate, and through what
    absent sites are charged. So a pass takes a guess at the block's states, works out every round's step
    from it at once, and sums the steps into a better guess. Each pass makes at least one more round exact,
    and a few passes settle thousands.
    """

    def __init__(self, sites: Sequence[str], losses: Floats, present: Flags, options: MergeOptions) -> None:
        self._eta = options.eta
        self._priors = np.array(list(Hedge(0.0, options.priors).weights(sites).values()))[:, None]
        self._present = present
        lowest, highest = np.where(present, losses, np.inf).min(axis=0), losses.max(axis=0)
        self._tied = highest - lowest <= RELATIVE_TIE * highest
        # Losses are kept relative to the round's base, so that a large common part adds no rounding.
        self._base = np.where(self._tied, highest, lowest)
        self._excess = np.where(present & ~self._tied, losses - self._base, 0.0)
        rounds = present.cumsum(axis=1)
        self._away = ~present & (rounds > 0)
        self._own_mean = losses.cumsum(axis=1) / np.maximum(rounds, 1) - self._base
        self._log_known = np.log((rounds > 0).sum(axis=0))
        # Column t is the state before round t.
        self._behind = np.zeros((len(sites), losses.shape[1] + 1))
        self._gap = np.zeros(losses.shape[1] + 1)

    def solve(self) -> tuple[Floats, Floats]:
        """Each round's weights, and those that all the sites would have in the round after the last."""
        done, block, rounds = 0, 16, len(self._tied)
        while done < rounds:
            stop = min(done + block, rounds)
            settled = self._settle(done, stop)
            block = min(2 * block, LARGEST_BLOCK) if settled == stop else max(16, block // 2)
            done = settled
        rates = self._rates(np.concatenate([[0.0], self._log_known]), self._gap)
        present = np.column_stack([self._present, np.ones(len(self._priors), bool)])
        weights = self._mix(self._behind, present, rates)[0]
        return weights[:, :-1], weights[:, -1]

    def _settle(self, start: int, stop: int) -> int:
        """Work on these rounds, and return the first whose step is not yet final."""
        behind, gap = self._behind, self._gap
        behind[:, start + 1 : stop + 1] = behind[:, start, None]
        gap[start + 1 : stop + 1] = gap[start]
        for _ in range(MOST_PASSES):
            steps, gaps = self._steps(slice(start, stop))
            steps[:, 0] += behind[:, start]
            gaps[0] += gap[start]
            new_behind, new_gap, after = steps.cumsum(axis=1), gaps.cumsum(), slice(start + 1, stop + 1)
            moved = (abs(new_behind - behind[:, after]) > SETTLED * (abs(new_behind) + new_gap)).any(axis=0)
            moved |= abs(new_gap - gap[after]) > SETTLED * new_gap
            behind[:, after], gap[after] = new_behind, new_gap
            start = start + int(moved.argmax()) + 1 if moved.any() else stop
            if start == stop:
                break
        return start

    def _steps(self, rounds: slice) -> tuple[Floats, Floats]:
        """What each of these rounds adds to the totals and to the gap, given the states before them."""
        behind, present, excess = self._behind[:, rounds], self._present[:, rounds], self._excess[:, rounds]
        rates = self._rates(self._log_known[rounds], self._gap[rounds])
        weights, mix_before = self._mix(behind, present, rates)
        mean = (weights * excess).sum(axis=0)
        steps = (excess - mean) * present
        gaps = np.zeros_like(mean)
        if self._eta is None:
            gaps = np.maximum(0.0, mix_before - self._mix(behind + steps, present, rates)[1])
        if (away := self._away[:, rounds]).any():
            charge = self._own_mean[:, rounds] - mean
            steps += charge * (away & (charge > RELATIVE_TIE * (mean + self._base[rounds])))
        return steps, gaps

    def _rates(self, log_known: Floats, gap: Floats) -> Floats:
        if self._eta is not None:
            return np.full_like(gap, self._eta)
        return np.where(gap > 0, np.minimum(log_known / gap, FOLLOW_THE_LEADER), FOLLOW_THE_LEADER)

    def _mix(self, behind: Floats, present: Flags, rates: Floats) -> tuple[Floats, Floats]:
        least = np.where(present, behind, np.inf).min(axis=0)
        # Below e^-700 a weight is 0 for every purpose, and exp is many times slower.
        mass = self._priors * present * np.exp(np.clip(rates * (least - behind), -700.0, 0.0))
        whole = mass.sum(axis=0)
        return mass / whole, least - np.log(whole) / rates
