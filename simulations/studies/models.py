"""The paper's models, as near to its R packages as scikit-learn comes."""

import copy
import hashlib
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import stats
from sklearn import ensemble, linear_model, neural_network
from sklearn.base import clone, is_classifier
from sklearn.compose import TransformedTargetRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import get_tags

from ...core.sets import Intervals
from .data import Table

Array = NDArray[np.float64]

_NETWORK = {"activation": "logistic", "solver": "lbfgs", "alpha": 0.0, "max_iter": 100}
"""The defaults of R's nnet, since the paper gives only the number of nodes."""


class _Model:
    """The little that `SplitConformal` asks of an estimator. Its copies share their settings."""

    def __sklearn_clone__(self) -> Self:
        return copy.copy(self)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {}

    def set_params(self) -> Self:
        return self


class LeastSquares(_Model):
    """A linear model with an intercept, on some columns. With `log`, of the logarithms of x and y.

    LinearRegression gives the same fit, but its checks take longer than the fit, and there is one a round.
    """

    def __init__(self, columns: Sequence[int], *, log: bool = False) -> None:
        self._columns, self._log = list(columns), log

    def __sklearn_tags__(self) -> Any:
        return get_tags(linear_model.LinearRegression())

    def fit(self, x: Array, y: Array) -> Self:
        self._coefficients = np.linalg.lstsq(self._design(x), np.log(y) if self._log else y, rcond=None)[0]
        return self

    def predict(self, x: Array) -> Array:
        fitted: Array = self._design(x) @ self._coefficients
        return np.exp(fitted) if self._log else fitted

    def _design(self, x: Array) -> Array:
        return _with_intercept(np.log(x[:, self._columns]) if self._log else x[:, self._columns])


class Remembered(_Model):
    """An estimator whose copies share their predictions, so that an `Average` need not fit it again."""

    def __init__(self, model: Any, seed: int) -> None:
        seeds = {key: seed for key in model.get_params() if key.endswith("random_state")}
        self._model = clone(model).set_params(**seeds)
        self._memory: dict[bytes, Array] = {}

    def __sklearn_tags__(self) -> Any:
        return get_tags(self._model)

    def fit(self, x: Array, y: NDArray[Any]) -> Self:
        self._rows, self._key, self._fitted = (x, y), _digest(x) + _digest(y), None
        self.classes_ = np.unique(y)
        return self

    def predict(self, x: Array) -> Array:
        """A classifier's probabilities."""
        key = self._key + _digest(x)
        if key not in self._memory:
            with warnings.catch_warnings():  # optimizers stop at their limit, as R's do
                warnings.simplefilter("ignore", UserWarning)
                if self._fitted is None:
                    self._fitted = clone(self._model).fit(*self._rows)
            fitted: Any = self._fitted
            self._memory[key] = fitted.predict_proba(x) if is_classifier(fitted) else fitted.predict(x)
        return self._memory[key]

    predict_proba = predict


class Average(_Model):
    """The mean of several models' predictions, or of their probabilities."""

    def __init__(self, models: Mapping[str, Any]) -> None:
        self._models = list(models.values())

    def __sklearn_tags__(self) -> Any:
        return get_tags(self._models[0])

    def fit(self, x: Array, y: NDArray[Any]) -> Self:
        self._fitted = [clone(model).fit(x, y) for model in self._models]
        self.classes_ = np.unique(y)
        return self

    def predict(self, x: Array) -> Array:
        mean: Array = np.mean([model.predict(x) for model in self._fitted], axis=0)
        return mean

    predict_proba = predict


def remembered(models: Mapping[str, Any], seed: int) -> dict[str, Remembered]:
    return {name: Remembered(model, seed) for name, model in models.items()}


def linear_models() -> dict[str, Any]:
    """Least squares, and the lasso and ridge at the penalty 0.1 on the mean squared error."""
    models = {
        "linear": linear_model.LinearRegression(),
        "lasso": linear_model.Lasso(alpha=0.1),
        "ridge": linear_model.ElasticNet(alpha=0.1, l1_ratio=0),
    }
    return {name: make_pipeline(StandardScaler(), model) for name, model in models.items()}


def forest(trees: int) -> Any:
    return ensemble.RandomForestRegressor(trees, max_features=1 / 3, min_samples_split=6)


def network(nodes: int) -> Any:
    model = make_pipeline(
        StandardScaler(), neural_network.MLPRegressor(hidden_layer_sizes=(nodes,), **_NETWORK)
    )
    return TransformedTargetRegressor(model, transformer=StandardScaler())


def label_network(nodes: int) -> Any:
    return make_pipeline(StandardScaler(), neural_network.MLPClassifier((nodes,), **_NETWORK))


def textbook_intervals(known: Table, x: Array, alpha: float) -> list[Intervals]:
    """Linear regression's prediction intervals, which assume normal errors of one variance."""
    design, cases = _with_intercept(known.x), _with_intercept(x)
    inverse = np.linalg.pinv(design)
    coefficients, freedom = inverse @ known.y, len(known) - np.linalg.matrix_rank(design)
    variance = np.sum((known.y - design @ coefficients) ** 2) / freedom
    leverage = np.sum((cases @ inverse) ** 2, axis=1)
    radii = stats.t.ppf(1 - alpha / 2, freedom) * np.sqrt(variance * (1 + leverage))
    return [Intervals([(y - r, y + r)]) for y, r in zip(cases @ coefficients, radii, strict=True)]


def _with_intercept(x: Array) -> Array:
    return np.column_stack([np.ones(len(x)), x])


def _digest(values: NDArray[Any]) -> bytes:
    return hashlib.blake2b(values.tobytes(), digest_size=16).digest()
