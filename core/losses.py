"""What a site pays for a set."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, cast

from .checks import check_choice, check_positive
from .errors import InputError
from .merge_options import MergeOptions
from .sets import Label, Labels, PredictionSet, sorted_labels

LARGEST_LOSS = 1e100
"""Keeps sums and squares of losses finite, whatever a site sends."""
MOST_LABELS = 10_000


class Loss:
    """Turns one round's sets into finite losses.

    Labels cost their count, and everything costs the number of labels seen so far. Intervals cost:

    - `size`: their length. An unbounded set costs twice the round's longest bounded one.
    - `bounded`: `arctan(length / scale)`. Without a scale, it is the geometric mean over the rounds
      so far of the median length, so that the units of y do not matter.
    """

    def __init__(self, kind: str = "size", scale: float | None = None) -> None:
        check_choice("loss", kind, ("size", "bounded"))
        if scale is not None and kind == "size":
            raise InputError("scale belongs to the bounded loss: give loss='bounded' as well")
        self._bounded = kind == "bounded"
        self._scale = None if scale is None else check_positive("scale", scale)
        self._log_medians = 0.0
        self._medians = 0
        self._labels: set[Label] = set()

    def __call__(self, sets: Sequence[PredictionSet]) -> list[float]:
        sizes = [voter.size for voter in sets]
        if isinstance(sets[0], Labels):
            if len(self._labels) < MOST_LABELS:
                self._labels.update(*(voter.labels for voter in cast("Sequence[Labels]", sets)))
            return [min(size, float(len(self._labels))) for size in sizes]
        if self._bounded:
            scale = self._scale or self._learn_scale(sizes)
            return [math.atan(size / scale) for size in sizes]
        if max(sizes) <= LARGEST_LOSS:
            return sizes
        unbounded = 2 * max((size for size in sizes if size <= LARGEST_LOSS), default=0.0)
        return [size if size <= LARGEST_LOSS else unbounded for size in sizes]

    def export_state(self) -> dict[str, Any]:
        labels = sorted_labels(self._labels)
        return {"log_medians": self._log_medians, "medians": self._medians, "labels": labels}

    def restore_state(self, state: Mapping[str, Any]) -> None:
        self._log_medians = float(state["log_medians"])
        self._medians = int(state["medians"])
        self._labels = set(state["labels"])

    def _learn_scale(self, sizes: Sequence[float]) -> float:
        lengths = sorted(size for size in sizes if 0 < size <= LARGEST_LOSS)
        if lengths:
            self._log_medians += math.log(lengths[(len(lengths) - 1) // 2])
            self._medians += 1
        return math.exp(self._log_medians / self._medians) if self._medians else 1.0


def loss_for(options: MergeOptions, *, centralized: bool) -> Loss:
    return Loss(options.loss or ("bounded" if centralized else "size"), options.scale)
