"""The robust policy: bench the sites that under-cover, forget, and hold the merged set to its target."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from flwr_coma.bench import Bench
from flwr_coma.evidence import ODDS_RATIO
from flwr_coma.forgetting import ForgetfulHedge
from flwr_coma.interval_vote import IntervalVote
from flwr_coma.label_vote import LabelVote
from flwr_coma.levels import ACI
from flwr_coma.losses import Loss
from flwr_coma.margin import Margin, MissBudget
from flwr_coma.prediction import Prediction
from flwr_coma.sets import Intervals, Label, PredictionSet


class Team:
    """The weights and the margin for one kind of voter."""

    def __init__(self, alpha: float, eta: float | None, priors: Mapping[str, float] | None) -> None:
        self.hedge = ForgetfulHedge(eta, priors)
        self.margin = Margin(alpha)


class RobustPolicy:
    """The sites that cover vote, weighted by size. If none has a useful set, the benched ones stand in,
    weighted by their outcomes too. Each team has its own margin, since the reserves need a far wider one.
    """

    def __init__(
        self, alpha: float, loss: Loss, eta: float | None, priors: Mapping[str, float] | None
    ) -> None:
        self._alpha = alpha
        self._loss = loss
        self._bench = Bench(alpha)
        self._budget = MissBudget(alpha)
        self._regulars = Team(alpha, eta, priors)
        self._reserves = Team(alpha, eta, priors)
        self._intervals = IntervalVote()
        self._labels = LabelVote()

    @property
    def benched(self) -> Collection[str]:
        return self._bench.sites

    def weights(self, sites: Collection[str]) -> dict[str, float]:
        """The weights for the next vote, if these sites all send a useful set."""
        regulars = [site for site in sites if site not in self.benched]
        weights = self._regulars.hedge.weights(regulars) or self._reserves.hedge.weights(sites)
        return dict.fromkeys(sites, 0.0) | weights

    def merge(self, sets: Mapping[str, PredictionSet], u: float) -> tuple[PredictionSet, dict[str, float]]:
        """One round: the merged set, and the weights that made it."""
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
        return first.everything() if margin == math.inf else vote.merge(sets, weights, u, margin), weights

    def observe(
        self, prediction: Prediction, outcome: Label, misses: Mapping[str, bool], lag: int, u: float
    ) -> bool:
        """Learn from an outcome. Returns whether the vote missed it, before any margin."""
        sets, weights = prediction.sets, prediction.weights
        vote, team = self._vote(prediction.set), self._team(sets, weights)
        score: float = vote.score(sets, weights, u, outcome)
        team.margin.update(score)
        if team is self._reserves:
            useful = [site for site, voter in sets.items() if vote.informative(voter) and not voter.is_empty]
            team.hedge.play({site: vote.cost(sets[site], outcome, self._alpha) for site in useful})
        vote.remember(outcome, score)
        self._budget.update(outcome not in prediction.set, lag=lag)
        if were_benched := set(prediction.benched):
            weights = {site: weight for site, weight in weights.items() if site not in were_benched}
        found = self._bench.update(misses, weights, level=prediction.level)
        if found and team is self._regulars and self._team(sets, prediction.weights) is self._reserves:
            team.margin.retract(max(found.values()))  # those scores say nothing of the sites that are left
        return score > 0

    def steer(self, aci: ACI, vote_missed: bool, lag: int) -> None:
        """Move the level that sites are asked for.

        ACI sees the vote before its margin, so the two never correct each other. The level stays near
        alpha, so it cannot wind up when sites ignore it; past that, the margin does the work.
        """
        aci.update(vote_missed, lag=lag)
        alpha = self._alpha
        lowest = alpha / (alpha + ODDS_RATIO * (1 - alpha))
        highest = alpha / (alpha + (1 - alpha) / ODDS_RATIO)
        aci.level = min(max(aci.level, lowest), highest)

    def figures(self) -> dict[str, float | None]:
        """No regret: the site with the smallest sets may be one that does not cover."""
        return {"regret": None, "regret_bound": None}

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

    def _vote(self, example: PredictionSet) -> Any:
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
