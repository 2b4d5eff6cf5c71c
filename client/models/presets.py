"""Models by name, with settings that are quick to train and quick on one case."""

from collections.abc import Callable
from functools import partial
from typing import Any

from sklearn import discriminant_analysis, ensemble, linear_model, neighbors, neural_network, svm, tree
from sklearn.compose import TransformedTargetRegressor
from sklearn.preprocessing import StandardScaler

from ...core.checks import check_choice
from ...core.errors import InputError
from ...core.sets import Task
from .estimators import Forgiving, LocalQuantile

DEFAULT_MODELS = ("linear", "forest", "boosting", "knn")

_FOREST = {"n_estimators": 30, "min_samples_leaf": 3}
_NETWORK = {"hidden_layer_sizes": (32,), "early_stopping": True, "learning_rate_init": 0.01}

PRESETS: dict[Task, dict[str, Callable[[], Any]]] = {
    "regression": {
        # A slight penalty keeps least squares stable when columns are collinear or outnumber the rows.
        "linear": partial(linear_model.Ridge, alpha=0.1),
        "ridge": partial(linear_model.RidgeCV, alphas=(0.1, 1, 10, 100, 1000)),
        "lasso": partial(linear_model.Lasso, alpha=0.02),
        "tree": partial(tree.DecisionTreeRegressor, min_samples_leaf=10),
        "forest": partial(ensemble.RandomForestRegressor, **_FOREST),
        "boosting": ensemble.GradientBoostingRegressor,
        "knn": partial(neighbors.KNeighborsRegressor, n_neighbors=7),
        "svm": svm.SVR,
        "mlp": partial(neural_network.MLPRegressor, **_NETWORK),
    },
    "classification": {
        "linear": partial(linear_model.LogisticRegression, max_iter=1000),
        "ridge": linear_model.RidgeClassifier,
        "lda": discriminant_analysis.LinearDiscriminantAnalysis,
        "tree": partial(tree.DecisionTreeClassifier, min_samples_leaf=10),
        "forest": partial(ensemble.RandomForestClassifier, **_FOREST),
        "boosting": partial(ensemble.GradientBoostingClassifier, n_estimators=40),
        "knn": partial(neighbors.KNeighborsClassifier, n_neighbors=7, weights="distance"),
        "svm": svm.SVC,
        "mlp": partial(neural_network.MLPClassifier, **_NETWORK),
    },
}


_UNITLESS = ("lasso", "svm", "mlp")  # regressors whose settings would otherwise depend on the units of y

# A tail quantile needs more rows in a neighbourhood than a mean does.
_QUANTILE_PRESETS: dict[str, Callable[[], Any]] = {
    "linear": partial(linear_model.QuantileRegressor, alpha=0.001, solver="highs-ipm"),
    "tree": partial(tree.DecisionTreeRegressor, min_samples_leaf=30),
    "forest": partial(ensemble.RandomForestRegressor, n_estimators=30, min_samples_leaf=10),
    "boosting": ensemble.GradientBoostingRegressor,
    "knn": partial(neighbors.KNeighborsRegressor, n_neighbors=30),
}


def preset(name: str, task: Task, /, **parameters: Any) -> Any:
    """A new, unfitted estimator. It takes numbers, so give it to `SplitConformal` with `encode=True`.

    `parameters` are those of the scikit-learn class behind the name.
    """
    check_choice("task", task, PRESETS)
    check_choice(f"a model for {task}", name, PRESETS[task])
    model = _configured(PRESETS[task][name](), parameters)
    if task == "regression" and name in _UNITLESS:
        model = TransformedTargetRegressor(model, transformer=StandardScaler())
    return Forgiving(model) if task == "classification" or name in ("lasso", "knn", "mlp") else model


def quantile_preset(name: str, /, **parameters: Any) -> Any:
    """A preset's counterpart for the `quantile` score."""
    check_choice("a model for the quantile score", name, _QUANTILE_PRESETS)
    model = _configured(_QUANTILE_PRESETS[name](), parameters)
    return model if name in ("linear", "boosting") else LocalQuantile(model)


def _configured(model: Any, parameters: dict[str, Any]) -> Any:
    known = model.get_params()
    if unknown := [name for name in parameters if name not in known]:
        raise InputError(f"{type(model).__name__} has no parameter {unknown[0]}: it has {', '.join(known)}")
    return model.set_params(**parameters)
