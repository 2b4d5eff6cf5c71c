"""Sets from any function."""

import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from ...core.cases import Rows
from ...core.checks import check_choice
from ...core.errors import ComaError, ComaWarning, InputError
from ...core.sets import KINDS, Intervals, Labels, PredictionSet, Task
from .forms import Stated
from .inputs import MissingColumnError, as_frame
from .predictor import Issued, Predictor

_UPPER = re.compile(r"upper|(?<![a-z])(hi|high|max|ub|upr)(?![a-z])", re.IGNORECASE)


class FunctionPredictor(Predictor):
    """Asks `function(cases, alpha)` for one set for each row of the DataFrame `cases`.

    A set is a (lower, upper) pair, a list of such pairs or `Intervals`; or a collection of labels or
    `Labels`. Alpha can be anything in (0, 1). Coverage is the function's own affair.

    Sets of labels may also come as a mask of cases by classes: a DataFrame whose columns are the labels, or
    an array whose columns are `classes`.

    >>> def dose_range(cases, alpha):
    ...     return [(kg - 1 / alpha, kg + 1 / alpha) for kg in cases["kg"]]
    >>> print(FunctionPredictor(dose_range, "regression").predict({"kg": 70}, alpha=0.1)[0])
    [60, 80]
    """

    cacheable = False
    _classes: Sequence[Any] | None = None

    def __init__(
        self,
        function: Callable[[pd.DataFrame, float], Any],
        task: Task,
        *,
        classes: Sequence[Any] | None = None,
    ) -> None:
        if not callable(function):
            raise InputError(f"{function!r:.80} is not a function of cases and alpha")
        check_choice("task", task, KINDS)
        self.task = task
        if classes is not None and task != "classification":
            raise InputError("classes names the columns of a mask of labels, and the task is regression")
        self._function, self._classes = function, Stated(classes=classes).classes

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
            values = _one_each(answer, len(rows))
            if self.task == "classification":
                values = self._unmasked(answer, values)
            return [(self._as_set(value), None) for value in values]
        except (ValueError, TypeError) as error:  # the function's fault, and not the cases'
            raise ComaError(f"the function must return one {self.task} set for each case: {error}") from None

    def _unmasked(self, answer: Any, values: list[Any]) -> list[Any]:
        classes = self._classes
        if classes is None and isinstance(answer, pd.DataFrame) and all(map(_is_mask, values)):
            classes = list(answer.columns)
        if classes is None and values and all(map(_is_named_mask, values)):
            return [value.index[value.to_numpy()] for value in values]
        if classes is None:
            is_array = isinstance(answer, np.ndarray)
            if any(_is_mask(v) and len(v) > (1 if is_array else len(set(v))) for v in values):
                raise InputError(
                    "it gave a mask, so say which label each column stands for, as classes=[...]"
                )
            if any(_is_mask(v) and len(v) == 2 and np.asarray(v).dtype == bool for v in values):
                text = "the function gave True and False, taken for labels: for a mask, give classes=[...]"
                warnings.warn(text, ComaWarning, stacklevel=2)
            return values
        if not all(_is_mask(value) and len(value) == len(classes) for value in values):
            raise InputError(f"with classes, it must give {len(classes)} times True or False for each case")
        return [compress(classes, value) for value in values]

    def _as_set(self, value: Any) -> PredictionSet:
        if isinstance(value, KINDS[self.task]):
            return value
        if self.task == "classification":
            if isinstance(value, Mapping) or _are_probabilities(value):
                raise InputError("it gave a value for each label: return the labels that are in the set")
            return Labels(value)
        if isinstance(value, set | frozenset | str | Mapping) or np.asarray(value).dtype == bool:
            raise InputError(f"{value!r:.80} is not a (lower, upper) pair")
        return Intervals([value] if np.ndim(value) == 1 and len(value) else value)


def _is_mask(value: Any) -> bool:
    return isinstance(value, list | tuple | np.ndarray) and np.ndim(value) == 1 and set(value) <= {0, 1}


def _is_named_mask(value: Any) -> bool:
    return isinstance(value, pd.Series) and value.dtype == bool and value.index.inferred_type == "string"


def _are_probabilities(value: Any) -> bool:
    if not (isinstance(value, np.ndarray | pd.Series | list) and len(value) > 1):
        return False
    are_shares = all(isinstance(each, float | np.floating) and 0 <= each < 1 for each in value)
    return are_shares and abs(sum(value) - 1) < 1e-6


def _one_each(answer: Any, count: int) -> list[Any]:
    # With two cases, (lowers, uppers) would pass for two intervals.
    if isinstance(answer, tuple) and any(isinstance(part, np.ndarray | pd.Series) for part in answer):
        raise InputError("it gave a tuple of arrays, so write zip(lower, upper)")
    if isinstance(answer, pd.DataFrame):
        is_turned = [bool(_UPPER.search(str(name))) for name in answer] == [True, False]
        answer = answer.to_numpy()[:, :: -1 if is_turned else 1]
    if isinstance(answer, np.ndarray) and answer.ndim == 3 and answer.shape[2] == 1:  # MAPIE's one level
        answer = answer[:, :, 0]
    sets = list(answer)
    if len(sets) != count:
        raise InputError(f"it gave {len(sets)} for {count} cases")
    return sets
