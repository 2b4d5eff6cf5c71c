"""The blend policy: one model for intervals and one for labels, under one bound on misses."""

from collections.abc import Collection, Mapping
from typing import Any

from ...errors import InputError
from ...levels import ACI
from ...merge_options import MergeOptions
from ...sets import Intervals
from ..protocol import Ballot, Feedback, Merged, Policy
from .intervals import IntervalBlend


class BlendPolicy(Policy):
    """Learns from the outcomes how to turn the sites' sets into one.

    It calibrates its own sets, so in centralized mode it leaves the sites' level at alpha: moving the level
    would only add noise to the widths that it learns from.
    """

    refuses = ("eta", "priors", "randomize", "scale")

    def __init__(self, options: MergeOptions, aci: ACI | None) -> None:
        self._options = options
        self._model = IntervalBlend(options)

    @property
    def guarantee(self) -> str:
        return (
            f"long-run coverage at least {1 - self._options.alpha:g} of the outcomes received, "
            "overall and in each group, whatever sites send"
        )

    @property
    def benched(self) -> Collection[str]:
        return self._model.benched

    def weights(self, sites: Collection[str]) -> dict[str, float]:
        return self._model.weights(sites)

    def merge(self, ballot: Ballot) -> Merged:
        if not isinstance(next(iter(ballot.sets.values())), Intervals):
            raise InputError("the blend policy merges intervals")
        return self._model.merge(ballot)

    def observe(self, feedback: Feedback) -> None:
        self._model.observe(feedback)

    def export_state(self) -> dict[str, Any]:
        return {"intervals": self._model.export_state()}

    def restore_state(self, state: Mapping[str, Any]) -> None:
        self._model.restore_state(state["intervals"])
