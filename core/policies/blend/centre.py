"""Where the outcome is expected, from the consensus's middle and in the case's unit."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import TypedDict

from .learner import Learner, Term, clip, learn, new_term, predict

EASING = 3.0
"""The outcomes' worth of evidence at which half the way from the middle to the weighted mean is gone."""
LARGEST_PULL = 1.0
"""Huber's limit on the error that one outcome teaches, in expected errors."""
LARGEST_RECENT_ERROR = 4.0
RECENT_ERROR_RATE = 0.5


class Location(TypedDict):
    mean: float
    sites: list[str]
    """In the order of their features."""
    features: list[float]


class Centre(Learner):
    """The weighted mean of the sites' centres, plus a linear correction.

    The correction's features are a constant, the case's position, the latest errors, the mean itself, each
    group, and each site's distance from the mean. That distance is scaled by trust, so a site that goes bad
    fades out here too. The mean's own term undoes the middle's pull on it when one site is far the best.
    """

    def __init__(self) -> None:
        self.common = [new_term() for _ in range(4)]
        self.groups: dict[str, Term] = {}
        self.sites: dict[str, Term] = {}
        self.recent_error = 0.0

    def locate(
        self,
        deviations: Mapping[str, float],
        weights: Mapping[str, float],
        position: float,
        groups: Sequence[str],
        evidence: float,
    ) -> tuple[float, Location]:
        """The centre, and what `update` will need."""
        mean, total, most = 0.0, 1.0, 0.0
        for site, weight in weights.items():
            mean += weight * deviations[site]
            total += weight
            if weight > most:
                most = weight
        mean *= evidence**2 / (evidence**2 + EASING**2) / total
        features = [1.0, position, self.recent_error, mean]
        for site, weight in weights.items():
            features.append((deviations[site] - mean) * math.sqrt(weight / most))
        features += [1.0] * len(groups)
        sites = list(weights)
        location: Location = {"mean": mean, "sites": sites, "features": features}
        return mean + predict(self._terms(sites, groups), features), location

    def update(
        self, location: Location, groups: Sequence[str], outcome: float, expected: float, weight: float
    ) -> None:
        terms, features = self._terms(location["sites"], groups), location["features"]
        error = outcome - location["mean"]
        learn(terms, features, clip(error - predict(terms, features), LARGEST_PULL * expected), weight)
        self.recent_error += (
            RECENT_ERROR_RATE * weight * (clip(error, LARGEST_RECENT_ERROR) - self.recent_error)
        )

    def keep(self, sites: Collection[str]) -> None:
        """Forget all other sites, if there are any to speak of."""
        if len(self.sites) > len(sites):
            self.sites = {site: term for site, term in self.sites.items() if site in sites}

    def _terms(self, sites: Sequence[str], groups: Sequence[str]) -> list[Term]:
        terms = self.common.copy()
        for site in sites:
            terms.append(self.sites.get(site) or self.sites.setdefault(site, new_term()))
        for key in groups:
            terms.append(self.groups.get(key) or self.groups.setdefault(key, new_term()))
        return terms
