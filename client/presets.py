"""Models by name, with settings that are quick to train and quick on one case."""

from collections.abc import Callable
from functools import partial
from typing import Any

from sklearn import discriminant_analysis, ensemble, linear_model, neighbors, neural_network, svm, tree
from sklearn.compose import TransformedTargetRegressor
from sklearn.preprocessing import StandardScaler

from flwr_coma.checks import check_choice
from flwr_coma.sets import Task

DEFAULT_MODELS = ("linear", "forest", "boosting", "knn")


def _unitless(model: Callable[..., Any], **parameters: Any) -> Callable[[], Any]:
    """For a regressor whose settings would otherwise depend on the units of y."""
    return lambda: TransformedTargetRegressor(model(**parameters), transformer=StandardScaler())


_FOREST = {"n_estimators": 30, "min_samples_leaf": 3}
_NETWORK = {"hidden_layer_sizes": (32,), "early_stopping": True, "learning_rate_init": 0.01}

PRESETS: dict[Task, dict[str, Callable[[], Any]]] = {
    "regression": {
        # A slight penalty keeps least squares stable when columns are collinear or outnumber the rows.
        "linear": partial(linear_model.Ridge, alpha=0.1),
        "ridge": partial(linear_model.RidgeCV, alphas=(0.1, 1, 10, 100, 1000)),
        "lasso": _unitless(linear_model.Lasso, alpha=0.02),
        "tree": partial(tree.DecisionTreeRegressor, min_samples_leaf=10),
        "forest": partial(ensemble.RandomForestRegressor, **_FOREST),
        "boosting": ensemble.GradientBoostingRegressor,
        "knn": partial(neighbors.KNeighborsRegressor, n_neighbors=7),
        "svm": _unitless(svm.SVR),
        "mlp": _unitless(neural_network.MLPRegressor, **_NETWORK),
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


def preset(name: str, task: Task) -> Any:
    """A new, unfitted estimator. It takes numbers, so give it to `SplitConformal` with `encode=True`."""
    check_choice("task", task, PRESETS)
    check_choice(f"a model for {task}", name, PRESETS[task])
    return PRESETS[task][name]()
