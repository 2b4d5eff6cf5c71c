"""Prediction sets: unions of closed intervals, and sets of labels."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, TypeAlias

from .errors import InputError

Task: TypeAlias = Literal["regression", "classification"]
Label: TypeAlias = str | int | float | bool
"""A class label, and also the type of an outcome."""


@dataclass(frozen=True, slots=True, init=False)
class Intervals:
    """A union of closed intervals, kept sorted and disjoint.

    A piece whose lower end is above its upper end is empty.

    >>> union = Intervals([(2, 3), (0, 1), (0.5, 1.5)])
    >>> print(union)
    [0, 1.5] U [2, 3]
    >>> union.size, 2 in union
    (2.5, True)
    """

    pieces: tuple[tuple[float, float], ...]
    size: float

    def __init__(self, pieces: Iterable[tuple[float, float]] = ()) -> None:
        try:
            ends = sorted([(float(lower), float(upper)) for lower, upper in pieces])
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"intervals are (lower, upper) pairs of numbers: {error}") from None
        joined: list[tuple[float, float]] = []
        for lower, upper in ends:
            if math.isnan(lower) or math.isnan(upper):
                raise InputError("an interval's end is NaN")
            if lower > upper or lower == math.inf or upper == -math.inf:
                continue
            if joined and lower <= joined[-1][1]:
                joined[-1] = (joined[-1][0], max(upper, joined[-1][1]))
            else:
                joined.append((lower, upper))
        size = 0.0
        for lower, upper in joined:
            size += upper - lower
        object.__setattr__(self, "pieces", tuple(joined))
        object.__setattr__(self, "size", size)

    @classmethod
    def everything(cls) -> Intervals:
        """The whole line."""
        return cls([(-math.inf, math.inf)])

    @property
    def is_empty(self) -> bool:
        return not self.pieces

    def __contains__(self, outcome: Any) -> bool:
        for lower, upper in self.pieces:
            if outcome <= upper:
                return bool(lower <= outcome)
        return False

    def __str__(self) -> str:
        return " U ".join(f"[{lower:g}, {upper:g}]" for lower, upper in self.pieces) or "{}"

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON: an infinite end is null."""
        return {"intervals": [[end if math.isfinite(end) else None for end in p] for p in self.pieces]}


@dataclass(frozen=True, slots=True, init=False)
class Labels:
    """A set of labels, compared by value.

    `Labels.everything()` also holds the labels that no site has seen, so its size is infinite.

    >>> animals = Labels(["dog", "cat"])
    >>> print(animals)
    {cat, dog}
    >>> animals.size, "cow" in animals, "cow" in Labels.everything()
    (2.0, False, True)
    """

    labels: frozenset[Label]
    size: float

    def __init__(self, labels: Iterable[Any] = ()) -> None:
        if isinstance(labels, str):
            raise InputError(f"labels come in a collection: write [{labels!r}]")
        object.__setattr__(self, "labels", frozenset(map(as_label, labels)))
        object.__setattr__(self, "size", float(len(self.labels)))

    @classmethod
    def everything(cls) -> Labels:
        """Every label, known or not."""
        whole = cls()
        object.__setattr__(whole, "size", math.inf)
        return whole

    @property
    def is_empty(self) -> bool:
        return self.size == 0

    def __contains__(self, outcome: Any) -> bool:
        return self.size == math.inf or outcome in self.labels

    def __str__(self) -> str:
        if self.size == math.inf:
            return "everything"
        return "{" + ", ".join(map(str, sorted_labels(self.labels))) + "}"

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON: everything is null."""
        return {"labels": None if self.size == math.inf else sorted_labels(self.labels)}


def interval(lower: float, upper: float) -> Intervals:
    """`Intervals([(lower, upper)])` for plain floats, with no sorting or joining to pay for."""
    if not lower < upper:
        return Intervals([(lower, upper)])
    made = object.__new__(Intervals)
    object.__setattr__(made, "pieces", ((lower, upper),))
    object.__setattr__(made, "size", upper - lower)
    return made


PredictionSet: TypeAlias = Intervals | Labels
SetLike: TypeAlias = PredictionSet | tuple[float, float] | set[Any] | frozenset[Any]

KINDS: Mapping[Task, type[Intervals] | type[Labels]] = {"regression": Intervals, "classification": Labels}


def task_of(prediction_set: PredictionSet) -> Task:
    return "regression" if isinstance(prediction_set, Intervals) else "classification"


def as_set(value: Any) -> PredictionSet:
    """Read a `(lower, upper)` pair as an interval and a Python set as labels."""
    if isinstance(value, PredictionSet):
        return value
    if isinstance(value, set | frozenset):
        return Labels(value)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, tuple | list) and len(value) == 2 and all(isinstance(end, Real) for end in value):
        return Intervals([(value[0], value[1])])
    raise InputError(f"{value!r} is not a prediction set: give (lower, upper), a set, Intervals or Labels")


def set_from_dict(stored: Mapping[str, Any]) -> PredictionSet:
    """The inverse of `to_dict`."""
    if "labels" in stored:
        return Labels.everything() if stored["labels"] is None else Labels(stored["labels"])
    return Intervals(
        (-math.inf if lower is None else lower, math.inf if upper is None else upper)
        for lower, upper in stored["intervals"]
    )


def read_union(text: str) -> Intervals:
    """Intervals from text such as `[0, 1] U [2, 3]`. Raises `ValueError` for any other."""
    pairs = (piece.strip("[]").split(",") for piece in text.split(" U "))
    return Intervals([(float(lower), float(upper)) for lower, upper in pairs])


def as_label(value: Any) -> Label:
    """A plain Python label; NumPy scalars are unwrapped."""
    if hasattr(value, "item") and getattr(value, "ndim", 0) == 0:
        value = value.item()
    if isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    raise InputError(f"{value!r} is not a label: give text, a finite number, True or False")


def as_outcome(value: Any, task: Task) -> Label:
    """Check an outcome against the task."""
    if task == "classification":
        return as_label(value)
    is_number = type(value) is float or (isinstance(value, Real) and not isinstance(value, bool))
    if is_number and abs(value) <= sys.float_info.max:
        return float(value)
    raise InputError(f"a regression outcome must be a finite number, not {value!r:.200}")


def sorted_labels(labels: Iterable[Label]) -> list[Label]:
    """Numbers first, then text: one order for labels of any mix of types."""
    return sorted(labels, key=lambda label: (isinstance(label, str), label))
