"""Estimators for the presets: ones that cope with few rows, and quantiles where scikit-learn has none."""

import warnings
from collections import Counter
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, RegressorMixin, clone, is_classifier
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.dummy import DummyClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.metaestimators import available_if

_FEWEST_TO_STOP_EARLY = 200


def _inner_has(method: str) -> Any:
    return available_if(lambda self: hasattr(getattr(self, "model_", self.model), method))


class Forgiving(BaseEstimator):  # type: ignore[misc]
    """Trains a copy of `model` with its settings cut down to what the rows allow.

    It keeps quiet about a fit that has not converged, which costs size and never coverage.
    """

    def __init__(self, model: Any) -> None:
        self.model = model

    def __sklearn_tags__(self) -> Any:
        return self.model.__sklearn_tags__()

    def fit(self, x: Any, y: Any, **arguments: Any) -> Self:
        model = clone(self.model)
        counts = Counter(y).values() if is_classifier(model) else [len(y)]
        can_hold_out = len(y) >= max(_FEWEST_TO_STOP_EARLY, 10 * len(counts)) and min(counts) > 1
        for name, value in model.get_params().items():
            if name.endswith("n_neighbors") and isinstance(value, int):
                model.set_params(**{name: min(value, len(y))})
            elif name.endswith("early_stopping") and not can_hold_out:
                model.set_params(**{name: False})
        if isinstance(model, LinearDiscriminantAnalysis) and not _varies_within_a_class(x, y):
            model = DummyClassifier()
        with warnings.catch_warnings(), np.errstate(invalid="ignore"):
            warnings.simplefilter("ignore", ConvergenceWarning)
            warnings.filterwarnings("ignore", "The number of unique classes|Only one sample available")
            self.model_ = model.fit(x, y, **arguments)
        if is_classifier(model):
            self.classes_ = model.classes_
        return self

    def predict(self, x: Any) -> Any:
        return self.model_.predict(x)

    @_inner_has("predict_proba")  # type: ignore[untyped-decorator]
    def predict_proba(self, x: Any) -> Any:
        return self.model_.predict_proba(x)

    @_inner_has("decision_function")  # type: ignore[untyped-decorator]
    def decision_function(self, x: Any) -> Any:
        return self.model_.decision_function(x)


class LocalQuantile(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A quantile of the outcomes of the training rows that `model` finds alike: a case's nearest neighbours,
    or the rows that share its leaves in a tree or a forest (Meinshausen, 2006)."""

    def __init__(self, model: Any, quantile: float = 0.5) -> None:
        self.model = model
        self.quantile = quantile

    def fit(self, x: Any, y: Any) -> Self:
        order = np.argsort(y, kind="stable")
        x, self.outcomes_ = np.asarray(x)[order], np.asarray(y)[order]
        self.model_ = Forgiving(self.model).fit(x, self.outcomes_).model_
        if hasattr(self.model_, "apply"):
            self.leaves_ = self._leaves(x)
        return self

    def predict(self, x: Any) -> NDArray[np.float64]:
        if not hasattr(self, "leaves_"):
            alike = self.outcomes_[self.model_.kneighbors(x, return_distance=False)]
            return np.asarray(np.quantile(alike, self.quantile, axis=1), dtype=float)
        return np.array([self._in_leaves(leaves) for leaves in self._leaves(x)])

    def _leaves(self, x: Any) -> Any:
        return self.model_.apply(x).reshape(len(x), -1)

    def _in_leaves(self, leaves: Any) -> float:
        rows, trees = np.nonzero(self.leaves_ == leaves)  # by row, and so by outcome
        mass = np.cumsum(1 / np.bincount(trees)[trees])
        return float(self.outcomes_[rows[np.searchsorted(mass, self.quantile * mass[-1])]])


def _varies_within_a_class(x: Any, y: Any) -> bool:
    return any(np.ptp(np.asarray(x)[np.asarray(y) == label], axis=0).any() for label in set(y))
