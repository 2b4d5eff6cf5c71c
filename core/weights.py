"""Exponential weights over sites that may come and go."""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from .checks import check_positive

RELATIVE_TIE = 1e-9
"""Losses that agree this closely are equal. AdaHedge has no scale, so it would take noise for evidence."""


class Hedge:
    """Weights proportional to `prior * exp(-eta * total loss)`. At `eta=0` they stay at the priors.

    A site without a prior gets the mean of the others. An absent site is charged its own mean loss or
    the round's weighted mean loss, whichever is larger, so it gains nothing by staying away. A new
    site starts level with the weighted mean.

    >>> hedge = Hedge(eta=math.log(3))
    >>> hedge.update({"a": 1.0, "b": 2.0})
    >>> round(hedge.weights(["a", "b"])["a"], 2)
    0.75
    """

    def __init__(self, eta: float, priors: Mapping[str, float] | None = None) -> None:
        self._eta = check_positive("eta", eta, or_zero=True)
        self._priors = {s: check_positive(f"the prior of {s!r}", p) for s, p in (priors or {}).items()}
        self._usual_prior = math.fsum(self._priors.values()) / len(self._priors) if self._priors else 1.0
        self._behind: dict[str, float] = {}  # each site's total loss, less the total weighted mean loss
        self._paid: dict[str, tuple[float, int]] = {}  # total loss and rounds, while present

    @property
    def rate(self) -> float:
        """The learning rate for the coming round."""
        return self._eta

    def weights(self, sites: Iterable[str]) -> dict[str, float]:
        """The weights of these sites, scaled to sum to 1."""
        names = dict.fromkeys(sites)
        return self._mix(names)[0] if names else {}

    def update(self, losses: Mapping[str, float]) -> None:
        """Learn from one round's losses, one for each site that was present."""
        for site, loss in losses.items():
            if not 0 <= loss < math.inf:
                check_positive(f"the loss of {site!r}", loss, or_zero=True)
        if losses:
            self.play(losses)

    def play(self, losses: Mapping[str, float]) -> dict[str, float]:
        """`update` without its checks. Returns the weights that these sites had before it."""
        known = len(self._behind)
        weights, mix_before = self._mix(losses)
        played = weights
        for site, loss in losses.items():
            paid, rounds = self._paid.get(site, (0.0, 0))
            self._paid[site] = (paid + loss, rounds + 1)
            self._behind.setdefault(site, 0.0)
        if len(self._behind) > known:  # which changes AdaHedge's rate
            weights, mix_before = self._mix(losses)
        mean = max(losses.values())
        if mean - min(losses.values()) > RELATIVE_TIE * mean:
            mean = math.fsum([weights[site] * loss for site, loss in losses.items()])
            for site, loss in losses.items():
                self._behind[site] += loss - mean
            self._tune(losses, mix_before)
        if len(losses) < len(self._paid):
            for site, (paid, rounds) in self._paid.items():
                if site not in losses and paid / rounds - mean > RELATIVE_TIE * mean:
                    self._behind[site] += paid / rounds - mean
        return played

    def export_state(self) -> dict[str, Any]:
        return {"behind": dict(self._behind), "paid": {site: list(p) for site, p in self._paid.items()}}

    def restore_state(self, state: Mapping[str, Any]) -> None:
        self._behind = {site: float(behind) for site, behind in state["behind"].items()}
        self._paid = {site: (float(paid), int(rounds)) for site, (paid, rounds) in state["paid"].items()}

    def _tune(self, present: Collection[str], mix_before: float) -> None:
        """A fixed rate has nothing to tune."""

    def _mix(self, sites: Collection[str]) -> tuple[dict[str, float], float]:
        """The sites' weights, and the soft minimum of their totals."""
        mass, whole, soft_least = self._masses(sites)
        return {site: mass[n] / whole for n, site in enumerate(sites)}, soft_least

    def _masses(self, sites: Collection[str]) -> tuple[list[float], float, float]:
        """The weights before scaling, their sum, and the soft minimum, whose steps are the mix losses."""
        behind = [self._behind.get(site, 0.0) for site in sites]
        least, rate = min(behind), self.rate
        if rate == math.inf:
            mass = [float(total == least) for total in behind]
        else:
            mass = [math.exp(rate * (least - total)) for total in behind]
        if self._priors:
            mass = [self._priors.get(site, self._usual_prior) * mass[n] for n, site in enumerate(sites)]
        whole = math.fsum(mass)
        return mass, whole, least - math.log(whole) / rate if rate else least


class AdaHedge(Hedge):
    """Hedge whose rate is ln K over the mixability gaps so far; it needs no tuning and has no scale.

    See de Rooij, van Erven, Grunwald and Koolen, "Follow the leader if you can, hedge if you must" (2014).

    >>> hedge = AdaHedge()
    >>> hedge.update({"a": 1000.0, "b": 2000.0})
    >>> round(hedge.weights(["a", "b"])["a"], 2)
    0.8
    """

    def __init__(self, priors: Mapping[str, float] | None = None) -> None:
        super().__init__(0.0, priors)
        self._gap = 0.0

    @property
    def rate(self) -> float:
        return math.log(len(self._behind)) / self._gap if self._gap else math.inf

    def export_state(self) -> dict[str, Any]:
        return super().export_state() | {"gap": self._gap}

    def restore_state(self, state: Mapping[str, Any]) -> None:
        super().restore_state(state)
        self._gap = float(state["gap"])

    def _tune(self, present: Collection[str], mix_before: float) -> None:
        self._gap += max(0.0, mix_before - self._masses(present)[2])
