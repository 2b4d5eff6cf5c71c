"""The paper's policy: a weighted majority vote, with weights learned from the sets' sizes."""

from collections.abc import Collection, Mapping
from dataclasses import asdict
from typing import Any

from flwr_coma.losses import Loss
from flwr_coma.metrics import Regret
from flwr_coma.sets import PredictionSet
from flwr_coma.voting import above
from flwr_coma.weights import AdaHedge, Hedge


class PaperPolicy:
    """Algorithm 1 of Gasparin and Ramdas. It never looks at an outcome."""

    benched: Collection[str] = ()

    def __init__(self, loss: Loss, eta: float | None, priors: Mapping[str, float] | None) -> None:
        self.hedge = AdaHedge(priors) if eta is None else Hedge(eta, priors)
        self._loss = loss
        self._regret = Regret()
        self._bounded_regret = eta is None and not priors

    def weights(self, sites: Collection[str]) -> dict[str, float]:
        return self.hedge.weights(sites)

    def merge(self, sets: Mapping[str, PredictionSet], u: float) -> tuple[PredictionSet, dict[str, float]]:
        """One round: the merged set, and the weights that made it."""
        voters = list(sets.values())
        losses = dict(zip(sets, self._loss(voters), strict=True))
        weights = self.hedge.play(losses)  # as they were before this round's update
        merged = above(voters, list(weights.values()), (1 + u) / 2)
        self._regret.add(weights, losses)
        return merged, weights

    def figures(self) -> dict[str, float | None]:
        bound = self._regret.bound() if self._bounded_regret else None
        return {"regret": self._regret.regret(), "regret_bound": bound}

    def export_state(self) -> dict[str, Any]:
        return {
            "hedge": self.hedge.export_state(),
            "loss": self._loss.export_state(),
            "regret": asdict(self._regret),
        }

    def restore_state(self, state: Mapping[str, Any]) -> None:
        self.hedge.restore_state(state["hedge"])
        self._loss.restore_state(state["loss"])
        self._regret = Regret(**state["regret"])
