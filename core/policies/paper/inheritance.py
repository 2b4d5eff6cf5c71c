"""Weights that release 0.1.0 may have learned from stranded sets."""

from collections.abc import Iterable
from dataclasses import dataclass

from ...outliers import GAP

ROUNDS = 50


@dataclass(slots=True)
class Inheritance:
    """The paper's weights never forget, so totals run up by absurd sets would outlast the sites' rescue."""

    mean_loss: float
    """The largest that any site had when the run was upgraded."""
    rounds_below: int = 0

    def is_void(self, losses: Iterable[float]) -> bool:
        """Count a round. True once every loss has been far below the inherited mean for 50 rounds."""
        self.rounds_below = self.rounds_below + 1 if 0 < GAP * max(losses) < self.mean_loss else 0
        return self.rounds_below >= ROUNDS
