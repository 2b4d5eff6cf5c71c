"""A linear model from noisy sums of products: least squares for numbers, a discriminant for labels."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from ...core.bounds import Bounds
from ...core.cases import Cell, Rows
from ...core.errors import InputError
from ...core.sets import Label
from ...core.spelling import look, own_label
from ..models.forecasts import Band, Forecast, LabelScores
from ..models.inputs import select
from ..models.scores import Aps, Lac
from .noise import with_noise
from .schema import read_categories, read_labels, read_ranges

_ROW = 2**24
"""What one row adds to the sums, in all. They are whole numbers, so that no rounding can add more."""
_MOST_TERMS = 200
_CHUNK = 200

Array = NDArray[np.float64]


class PrivateLinear:
    """A linear model for `PrivateConformal` to train with differential privacy.

    Everything here must be known without looking at the rows. Each feature has a range or categories.

    Args:
        ranges: The lowest and highest value of each numeric column. Any other is clipped, and a gap, or
            text, is the middle. Narrow ranges let less noise into the model.
        categories: The values of each other column. Any other counts as none of them.
        labels: The classes. Without them it is a regression.
    """

    def __init__(self, *, ranges: Any = None, categories: Any = None, labels: Any = None) -> None:
        self._ranges, self._categories = read_ranges(ranges), read_categories(categories)
        self._labels = None if labels is None else read_labels("labels", labels)
        if both := [name for name in self._ranges if name in self._categories]:
            raise InputError(f"{both[0]!r} has both a range and categories: give one")

    def _for(self, columns: Sequence[str], bounds: Bounds | None, score: str) -> "Design":
        if not columns:
            raise InputError("a private model goes by its columns' names: give a DataFrame")
        if missing := [name for name in columns if name not in self._ranges | self._categories]:
            raise InputError(
                f"a private model learns nothing of {', '.join(map(repr, missing))} from the rows: give "
                "each its ranges or categories, or drop it"
            )
        ranges = {name: self._ranges[name] for name in sorted(columns) if name in self._ranges}
        categories = {name: self._categories[name] for name in sorted(columns) if name in self._categories}
        return Design(ranges, categories, self._labels, bounds, score)


class Design:
    """Turns each row by itself into numbers in [-1, 1], and releases their sums of products."""

    def __init__(
        self,
        ranges: dict[str, Bounds],
        categories: dict[str, list[Label]],
        labels: list[Label] | None,
        bounds: Bounds | None,
        score: str,
    ) -> None:
        self.ranges, self.categories, self.labels = ranges, categories, labels
        self.bounds, self.score = bounds or (-1.0, 1.0), score
        self.width = 1 + len(ranges) + sum(map(len, categories.values()))
        if self.width + len(labels or ()) > _MOST_TERMS:
            raise InputError(f"a private model takes at most {_MOST_TERMS} ranges, categories and labels")

    def encode(self, rows: Rows) -> Array:
        """A column of ones, and then the features."""
        columns = (*self.ranges, *self.categories)
        cells = zip(*select(rows, columns, len(columns)).values, strict=True)
        blocks = [np.ones((len(rows), 1))]
        for name, column in zip(columns, cells, strict=False):
            if name in self.ranges:
                blocks.append(_scaled(column, self.ranges[name])[:, None])
            else:
                known = list(map(look, self.categories[name]))
                found = [None if cell is None else look(cell) for cell in column]
                blocks.append(np.array([[each == value for value in known] for each in found]) / 2)
        return np.hstack(blocks) if rows.values else np.zeros((0, self.width))

    def sums(self, rows: Rows, outcomes: Sequence[Label]) -> NDArray[np.int64]:
        """Each row is scaled to add at most `_ROW`, by a weight that does not depend on its outcome."""
        x, y, (left, right) = self.encode(rows), self._targets(outcomes), np.triu_indices(self.width)
        sums = np.zeros(len(left) + self.width * y.shape[1], dtype=np.int64)
        for part in (slice(start, start + _CHUNK) for start in range(0, len(x), _CHUNK)):
            squares = x[part, left] * x[part, right]
            crosses = (x[part, :, None] * y[part, None, :]).reshape(len(squares), -1)
            most = np.abs(squares).sum(axis=1) + np.abs(x[part]).sum(axis=1)
            sums += (np.hstack([squares, crosses]) * (_ROW / most)[:, None]).astype(np.int64).sum(axis=0)
        return sums

    def release(self, rows: Rows, outcomes: Sequence[Label], epsilon: float) -> list[int]:
        return with_noise(self.sums(rows, outcomes), _ROW, epsilon)

    def misfits(self, rows: Rows, outcomes: Sequence[Label]) -> Iterator[str]:
        """Signs of a slip in the settings, for the site's own eyes."""
        for position, name in enumerate(rows.columns):
            cells = [cell for row in rows.values if (cell := row[position]) is not None]
            if name in self.ranges:
                low, high = self.ranges[name]
                if 2 * sum(low <= _number(cell) <= high for cell in cells) < len(cells):
                    yield f"most values of {name!r} are not numbers within its range: check the ranges"
            elif cells and set(map(look, self.categories[name])).isdisjoint(map(look, set(cells))):
                yield f"no value of {name!r} is one of its categories: check their spelling"
        if self.labels and any(own_label(each, self.labels) not in self.labels for each in set(outcomes)):
            yield "some outcomes are none of the labels, and count as misses: check the labels"

    def _targets(self, outcomes: Sequence[Label]) -> Array:
        if self.labels is None:
            return _scaled(outcomes, self.bounds)[:, None]
        known = [own_label(outcome, self.labels) for outcome in outcomes]
        flags = [[outcome == label for label in self.labels] for outcome in known]
        return np.array(flags, dtype=float).reshape(len(known), len(self.labels))


