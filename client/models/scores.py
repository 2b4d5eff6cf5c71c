"""The conformal scores, each around scikit-learn estimators."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.pipeline import Pipeline

from ...core.errors import InputError
from ...core.sets import Label, Task, as_label
from .forecasts import Band, Forecast, LabelScores


class Score:
    """Holds `count` estimators: trains them, and turns their output into forecasts."""

    task: Task = "regression"
    count = 1

    def __init__(self, models: Sequence[Any]) -> None:
        self.models = list(models)

    def train(self, x: Any, y: Sequence[Label]) -> None:
        if len(y) == 1:  # which many estimators refuse, and from which none can learn more than this
            self.models = [DummyRegressor() for _ in self.models]
        for model in self.models:
            model.fit(x, np.asarray(y))

    def forecast(self, x: Any) -> Sequence[Forecast]:
        raise NotImplementedError


class Residual(Score):
    """|y - prediction|."""

    def forecast(self, x: Any) -> Sequence[Forecast]:
        return [Band(centre, centre) for centre in _predict(self.models[0], x)]


class Normalized(Score):
    """|y - prediction| over a second model's estimate of that residual (Papadopoulos et al., 2002)."""

    count = 2
    floor = 1e-12  # keeps a spread that is given already fitted above 0

    def train(self, x: Any, y: Sequence[Label]) -> None:
        if len(y) < 3:  # too few for folds
            self.models = [DummyRegressor().fit(x, y), DummyRegressor().fit(x, np.ones(len(y)))]
            return
        model, spread = self.models
        # Out of fold, because a flexible model's residuals on its own training rows are too small.
        folds = KFold(min(5, len(y)), shuffle=True, random_state=0)
        residuals = np.abs(np.asarray(y) - cross_val_predict(model, x, np.asarray(y), cv=folds))
        model.fit(x, np.asarray(y))
        spread.fit(x, residuals)
        self.floor = 0.1 * float(residuals.mean()) or 1.0  # with no residuals, any constant will do

    def forecast(self, x: Any) -> Sequence[Forecast]:
        pairs = zip(_predict(self.models[0], x), _predict(self.models[1], x), strict=True)
        return [Band(centre, centre, max(spread, self.floor)) for centre, spread in pairs]


class Quantile(Score):
    """The distance outside two fitted quantiles (Romano, Patterson and Candes, 2019)."""

    count = 2

    def forecast(self, x: Any) -> Sequence[Forecast]:
        pairs = zip(_predict(self.models[0], x), _predict(self.models[1], x), strict=True)
        return [Band(lower, upper) for lower, upper in pairs]


class Lac(Score):
    """1 - the label's probability (Sadinle, Lei and Wasserman, 2019)."""

    task: Task = "classification"
    labels: list[Label] | None = None  # set when the model was trained on their positions

    def train(self, x: Any, y: Sequence[Label]) -> None:
        distinct = list(dict.fromkeys(y))
        is_usual = len(set(map(type, distinct))) == 1 and not isinstance(distinct[0], float)
        # Older releases of scikit-learn fail on text labels when a network stops early.
        if is_usual and isinstance(distinct[0], str) and _stops_early(self.models[0]):
            distinct.sort()
        elif is_usual and len(distinct) > 1:
            super().train(x, y)
            return
        # Labels that scikit-learn refuses: of mixed types, fractions, or (for most models) only one.
        self.labels = distinct
        if len(distinct) > 1:
            positions = {label: position for position, label in enumerate(distinct)}
            super().train(x, [positions[label] for label in y])

    def forecast(self, x: Any) -> Sequence[Forecast]:
        if self.labels is not None and len(self.labels) == 1:
            return [LabelScores({self.labels[0]: 0.0})] * len(x)
        labels = self.labels or [as_label(label) for label in self.models[0].classes_]
        scores = self.scores(_probabilities(self.models[0], x))
        return [LabelScores(dict(zip(labels, row, strict=True))) for row in scores.tolist()]

    @staticmethod
    def scores(probabilities: NDArray[np.float64]) -> NDArray[np.float64]:
        return 1 - probabilities


class Aps(Lac):
    """The total probability of the labels that are more probable (Romano, Sesia and Candes, 2020).

    This is the form without randomization that leaves the label's own probability out. With it in, a
    model that is sure and right would give every label the score 1.
    """

    @staticmethod
    def scores(probabilities: NDArray[np.float64]) -> NDArray[np.float64]:
        scores = np.empty_like(probabilities)
        for index, row in enumerate(probabilities):
            falling = np.sort(-row)
            scores[index] = np.append(0.0, np.cumsum(-falling))[np.searchsorted(falling, -row)]
        return scores


SCORES: dict[str, type[Score]] = {
    "residual": Residual,
    "normalized": Normalized,
    "quantile": Quantile,
    "lac": Lac,
    "aps": Aps,
}


def at_quantile(model: Any, quantile: float) -> Any:
    """An unfitted copy of a quantile regressor, or of a Pipeline that ends in one, set to this quantile."""
    copy = clone(model)
    last = copy[-1] if isinstance(copy, Pipeline) else copy
    parameters = last.get_params(deep=False)
    if "quantile" in parameters:
        last.set_params(quantile=quantile, **({"loss": "quantile"} if "loss" in parameters else {}))
    elif {"loss", "alpha", "n_estimators"} <= parameters.keys():
        last.set_params(loss="quantile", alpha=quantile)
    else:
        raise InputError(
            f"{type(last).__name__} does not fit quantiles: use gradient boosting or QuantileRegressor, "
            "or give a (lower, upper) pair of models"
        )
    return copy


def _stops_early(model: Any) -> bool:
    return any(key.endswith("early_stopping") and on is True for key, on in model.get_params().items())


def _predict(model: Any, x: Any) -> list[float]:
    predictions: list[float] = np.asarray(model.predict(x), dtype=float).reshape(len(x)).tolist()
    if not all(abs(prediction) < np.inf for prediction in predictions):
        raise ArithmeticError("the model predicted NaN or infinity")
    return predictions


def _probabilities(model: Any, x: Any) -> NDArray[np.float64]:
    """Any ranking of the labels gives valid sets, so a model without probabilities will do."""
    if hasattr(model, "predict_proba"):
        mass = np.asarray(model.predict_proba(x), dtype=float)
    elif hasattr(model, "decision_function"):
        margins = np.asarray(model.decision_function(x), dtype=float)
        margins = np.column_stack([-margins, margins]) / 2 if margins.ndim == 1 else margins
        mass = np.exp(margins - margins.max(axis=1, keepdims=True))
        mass /= mass.sum(axis=1, keepdims=True)
    else:
        mass = (np.asarray(model.predict(x))[:, None] == np.asarray(model.classes_)).astype(float)
    if not np.isfinite(mass).all():
        raise ArithmeticError("the model's probabilities hold NaN or infinity")
    return mass
