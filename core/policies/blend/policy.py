"""The blend policy: one model for intervals and one for labels, under one bound on misses."""

from collections.abc import Collection, Mapping
from typing import Any

from ...levels import ACI
from ...merge_options import MergeOptions
from ...sets import Label, Labels
from ..protocol import Ballot, Feedback, Merged, Policy
from .calibration import group_keys
from .intervals import IntervalBlend
from .label_blend import LabelBlend


class BlendPolicy(Policy):
    """Learns from the outcomes how to turn the sites' sets into one.

    It calibrates its own sets, so in centralized mode it leaves the sites' level at alpha: moving the level
    would only add noise to the widths that it learns from.
    """

    refuses = ("eta", "priors", "randomize", "scale")

    def __init__(self, options: MergeOptions, aci: ACI | None) -> None:
        self._options = options
        self._model: IntervalBlend | LabelBlend = IntervalBlend(options)

    @property
    def guarantee(self) -> str:
        where = "group and class" if self._options.by_class else "group"
        return (
            f"long-run coverage at least {1 - self._options.alpha:g} of the outcomes received, "
            f"overall and in each {where}, whatever sites send"
        )

    @property
    def benched(self) -> Collection[str]:
        return self._model.benched

    def weights(self, sites: Collection[str]) -> dict[str, float]:
        return self._model.weights(sites)

    def merge(self, ballot: Ballot) -> Merged:
        if isinstance(self._model, IntervalBlend) and isinstance(next(iter(ballot.sets.values())), Labels):
            self._model = LabelBlend(self._options)  # the first case decides the task
        return self._model.merge(ballot)

    def observe(self, feedback: Feedback) -> None:
        self._model.observe(feedback)

    def forget(self, groups: Collection[tuple[str, str]], outcomes: Collection[Label]) -> None:
        self._model.forget([key for column, value in groups for key in group_keys({column: value})], outcomes)

    def export_state(self) -> dict[str, Any]:
        return {"labels" if isinstance(self._model, LabelBlend) else "intervals": self._model.export_state()}

    def restore_state(self, state: Mapping[str, Any]) -> None:
        if "labels" in state:
            self._model = LabelBlend(self._options)
        self._model.restore_state(state["labels" if "labels" in state else "intervals"])
