"""Reads what a model gives: numbers, or a probability for each class. Any other shape is refused."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, softmax

from ...core.errors import InputError
from ...core.sets import Label, Task
from ...tables.targets import MOST_NUMBERED_CLASSES
from .nesting import last_step


def predictions(model: Any, x: Any) -> list[float]:
    output = per_case(model.predict(x), x)
    if output.shape[1] != 1:
        raise InputError(
            f"the model gives {output.shape[1]} values for each case. Several targets need a federation "
            "each; for scores of classes, give task='classification'"
        )
    found: list[float] = output[:, 0].astype(float).tolist()
    if not all(abs(prediction) < np.inf for prediction in found):
        raise ArithmeticError("the model predicted NaN or infinity")
    return found


def probabilities(model: Any, x: Any, own: Sequence[Any], *, is_margin: bool = False) -> NDArray[np.float64]:
    """A column for each of `own`, the model's names for its classes.

    Any ranking of the labels gives valid sets, so a model without probabilities will do.
    """
    if hasattr(model, "predict_proba"):
        output = per_case(model.predict_proba(x), x)
    elif hasattr(model, "decision_function"):
        if len(own) > 2 and getattr(last_step(model), "decision_function_shape", None) == "ovo":
            raise InputError("the model scores pairs of classes: set decision_function_shape='ovr'")
        output, is_margin = per_case(model.decision_function(x), x), True
    else:
        output = per_case(model.predict(x), x)
        if output.shape[1] == 1 and not is_margin and set(output[:, 0].tolist()) <= set(own):
            return np.array([[label == each for each in own] for label in output[:, 0].tolist()], dtype=float)
    if output.shape[1] != len(own) and (output.shape[1], len(own)) != (1, 2):
        raise InputError(
            f"the model has {len(own)} classes, and gives {output.shape[1]} values for each case"
        )
    mass: NDArray[np.float64] = output.astype(float)
    if is_margin:
        mass = expit(mass) if mass.shape[1] == 1 else softmax(mass, axis=1)
    if not np.isfinite(mass).all():
        raise ArithmeticError("the model's probabilities hold NaN or infinity")
    return mass if mass.shape[1] == len(own) else np.hstack([1 - mass, mass])


def per_case(output: Any, x: Any) -> NDArray[Any]:
    """A row for each case."""
    if isinstance(output, list | tuple) and len(output) and np.ndim(output[0]) > 1:
        raise InputError(f"the model gives {len(output)} outputs: several targets need a federation each")
    array = np.atleast_1d(output)
    if array.shape[0] != len(x) and len(x) == 1 and array.ndim == 1:
        array = array[None]
    if array.shape[0] != len(x) or np.prod(array.shape[2:]) != 1:
        raise InputError(f"for {len(x)} cases the model gives an array of shape {array.shape}")
    return array.reshape(len(x), -1)


def check_one_target(output: NDArray[Any]) -> None:
    if output.ndim > 1 and output.shape[1] > 1:
        raise InputError(f"the model has {output.shape[1]} targets: several targets need a federation each")


def task_shown(output: NDArray[Any], outcomes: Sequence[Label]) -> Task:
    """For a model that does not say what it is: a classifier gives labels or their probabilities."""
    if output.dtype.kind not in "fiu" or any(isinstance(outcome, str | bool) for outcome in outcomes):
        return "classification"
    if output.dtype.kind != "f" and output.shape[1] == 1 and all(isinstance(y, int) for y in outcomes):
        given, seen = set(output[:, 0].tolist()), set(outcomes)
        if len(given) > 1 and given <= seen and len(seen) <= min(MOST_NUMBERED_CLASSES, len(outcomes) / 2):
            return "classification"
    is_mass = are_shares(output) and (
        np.allclose(output.sum(axis=1), 1, atol=1e-3) if output.shape[1] > 1 else set(outcomes) == {0, 1}
    )
    return "classification" if is_mass else "regression"


def are_shares(output: NDArray[Any]) -> bool:
    return bool(((output >= 0) & (output <= 1)).all())


class OneColumn:
    """One of the quantiles that a model predicts together."""

    def __init__(self, model: Any, position: int) -> None:
        self._model, self._position = model, position

    def predict(self, x: Any) -> Any:
        return per_case(self._model.predict(x), x)[:, self._position]
