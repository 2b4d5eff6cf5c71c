"""The paper's policy: a weighted majority vote, with weights learned from the sets' sizes."""

from collections.abc import Collection, Mapping
from dataclasses import asdict
from typing import Any

from ...levels import ACI
from ...losses import loss_for
from ...merge_options import MergeOptions
from ...vote import above
from ...weights import AdaHedge, Hedge
from ..protocol import Ballot, Feedback, Merged, Policy
from .inheritance import Inheritance
from .regret import Regret


class PaperPolicy(Policy):
    """Algorithm 1 of Gasparin and Ramdas. Its weights never look at an outcome."""

    trusts_sites = True
    _inheritance: Inheritance | None

    def __init__(self, options: MergeOptions, aci: ACI | None) -> None:
        self._options = options
        self._begin()
        self._alpha = options.alpha
        self._aci = aci
        self._loss = loss_for(options, centralized=aci is not None)
        self._bounded_regret = options.eta is None and not options.priors

    @property
    def guarantee(self) -> str:
        if self._aci is not None:
            return (
                f"long-run coverage {1 - self._alpha:g} of the outcomes received, on any sequence and "
                "however late they come"
            )
        return (
            f"coverage at least {max(0.0, 1 - 2 * self._alpha):g}, if each site covers {1 - self._alpha:g} "
            "and weights are not positively correlated with misses"
        )

    def weights(self, sites: Collection[str]) -> dict[str, float]:
        return self.hedge.weights(sites)

    def merge(self, ballot: Ballot) -> Merged:
        sets, u = ballot.sets, ballot.u
        voters = list(sets.values())
        losses = dict(zip(sets, self._loss(voters), strict=True))
        weights = self.hedge.play(losses)  # as they were before this round's update
        merged = above(voters, list(weights.values()), (1 + u) / 2)
        self._regret.add(weights, losses)
        if self._inheritance and self._inheritance.is_void(losses.values()):
            self._begin()
        return Merged(merged, weights)

    def observe(self, feedback: Feedback) -> None:
        if self._aci is not None:
            self._aci.update(feedback.miss, lag=feedback.lag)

    def figures(self) -> dict[str, float | None]:
        bound = self._regret.bound() if self._bounded_regret else None
        return {"regret": self._regret.regret(), "regret_bound": bound}

    def export_state(self) -> dict[str, Any]:
        return {
            "hedge": self.hedge.export_state(),
            "loss": self._loss.export_state(),
            "regret": asdict(self._regret),
            "inheritance": self._inheritance and asdict(self._inheritance),
        }

    def restore_state(self, state: Mapping[str, Any]) -> None:
        self.hedge.restore_state(state["hedge"])
        self._loss.restore_state(state["loss"])
        self._regret = Regret(**state["regret"])
        if "inheritance" not in state:
            means = [paid / rounds for paid, rounds in state["hedge"]["paid"].values()]
            self._inheritance = Inheritance(max(means, default=0.0))
        elif state["inheritance"]:
            self._inheritance = Inheritance(**state["inheritance"])

    def _begin(self) -> None:
        eta, priors = self._options.eta, self._options.priors
        self.hedge = AdaHedge(priors) if eta is None else Hedge(eta, priors)
        self._regret = Regret()
        self._inheritance = None
