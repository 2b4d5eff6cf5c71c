"""What the parts of the interval model share: plain state, and one rule for learning a linear model."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

PRIOR = 20.0
"""The outcomes' worth of belief in a coefficient's first value."""
FADING = 0.002
"""The share of a coefficient's evidence that is forgotten with each outcome."""

Term: TypeAlias = list[float]
"""A coefficient, and the evidence for it: the sum of its feature's squares."""
COEFFICIENT, EVIDENCE = range(2)


class Learner:
    """Its state is its public attributes, which hold only JSON values, and that of its `_parts`."""

    def export_state(self) -> dict[str, Any]:
        own = copy.deepcopy({name: value for name, value in vars(self).items() if name[0] != "_"})
        return own | {name: part.export_state() for name, part in self._parts().items()}

    def restore_state(self, state: Mapping[str, Any]) -> None:
        vars(self).update({name: state[name] for name in vars(self) if name[0] != "_"})
        for name, part in self._parts().items():
            part.restore_state(state[name])

    def _parts(self) -> dict[str, Any]:
        return {}


def new_term(coefficient: float = 0.0) -> Term:
    return [coefficient, 0.0]


def predict(terms: Sequence[Term], features: Sequence[float]) -> float:
    total = 0.0
    for index, feature in enumerate(features):
        total += terms[index][COEFFICIENT] * feature
    return total


def learn(terms: Sequence[Term], features: Sequence[float], error: float, weight: float) -> None:
    """A step of recursive least squares with a diagonal covariance: linear in cost, and never overshooting.

    >>> slope = new_term()
    >>> for x in [1.0, -2.0, 3.0] * 500:
    ...     learn([slope], [x], 2 * x - predict([slope], [x]), weight=1.0)
    >>> round(slope[COEFFICIENT], 2)
    2.0
    """
    gains, leverage, kept = [], 1.0, 1 - FADING * weight
    for index, feature in enumerate(features):
        term = terms[index]
        term[EVIDENCE] = evidence = kept * term[EVIDENCE] + weight * feature * feature
        gain = weight * feature / (evidence + PRIOR)
        leverage += gain * feature
        gains.append(gain)
    error /= leverage
    for index, gain in enumerate(gains):
        terms[index][COEFFICIENT] += gain * error


def clip(value: float, limit: float) -> float:
    return limit if value > limit else -limit if value < -limit else value
