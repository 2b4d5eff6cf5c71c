"""The robust policy: bench the sites that under-cover, forget, and hold the merged set to its target."""

import math
from collections.abc import Collection, Mapping
from typing import Any, Protocol

from ...levels import ACI
from ...losses import loss_for
from ...merge_options import MergeOptions
from ...sets import Intervals, Label, PredictionSet
from ..miss_budget import MissBudget
from ..protocol import Ballot, Feedback, Merged, Policy
from .bench import Bench
from .forgetting import ForgetfulHedge
from .interval_vote import IntervalVote
from .label_vote import LabelVote
from .margin import Margin
from .steering import steer


class Vote(Protocol):
    """What `IntervalVote` and `LabelVote` share. Each takes only its own kind of set and of outcome."""

    def informative(self, voter: Any) -> bool: ...

    def merge(
        self, sets: Mapping[str, Any], weights: Mapping[str, float], u: float, margin: float
    ) -> PredictionSet: ...

    def score(
        self, sets: Mapping[str, Any], weights: Mapping[str, float], u: float, outcome: Any
    ) -> float: ...

    def cost(self, voter: Any, outcome: Any, alpha: float) -> float: ...

    def remember(self, outcome: Any, score: float) -> None: ...


class Team:
    """The weights and the margin for one kind of voter."""

    def __init__(self, alpha: float, eta: float | None, priors: Mapping[str, float] | None) -> None:
        self.hedge = ForgetfulHedge(eta, priors)
        self.margin = Margin(alpha)


class RobustPolicy(Policy):
    """The sites that cover vote, weighted by size. If none has a useful set, the benched ones stand in,
    weighted by their outcomes too. Each team has its own margin, since the reserves need a far wider one.
    """

    def __init__(self, options: MergeOptions, aci: ACI | None) -> None:
        alpha, eta, priors = options.alpha, options.eta, options.priors
        self._alpha = alpha
        self._aci = aci
        self._loss = loss_for(options, centralized=aci is not None)
        self._bench = Bench(alpha)
        self._budget = MissBudget(alpha)
        self._regulars = Team(alpha, eta, priors)
        self._reserves = Team(alpha, eta, priors)
        self._intervals = IntervalVote()
        self._labels = LabelVote()

    @property
    def guarantee(self) -> str:
        return f"long-run coverage at least {1 - self._alpha:g} of the outcomes received, whatever sites send"

    @property
    def benched(self) -> Collection[str]:
        return self._bench.sites

    def weights(self, sites: Collection[str]) -> dict[str, float]:
        """The weights for the next vote, if these sites all send a useful set."""
        regulars = [site for site in sites if site not in self.benched]
        weights = self._regulars.hedge.weights(regulars) or self._reserves.hedge.weights(sites)
        return dict.fromkeys(sites, 0.0) | weights

    def merge(self, ballot: Ballot) -> Merged:
        sets, u = ballot.sets, ballot.u
        first = next(iter(sets.values()))
        vote, benched = self._vote(first), self.benched
        useful = [site for site, voter in sets.items() if vote.informative(voter)]
        if regulars := [site for site in useful if site not in benched]:
            losses = self._loss([sets[site] for site in regulars])
            weights = self._regulars.hedge.play(dict(zip(regulars, losses, strict=True)))
        else:
            weights = self._reserves.hedge.weights([site for site in useful if not sets[site].is_empty])
            weights = weights or self._last_resort(sets)
        if len(weights) < len(sets):
            weights = dict.fromkeys(sets, 0.0) | weights
        margin = math.inf
        if not self._budget.exhausted:
            margin = self._team(sets, weights).margin.next(self._budget.target)
        merged = first.everything() if margin == math.inf else vote.merge(sets, weights, u, margin)
        return Merged(merged, weights)

    def observe(self, feedback: Feedback) -> None:
        prediction, outcome = feedback.prediction, feedback.outcome
        sets, weights = prediction.sets, prediction.weights
        vote, team = self._vote(prediction.set), self._team(sets, weights)
        score = vote.score(sets, weights, feedback.u, outcome)  # any draw gives it the same distribution
        team.margin.update(score)
        if team is self._reserves:
            useful = [site for site, voter in sets.items() if vote.informative(voter) and not voter.is_empty]
            team.hedge.play({site: vote.cost(sets[site], outcome, self._alpha) for site in useful})
        vote.remember(outcome, score)
        self._budget.update(feedback.miss, lag=feedback.lag)
        if were_benched := set(prediction.benched):
            weights = {site: weight for site, weight in weights.items() if site not in were_benched}
        found = self._bench.update(feedback.misses, weights, level=prediction.level)
        if found and team is self._regulars and self._team(sets, prediction.weights) is self._reserves:
            team.margin.retract(max(found.values()))  # those scores say nothing of the sites that are left
        if self._aci is not None:
            steer(self._aci, score > 0, feedback.lag)

    def forget(self, groups: Collection[tuple[str, str]], outcomes: Collection[Label]) -> None:
        self._intervals.forget(outcomes)
        self._labels.forget(outcomes)

    def export_state(self) -> dict[str, Any]:
        return {name: part.export_state() for name, part in self._parts().items()}

    def restore_state(self, state: Mapping[str, Any]) -> None:
        for name, part in self._parts().items():
            part.restore_state(state[name])

    def _parts(self) -> dict[str, Any]:
        return {
            "loss": self._loss,
            "bench": self._bench,
            "budget": self._budget,
            "hedge": self._regulars.hedge,
            "margin": self._regulars.margin,
            "reserve_hedge": self._reserves.hedge,
            "reserve_margin": self._reserves.margin,
            "intervals": self._intervals,
            "labels": self._labels,
        }

    def _vote(self, example: PredictionSet) -> Vote:
        return self._intervals if isinstance(example, Intervals) else self._labels

    def _team(self, sets: Mapping[str, PredictionSet], weights: Mapping[str, float]) -> Team:
        """Whose vote this is, by today's bench: a late miss by a benched site must not widen the others."""
        if self.benched and sum([weights[site] for site in sets if site in self.benched]) >= 0.5:
            return self._reserves
        return self._regulars

    def _last_resort(self, sets: Mapping[str, PredictionSet]) -> dict[str, float]:
        """Every set is empty or says nothing. The smallest that are not empty share the vote."""
        sizes = {site: voter.size for site, voter in sets.items() if not voter.is_empty}
        least = min(sizes.values(), default=0.0)
        sites = [site for site, size in sizes.items() if math.isclose(size, least)] or list(sets)
        return dict.fromkeys(sites, 1 / len(sites))
