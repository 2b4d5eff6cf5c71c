"""How likely each label is, given which sites named it."""

import math
from collections.abc import Collection, Mapping
from dataclasses import astuple, dataclass
from typing import Any, NamedTuple

from ...sets import Label, Labels

FIRST_TRUST = 5.0
"""What the sites add together to the logit of a label that each sends alone, before any outcome."""
SITE_STEP = 1.3
LABEL_STEP = 0.06
TRUST_FADING = 0.998
"""The share of a site's gain or loss of trust that outlasts an outcome."""
MOST_KNOWN = 2_000
"""Past this many labels, the one that has gone longest without being the outcome is forgotten."""
SURPRISE_MEMORY = 500
"""The counts of surprises are halved whenever they add up to this many more than one for each label."""
LARGEST_SCORE = 30.0


@dataclass(slots=True)
class Known:
    """A label that has been an outcome."""

    key: str
    """Its group under `by_class`. It starts with a tab, as no other group's key does."""
    bias: float = 0.0
    """Its logit when some site names it, before the votes."""
    surprises: int = 1
    """One more than the times that it was the outcome when no site had named it."""


class Forecast(NamedTuple):
    """The probabilities for one case."""

    named: dict[Label, float]
    unnamed: float
    """Of all the other labels together."""
    per_surprise: float
    """Times its count of surprises, the probability of a known label that no site named."""
    votes: list[tuple[str, frozenset[Label], float, float]]
    """For each site that names some labels: those labels, the feature that each gets, and the vote."""


class LabelModel:
    """A softmax over the labels, learned by gradient descent at a constant step, so that it follows drift.

    A site adds its vote to the logit of each label that it names: its trust over the square root of its
    set's size. Trust is never below 0. An empty set and the set of everything favour no label, so they have
    no vote. Every sum is exact, so neither the order of sites nor that of labels can change a bit.
    """

    def __init__(self) -> None:
        self.known: dict[Label, Known] = {}
        self._outcomes = 0
        self._trust: dict[str, float] = {}
        self._new_bias = 0.0
        self._surprises = 0

    def forecast(self, sets: Mapping[str, Labels]) -> Forecast:
        known, votes = self.known, self._votes(sets)
        terms: dict[Label, list[float]] = {}
        unnamed = self._surprises
        for _, labels, _, vote in votes:
            for label in labels:
                if label in terms:
                    terms[label].append(vote)
                elif record := known.get(label):
                    terms[label] = [record.bias, vote]
                    unnamed -= record.surprises
                else:
                    # The smallest set comes first. So a flood of made-up labels weighs as much as one.
                    terms[label] = [self._new_bias - math.log(len(labels)), vote]
        logits = list(map(math.fsum, terms.values()))
        top = max([0.0, *logits])
        masses = [math.exp(logit - top) for logit in logits]
        # An unnamed label with the mean count has logit 0. Half a count stands for the labels not yet met.
        per_surprise = math.exp(-top) * (len(known) + 1) / (self._surprises + 1)
        rest = per_surprise * (unnamed + 0.5)
        total = math.fsum(masses) + rest
        named = {label: mass / total for label, mass in zip(terms, masses, strict=True)}
        return Forecast(named, rest / total, per_surprise / total, votes)

    def learn(self, forecast: Forecast, outcome: Label) -> Known | None:
        """One step on the log loss. Returns the label that was forgotten to make room, if any."""
        named, known, trust = forecast.named, self.known, self._trust
        for site, labels, feature, vote in forecast.votes:
            error = (outcome in labels) - math.fsum([named[label] for label in labels])
            step = max(SITE_STEP * feature * error, -vote / feature)
            trust[site] = TRUST_FADING * trust.get(site, 0.0) + step
        new_errors = []
        for label, probability in named.items():
            if record := known.get(label):
                record.bias += LABEL_STEP * ((label == outcome) - probability)
            else:
                new_errors.append((label == outcome) - probability)
        self._new_bias += LABEL_STEP * math.fsum(new_errors)
        return self._count(outcome, surprise=outcome not in named)

    def keep(self, sites: Collection[str]) -> None:
        """Forget the trust of all other sites."""
        self._trust = {site: trust for site, trust in self._trust.items() if site in sites}

    def forget(self, label: Label) -> Known:
        forgotten = self.known.pop(label)
        self._surprises -= forgotten.surprises
        return forgotten

    def export_state(self) -> dict[str, Any]:
        return {
            "outcomes": self._outcomes,
            "new_bias": self._new_bias,
            "trust": dict(self._trust),
            "known": [[label, *astuple(record)] for label, record in self.known.items()],
        }

    def restore_state(self, state: Mapping[str, Any]) -> None:
        self._outcomes = int(state["outcomes"])
        self._new_bias = float(state["new_bias"])
        self._trust = {site: float(trust) for site, trust in state["trust"].items()}
        self.known = {label: Known(key, float(bias), int(n)) for label, key, bias, n in state["known"]}
        self._surprises = sum(record.surprises for record in self.known.values())

    def _votes(self, sets: Mapping[str, Labels]) -> list[tuple[str, frozenset[Label], float, float]]:
        """Smallest set first. A step moves a logit as far with many sites as with few."""
        voters = sorted(
            [(len(given.labels), site, given.labels) for site, given in sets.items() if given.labels]
        )
        count, votes = len(voters), []
        for size, site, labels in voters:
            feature = 1 / math.sqrt(size * count)
            trust = FIRST_TRUST / math.sqrt(count) + self._trust.get(site, 0.0)
            votes.append((site, labels, feature, feature * trust if trust > 0 else 0.0))
        return votes

    def _count(self, outcome: Label, surprise: bool) -> Known | None:
        known = self.known
        self._outcomes += 1
        record = known.pop(outcome, None)
        if record is None:
            record = Known(f"\t{self._outcomes}")
            self._surprises += 1
        known[outcome] = record
        record.surprises += surprise
        self._surprises += surprise
        if self._surprises > len(known) + SURPRISE_MEMORY:
            for each in known.values():
                each.surprises = (each.surprises + 1) // 2
            self._surprises = sum(each.surprises for each in known.values())
        return self.forget(next(iter(known))) if len(known) > MOST_KNOWN else None


def score(probability: float) -> float:
    """The log odds against a label.

    >>> score(0.5), score(0.0), score(1.0)
    (0.0, 30.0, -30.0)
    """
    if 1e-13 < probability < 1 - 1e-13:
        return math.log(1 / probability - 1)
    return LARGEST_SCORE if probability < 0.5 else -LARGEST_SCORE
