"""The part of a run that had other options. Its cases are still scored, each against its own target."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .merge_options import MergeOptions
from .scoring.scoreboard import Scoreboard
from .scoring.summary import Summary


@dataclass(slots=True)
class Period:
    """It takes no more cases, and its policy is gone."""

    options: MergeOptions
    guarantee: str
    scores: Scoreboard
    closing: dict[str, Any]
    """What `Scoreboard.summary` needs of the policy, as that stood at the end."""
    expired: int

    @property
    def pending(self) -> int:
        return self.scores.merged.rounds - self.scores.merged.outcomes - self.expired

    def summary(self) -> Summary:
        return self.scores.summary(**self.closing, pending=self.pending, expired=self.expired)

    def export_state(self) -> dict[str, Any]:
        return {
            "options": self.options.to_dict(),
            "guarantee": self.guarantee,
            "scores": self.scores.export_state(),
            "closing": self.closing,
            "expired": self.expired,
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Period:
        options = MergeOptions(**state["options"])
        scores = Scoreboard(options.alpha)
        scores.restore_state(state["scores"])
        return cls(options, state["guarantee"], scores, state["closing"], int(state["expired"]))
