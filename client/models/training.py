"""Copies of a user's estimator to train, and the arguments of its `fit`."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted, has_fit_parameter

from ...core.errors import InputError
from ...core.outcomes import one_column
from .families import family_of
from .nesting import last_step, parts, way_in

_OF_COLUMNS = {"categorical_feature", "cat_features", "text_features"}


def is_fitted(model: Any) -> bool:
    if not (hasattr(model, "fit") and hasattr(model, "__sklearn_tags__")):
        if hasattr(model, "is_fitted") and hasattr(model, "get_params"):
            return bool(model.is_fitted())
        return not hasattr(model, "get_params")  # what cannot be cloned cannot be trained here
    try:
        check_is_fitted(model)
    except NotFittedError:
        return False
    return True


def as_fit_params(given: Any) -> Mapping[str, Any]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"fit_params maps names to values, and is not {given!r:.80}")
    return given or {}


def prepares_its_own(model: Any, fit_params: Any) -> bool:
    """Whether an unfitted model should get the table as it is, and not encoded."""
    if isinstance(model, Pipeline) or as_fit_params(fit_params).keys() & _OF_COLUMNS:
        return True
    return any(family_of(part).wants_table(part) for part in parts(model))


def unfitted_copy(model: Any) -> Any:
    try:
        return family_of(model).copy(model)
    except RuntimeError:  # it, or a model inside it, changes its parameters when it is built
        return copy.deepcopy(model)


def seeded_copy(model: Any, seed: int, quantile: float | None = None) -> Any:
    """An unfitted copy, with a seed wherever it has none, and perhaps set to fit a quantile."""
    model = unfitted_copy(model)
    if quantile is not None:
        family_of(last := last_step(model)).set_quantile(last, quantile)
    if hasattr(model, "get_params"):
        unset = [k for k, v in model.get_params().items() if k.endswith("random_state") and v is None]
        model.set_params(**dict.fromkeys(unset, seed))
    for part in parts(model):
        family_of(part).set_defaults(part, seed)
    return model


@dataclass(frozen=True)
class FitArguments:
    """What `fit` gets beside the rows. `by_row` has a value for each of them."""

    fixed: Mapping[str, Any] = field(default_factory=dict)
    by_row: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def read(cls, model: Any, count: int, weights: Any, parameters: Mapping[str, Any]) -> "FitArguments":
        given = dict(parameters)
        if weights is not None:
            given[_weights_name(model)] = _as_weights(weights, count)
        by_row = {name: np.asarray(value) for name, value in given.items() if _is_by_row(value, count)}
        return cls({name: value for name, value in given.items() if name not in by_row}, by_row)

    def take(self, positions: Any) -> "FitArguments":
        return replace(self, by_row={name: value[positions] for name, value in self.by_row.items()})

    def with_eval_set(self, convert: Callable[[Any, Any], tuple[Any, Any]]) -> "FitArguments":
        """A booster's rows for stopping early must take the same way to it as its training rows."""
        if (pairs := self.fixed.get("eval_set")) is None:
            return self
        if isinstance(pairs, tuple):
            return replace(self, fixed={**self.fixed, "eval_set": convert(*pairs)})
        if not (isinstance(pairs, list) and all(isinstance(pair, tuple) for pair in pairs)):
            return self
        return replace(self, fixed={**self.fixed, "eval_set": [convert(*pair) for pair in pairs]})

    def fit(self, model: Any, x: Any, y: Sequence[Any] | Any) -> None:
        model.fit(x, np.asarray(y), **self.fixed, **self.by_row)


def _is_by_row(value: Any, count: int) -> bool:
    if isinstance(value, list):
        return len(value) == count and all(map(np.isscalar, value))
    return getattr(value, "shape", ())[:1] == (count,)


def _as_weights(weights: Any, count: int) -> Any:
    try:
        found = np.array(one_column(weights, "sample weights"), dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"sample weights must be numbers: {error}") from None
    if len(found) != count:
        raise InputError(f"there are {count} rows and {len(found)} sample weights")
    if len(bad := np.flatnonzero(~((found >= 0) & (found < np.inf)))):
        raise InputError(f"a sample weight is a number from 0 up, and row {bad[0] + 1} has {found[bad[0]]:g}")
    return found


def _weights_name(model: Any) -> str:
    """A Pipeline wants to be told which step they are for, and a wrapper passes the name on."""
    if pipeline := next((part for part in way_in(model) if isinstance(part, Pipeline)), None):
        name, last = pipeline.steps[-1]
        return f"{name}__{_weights_name(last)}"
    last = last_step(model)
    if not (has_fit_parameter(model, "sample_weight") or has_fit_parameter(last, "sample_weight")):
        raise InputError(f"{type(last).__name__} cannot be trained with sample weights")
    return "sample_weight"
