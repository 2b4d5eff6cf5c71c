"""The cases that a predictor must give up, and a search for them in a model that we did not write."""

import io
from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import cloudpickle

from ...core.cases import Rows
from ...core.sets import Label
from ...core.spelling import own_label


@dataclass(frozen=True)
class Forgotten:
    marks: Collection[str]
    """What `Predictor.mark_case` was given for them."""
    examples: Sequence[tuple[Rows | None, Label]] = ()
    """Their features, where those are still known, and their outcomes."""
    is_urgent: bool = True
    """Someone asked for it. Otherwise they have only grown old, and the next refit is soon enough."""


def holds_any(
    model: Any, features: Sequence[dict[Any, Any]], outcomes: Collection[Label], *, loosely: bool
) -> bool:
    """Whether a list, tuple or deque anywhere in the model has one of these dicts, or of these outcomes.

    Only an outcome with several digits counts: a model is full of zeros and halves of its own.
    `loosely`, so does any outcome that is paired with a row. The row that was learned may differ from the
    one that was asked about: by its lags, by a pipeline's steps, or since the site's table has changed.
    """
    rows = {frozenset(x.items()) for x in features if x}
    numbers = {y for y in outcomes if isinstance(y, float) and y != round(y, 3)}
    names = {frozenset(x) for x in features}

    def is_one(item: Any) -> bool:
        if isinstance(item, dict):
            return frozenset(item) in names and _is_row(item) and frozenset(item.items()) in rows
        return isinstance(item, float) and item in numbers

    def is_pair(x: Any, y: Any) -> bool:
        is_example = _is_row(x) and isinstance(y, str | int | float)
        return is_example and any(own_label(outcome, [y]) == y for outcome in outcomes)

    class Search(cloudpickle.Pickler):  # type: ignore[misc]  # a pickler is shown every object on its way
        is_found = False

        def persistent_id(self, part: Any) -> None:
            if not self.is_found and isinstance(part, list | tuple | deque):
                self.is_found = any(map(is_one, part)) or (loosely and len(part) == 2 and is_pair(*part))

    search = Search(io.BytesIO())
    search.dump(model)
    return search.is_found


def _is_row(item: Any) -> bool:
    cells = item.values() if isinstance(item, dict) else ()
    return bool(cells) and all(isinstance(cell, str | int | float) for cell in cells)
