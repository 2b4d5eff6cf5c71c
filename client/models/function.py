"""Sets from any function."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...core.cases import Rows
from ...core.checks import check_choice
from ...core.errors import ComaError, InputError
from ...core.sets import KINDS, Intervals, Labels, PredictionSet, Task
from .inputs import MissingColumnError, as_frame
from .predictor import Issued, Predictor


class FunctionPredictor(Predictor):
    """Asks `function(cases, alpha)` for one set for each row of the DataFrame `cases`.

    A set is a (lower, upper) pair, a list of such pairs or `Intervals`; or a collection of labels or
    `Labels`. Alpha can be anything in (0, 1). Coverage is the function's own affair.

    >>> def dose_range(cases, alpha):
    ...     return [(kg - 1 / alpha, kg + 1 / alpha) for kg in cases["kg"]]
    >>> print(FunctionPredictor(dose_range, "regression").predict({"kg": 70}, alpha=0.1)[0])
    [60, 80]
    """

    cacheable = False

    def __init__(self, function: Callable[[pd.DataFrame, float], Any], task: Task) -> None:
        if not callable(function):
            raise InputError(f"{function!r:.80} is not a function of cases and alpha")
        check_choice("task", task, KINDS)
        self.task = task
        self._function = function

    def issue(self, rows: Rows, alpha: float) -> Sequence[Issued]:
        if not rows.values:
            return []
        try:
            answer = self._function(as_frame(rows), alpha)
        except KeyError as error:
            if error.args and isinstance(error.args[0], str) and error.args[0] not in rows.columns:
                is_value = any(error.args[0] in row for row in rows.values)  # one that it has no entry for
                kind = InputError if is_value else MissingColumnError
                raise kind(f"the function looked for {error}, which is not a column") from error
            raise
        try:
            return [(self._as_set(value), None) for value in _one_each(answer, len(rows))]
        except (ValueError, TypeError) as error:  # the function's fault, and not the cases'
            raise ComaError(f"the function must return one {self.task} set for each case: {error}") from None

    def _as_set(self, value: Any) -> PredictionSet:
        if isinstance(value, KINDS[self.task]):
            return value
        if self.task == "classification":
            return Labels(value)
        if isinstance(value, set | frozenset | str):
            raise InputError(f"{value!r:.80} is not a (lower, upper) pair")
        return Intervals([value] if np.ndim(value) == 1 and len(value) else value)


def _one_each(answer: Any, count: int) -> list[Any]:
    # With two cases, (lowers, uppers) would pass for two intervals.
    if isinstance(answer, tuple) and any(isinstance(part, np.ndarray | pd.Series) for part in answer):
        raise InputError("it gave a tuple of arrays, so write zip(lower, upper)")
    sets = list(answer.to_numpy() if isinstance(answer, pd.DataFrame) else answer)
    if len(sets) != count:
        raise InputError(f"it gave {len(sets)} for {count} cases")
    return sets
