"""Reads a file of ready-made prediction sets, one row per case."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from flwr_coma.sets import Intervals, Label, PredictionSet, Task
from flwr_coma.tables.options import ReadOptions
from flwr_coma.tables.reading import read_table


@dataclass(frozen=True)
class SetStream:
    sites: list[str]
    task: Task
    outcomes: list[Label | None]
    sets: Sequence[dict[str, PredictionSet]]
    unbounded: bool
    notes: list[str]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]

    def row_number(self, index: int) -> int:
        return index + 2


def read_sets(path: str | os.PathLike[str], options: ReadOptions = ReadOptions()) -> SetStream:  # noqa: B008
    frame = read_table(path, options)
    sites = [name.removesuffix("_lower") for name in frame.columns if name.endswith("_lower")]
    lower, upper = (frame[[f"{site}_{end}" for site in sites]].to_numpy(float) for end in ("lower", "upper"))
    sets: list[dict[str, PredictionSet]] = [
        {site: Intervals([(a, b)]) for site, a, b in zip(sites, lows, highs, strict=True) if a == a}
        for lows, highs in zip(lower.tolist(), upper.tolist(), strict=True)
    ]
    outcomes = [y if y == y else None for y in frame["y"].tolist()] if "y" in frame else [None] * len(frame)
    return SetStream(
        sites, "regression", outcomes, sets, bool(np.isinf(upper - lower).any()), [], lower, upper
    )
