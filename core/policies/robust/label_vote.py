"""A vote on labels that a margin can widen or narrow."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from ...losses import MOST_LABELS
from ...sets import Label, Labels

EQUAL_SHARE = 0.4
"""The part of a label's support that all sites give equally. It orders the labels that the weights tie."""


class LabelVote:
    """A label is in when its support is above `1/2 - margin`, though a best label with a majority always is.

    A margin of n >= 1 takes in every label that was sent, and the n commonest of the outcomes that no
    site had sent. A label that is neither is only in `Labels.everything()`.
    """

    def __init__(self) -> None:
        self._unsent: dict[Label, int] = {}

    def informative(self, voter: Labels) -> bool:
        return voter.size < math.inf

    def merge(
        self, sets: Mapping[str, Labels], weights: Mapping[str, float], u: float, margin: float
    ) -> Labels:
        scores = _scores(sets, weights, u)
        if scores is None:
            return Labels.everything()
        labels = [label for label, score in scores.items() if score <= margin]
        return Labels(labels + self._commonest()[: int(margin)] if margin >= 1 else labels)

    def score(
        self, sets: Mapping[str, Labels], weights: Mapping[str, float], u: float, outcome: Label
    ) -> float:
        """The least margin at which `merge` holds the outcome."""
        scores = _scores(sets, weights, u)
        if scores is None:
            return -1.0
        if outcome in scores:
            return scores[outcome]
        return self._commonest().index(outcome) + 1.0 if outcome in self._unsent else math.inf

    def cost(self, voter: Labels, outcome: Label, alpha: float) -> float:
        """Size, and for a miss the charge that makes a label worth sending if its chance is above alpha."""
        return voter.size + (outcome not in voter) / alpha

    def remember(self, outcome: Label, score: float) -> None:
        if score >= 1 and (outcome in self._unsent or len(self._unsent) < MOST_LABELS):
            self._unsent[outcome] = self._unsent.get(outcome, 0) + 1

    def forget(self, outcomes: Collection[Label]) -> None:
        self._unsent = {label: count for label, count in self._unsent.items() if label not in outcomes}

    def export_state(self) -> dict[str, Any]:
        return {"unsent": [list(entry) for entry in self._unsent.items()]}

    def restore_state(self, state: Mapping[str, Any]) -> None:
        self._unsent = {label: int(count) for label, count in state["unsent"]}

    def _commonest(self) -> list[Label]:
        return sorted(self._unsent, key=self._unsent.__getitem__, reverse=True)


def _scores(sets: Mapping[str, Labels], weights: Mapping[str, float], u: float) -> dict[Label, float] | None:
    """The score of each label that was sent. None if the voters sent everything."""
    support: dict[Label, float] = {}
    equal = EQUAL_SHARE / len(sets)
    for site, voter in sets.items():
        if voter.size == math.inf and weights[site]:
            return None
        share = ((1 - EQUAL_SHARE) * weights[site] + equal) / (1 + u)
        for label in voter.labels:
            support[label] = support.get(label, 0.0) + share
    # Coarse steps, so that the same pattern of votes keeps its score while the weights settle.
    scores = {label: (500.5 - round(1000 * held)) / 1000 for label, held in support.items()}
    best = min(scores.values(), default=0.0)
    return {label: -1.0 if score == best < 0 else score for label, score in scores.items()}
