"""What one method did on one stream, and its mean over repeats."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ...core.losses import LARGEST_LOSS
from ...core.outliers import inlier_range
from ...core.prediction import Listener, Prediction
from ...core.scoring.breakdown import is_short
from ...core.scoring.tally import Tally
from ...core.sets import Label, Labels, PredictionSet

_WITH_ERRORS = (
    "coverage",
    "worst_local_coverage",
    "mean_size",
    "median_size",
    "charged_size",
    "total_size",
    "interval_score",
    "empty_share",
    "unbounded_share",
    "covariance",
    "bytes_per_round",
    "messages_per_round",
)


@dataclass
class History:
    """A listener that keeps a run's events in order. A prediction has the outcome None."""

    events: list[tuple[Prediction, Label | None]] = field(default_factory=list)

    @property
    def predictions(self) -> list[Prediction]:
        return [prediction for prediction, outcome in self.events if outcome is None]

    def predicted(self, prediction: Prediction) -> None:
        self.events.append((prediction, None))

    def observed(self, prediction: Prediction, outcome: Label) -> None:
        self.events.append((prediction, outcome))

    def replay(self, listener: Listener) -> None:
        for prediction, outcome in self.events:
            if outcome is None:
                listener.predicted(prediction)
            else:
                listener.observed(prediction, outcome)


@dataclass(eq=False)
class Result:
    summary: dict[str, Any]
    charges: NDArray[np.float64]
    """Each case's size, as `charged_sizes` counts it."""
    history: History | None = None

    @classmethod
    def of(
        cls,
        summary: Mapping[str, Any],
        sets: Sequence[PredictionSet],
        outcomes: Sequence[Label],
        history: History | None = None,
    ) -> Self:
        bounded = [issued.size for issued in sets if issued.size <= LARGEST_LOSS]
        charges = charged_sizes(sets, outcomes)
        median = statistics.median(bounded) if bounded else None
        return cls(
            {**summary, "median_size": median, "charged_size": charges.mean().item()}, charges, history
        )


def charged_sizes(sets: Sequence[PredictionSet], outcomes: Sequence[Any]) -> NDArray[np.float64]:
    """Sizes under which a set that says nothing is no gain.

    An unbounded set costs as much as the outcomes span, outliers aside, or as the largest bounded set if
    that is more. An empty set costs the mean of the other sets.
    """
    lowest, highest = (
        (0, len(set(outcomes))) if isinstance(sets[0], Labels) else inlier_range(sorted(outcomes))
    )
    span = min(highest - lowest, LARGEST_LOSS)
    sizes = np.array([issued.size for issued in sets])
    empty, unbounded = np.array([issued.is_empty for issued in sets]), sizes > LARGEST_LOSS
    sizes[unbounded] = sizes[~unbounded].max(initial=span)
    sizes[empty] = span if empty.all() else sizes[~empty].mean()
    return sizes


def pooled(repeats: Sequence[Mapping[str, Result]]) -> dict[str, dict[str, Any]]:
    """Each method's mean figures, with their standard errors if there are several repeats."""
    summaries = {}
    for method in repeats[0]:
        runs = [results[method].summary for results in repeats]
        known = {key: [run[key] for run in runs if run.get(key) is not None] for key in _WITH_ERRORS}
        errors = {k: statistics.stdev(v) / math.sqrt(len(v)) for k, v in known.items() if len(v) > 1}
        summaries[method] = mean_of(runs) | {"standard_errors": errors}
        if len(runs) > 1:
            _judge_groups(summaries[method])
    return summaries


def groups_and_classes(summary: Mapping[str, Any]) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    columns = (summary.get("groups") or {}).values()
    return [group for values in columns for group in values.values()], [
        *(summary.get("classes") or {}).values()
    ]


def _judge_groups(mean: Mapping[str, Any]) -> None:
    """By their mean figures: among many repeats, one would be short by chance."""
    for groups in groups_and_classes(mean):
        for group in groups:
            outcomes = round(group["outcomes"])
            tally = Tally(outcomes=outcomes, misses=round(outcomes * (1 - (group["coverage"] or 0))))
            group["under_covers"] = is_short(tally, mean["alpha"], len(groups))


def mean_of(values: Sequence[Any]) -> Any:
    """Numbers are averaged, and mappings key by key. A flag is set if it ever was, and texts are listed."""
    known = [value for value in values if value is not None]
    if not known:
        return None
    if isinstance(known[0], Mapping):
        keys = dict.fromkeys(key for value in known for key in value)
        return {key: mean_of([value.get(key) for value in known]) for key in keys}
    if isinstance(known[0], bool):
        return any(known)
    if isinstance(known[0], str):
        return ", ".join(dict.fromkeys(known))
    return known[0] if len(set(known)) == 1 else statistics.fmean(known)
