"""The conformal scores, each around scikit-learn estimators."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.dummy import DummyRegressor
from sklearn.model_selection import KFold

from ...core.sets import Label, Task, as_label, sorted_labels
from .classes import Classes
from .families import family_of
from .forecasts import Band, Forecast, LabelScores
from .nesting import last_step, parts
from .outputs import predictions, probabilities
from .training import FitArguments, unfitted_copy


class Score:
    """Holds `count` estimators: trains them, and turns their output into forecasts."""

    task: Task = "regression"
    count = 1

    def __init__(self, models: Sequence[Any]) -> None:
        self.models = list(models)

    def train(self, x: Any, y: Sequence[Label], arguments: FitArguments) -> None:
        if len(y) == 1:  # which many estimators refuse, and from which none can learn more than this
            self.models, arguments = [DummyRegressor() for _ in self.models], FitArguments()
        for model in self.models:
            arguments.fit(model, x, y)

    def forecast(self, x: Any) -> Sequence[Forecast]:
        raise NotImplementedError


class Residual(Score):
    """|y - prediction|."""

    def forecast(self, x: Any) -> Sequence[Forecast]:
        return [Band(centre, centre) for centre in predictions(self.models[0], x)]


class Normalized(Score):
    """|y - prediction| over a second model's estimate of that residual (Papadopoulos et al., 2002)."""

    count = 2
    floor = 1e-12  # keeps a spread that is given already fitted above 0

    def train(self, x: Any, y: Sequence[Label], arguments: FitArguments) -> None:
        if len(y) < 3:  # too few for folds
            self.models = [DummyRegressor().fit(x, y), DummyRegressor().fit(x, np.ones(len(y)))]
            return
        (model, spread), outcomes = self.models, np.asarray(y)
        # Out of fold, because a flexible model's residuals on its own training rows are too small.
        residuals = np.empty(len(y))
        for inside, outside in KFold(min(5, len(y)), shuffle=True, random_state=0).split(outcomes):
            arguments.take(inside).fit(fold := unfitted_copy(model), _take(x, inside), outcomes[inside])
            residuals[outside] = np.abs(outcomes[outside] - predictions(fold, _take(x, outside)))
        arguments.fit(model, x, outcomes)
        if type(spread) is type(model):
            arguments = arguments.with_eval_set(lambda x, y: (x, abs(y - predictions(model, x))))
            arguments.fit(spread, x, residuals)
        else:
            spread.fit(x, residuals)
        self.floor = 0.1 * float(residuals.mean()) or 1.0  # with no residuals, any constant will do

    def forecast(self, x: Any) -> Sequence[Forecast]:
        pairs = zip(predictions(self.models[0], x), predictions(self.models[1], x), strict=True)
        return [Band(centre, centre, max(spread, self.floor)) for centre, spread in pairs]


class Quantile(Score):
    """The distance outside two fitted quantiles (Romano, Patterson and Candes, 2019)."""

    count = 2

    def forecast(self, x: Any) -> Sequence[Forecast]:
        pairs = zip(predictions(self.models[0], x), predictions(self.models[1], x), strict=True)
        return [Band(lower, upper) for lower, upper in pairs]


class Lac(Score):
    """1 - the label's probability (Sadinle, Lei and Wasserman, 2019)."""

    task: Task = "classification"
    labels: list[Label] | None = None  # set when the model was trained on their positions
    classes: Classes | None = None  # set when it was trained elsewhere

    def train(self, x: Any, y: Sequence[Label], arguments: FitArguments) -> None:
        distinct, model = list(dict.fromkeys(y)), self.models[0]
        family_of(last := last_step(model)).set_class_count(last, len(distinct))
        # Labels that scikit-learn refuses: of mixed types, fractions, or (for most models) only one.
        is_usual = len(set(map(type, distinct))) == 1 and not isinstance(distinct[0], float)
        # Older releases of scikit-learn fail on text labels when a network stops early.
        stops_early = is_usual and isinstance(distinct[0], str) and _stops_early(model)
        if stops_early or not family_of(last).takes_labels(last):
            distinct = sorted_labels(distinct)
        elif is_usual and len(distinct) > 1:
            super().train(x, y, arguments)
            if hasattr(model, "classes_"):
                return
        self.labels = distinct
        if len(distinct) > 1:
            positions = {label: position for position, label in enumerate(distinct)}

            def known(x: Any, y: Any) -> tuple[Any, Any]:
                kept = [row for row, label in enumerate(y) if label in positions]
                return _take(x, kept), np.array([positions[y[row]] for row in kept])

            super().train(x, [positions[label] for label in y], arguments.with_eval_set(known))

    def forecast(self, x: Any) -> Sequence[Forecast]:
        if self.labels is not None and len(self.labels) == 1:
            return [LabelScores({self.labels[0]: 0.0})] * len(x)
        classes = self.classes or self._trained_classes()
        scores = self.scores(probabilities(self.models[0], x, classes.own, is_margin=classes.is_margin))
        return [LabelScores(dict(zip(classes.labels, row, strict=True))) for row in scores.tolist()]

    def _trained_classes(self) -> Classes:
        if self.labels is not None:
            return Classes(self.labels, list(range(len(self.labels))))
        labels = [as_label(label) for label in self.models[0].classes_]
        return Classes(labels, labels)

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


def _stops_early(model: Any) -> bool:
    return any(getattr(part, "early_stopping", None) is True for part in parts(model))


def _take(x: Any, positions: Any) -> Any:
    if isinstance(x, list):
        return [x[position] for position in positions]
    return x.iloc[positions] if hasattr(x, "iloc") else x[positions]