class LinearFit:
    """The model that a release gives. It has seen no row."""

    def __init__(self, design: Design, release: Sequence[int], epsilon: float) -> None:
        self._design, width = design, design.width
        sums, upper = np.array(release, dtype=float) / _ROW, np.triu_indices(width)
        squares = np.zeros((width, width))
        squares[upper] = squares[upper[::-1]] = sums[: len(upper[0])]
        crosses, noise = sums[len(upper[0]) :].reshape(width, -1), math.sqrt(2) / epsilon
        penalty = noise * math.sqrt(width)  # about half the norm of the noise in `squares`
        if design.labels is None:
            count = max(squares[0, 0], noise)
            mean, level = squares[0, 1:] / count, crosses[0] / count
            scatter = squares[1:, 1:] - count * np.outer(mean, mean)
            self._slopes = _solve(scatter, crosses[1:] - count * np.outer(mean, level), penalty)
            self._levels = level - mean @ self._slopes
        else:
            counts = np.maximum(crosses[0], noise)
            means = (crosses[1:] / counts).clip(-1, 1)
            within = squares[1:, 1:] - (means * counts) @ means.T
            self._slopes = counts.sum() * _solve(within, means, penalty)
            self._levels = np.log(counts) - (means * self._slopes).sum(axis=0) / 2

    def forecast(self, rows: Rows) -> Sequence[Forecast]:
        design = self._design
        output = design.encode(rows)[:, 1:] @ self._slopes + self._levels
        if design.labels is None:
            return [Band(y, y) for y in np.interp(output[:, 0], (-1, 1), design.bounds).tolist()]
        scores = (Aps if design.score == "aps" else Lac).scores(softmax(output, axis=1))
        return [LabelScores(dict(zip(design.labels, row, strict=True))) for row in scores.tolist()]


def _solve(scatter: Array, right: Array, penalty: float) -> Array:
    """Noise can make a scatter matrix indefinite."""
    values, vectors = np.linalg.eigh(scatter)
    solved: Array = (vectors / (values.clip(0) + penalty)) @ vectors.T @ right
    return solved


def _scaled(cells: Sequence[Cell], bounds: Bounds) -> Array:
    scaled: Array = np.nan_to_num(np.interp([_number(cell) for cell in cells], bounds, (-1, 1)))
    return scaled


def _number(cell: Cell) -> float:
    with suppress(ValueError, OverflowError):
        return math.nan if cell is None else float(cell)
    return math.nan
