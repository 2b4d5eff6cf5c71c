"""The cases that a predictor must give up, and a search for them in a model that we did not write."""

import io
from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import cloudpickle

from ...core.cases import Rows
from ...core.sets import Label


@dataclass(frozen=True)
class Forgotten:
    marks: Collection[str]
    """What `Predictor.mark_case` was given for them."""
    examples: Sequence[tuple[Rows | None, Label]] = ()
    """Their features, where those are still known, and their outcomes."""
    is_urgent: bool = True
    """Someone asked for it. Otherwise they have only grown old, and the next refit is soon enough."""


def holds_any(model: Any, features: Sequence[dict[Any, Any]], outcomes: Collection[Label]) -> bool:
    """Whether a list, tuple or deque anywhere in the model has one of these dicts, or of these outcomes.

    Only an outcome with several digits counts: a model is full of zeros and halves of its own.
    """
    rows = {frozenset(x.items()) for x in features if x}
    numbers = {y for y in outcomes if isinstance(y, float) and y != round(y, 3)}
    names = {frozenset(x) for x in features}

    def is_one(item: Any) -> bool:
        if isinstance(item, dict) and frozenset(item) in names:
            is_flat = all(isinstance(cell, str | int | float) for cell in item.values())
            return is_flat and frozenset(item.items()) in rows
        return isinstance(item, float) and item in numbers

    class Search(cloudpickle.Pickler):  # type: ignore[misc]  # a pickler is shown every object on its way
        is_found = False

        def persistent_id(self, part: Any) -> None:
            self.is_found = self.is_found or (
                isinstance(part, list | tuple | deque) and any(map(is_one, part))
            )

    search = Search(io.BytesIO())
    search.dump(model)
    return search.is_found
