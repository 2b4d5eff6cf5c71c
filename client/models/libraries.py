"""Predictors that were calibrated with MAPIE or crepes. Neither library is imported here."""

import copy
import warnings
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from inspect import signature
from itertools import compress, count
from typing import Any

import numpy as np

from ...core.cases import Rows
from ...core.errors import CalibrationWarning, InputError
from ...core.outcomes import one_column
from ...core.sets import KINDS, Intervals, Labels, PredictionSet, as_label
from .classes import counts_classes, labels_for
from .forms import Stated, fitted_feed
from .predictor import Issued, Predictor

_AS_FUNCTION = "call it from a function of cases and alpha"


class _LibraryPredictor(Predictor):
    """Gives the library's own sets, and everything at an alpha too small for its calibration rows."""

    _input: Callable[[Rows], Any]
    _count: int
    _classes: Sequence[Any] | None = None

    def issue(self, rows: Rows, alpha: float) -> Sequence[Issued]:
        if not rows.values:
            return []
        x = self._input(rows)
        sets = None if self._count < self._needed(alpha) else self._sets(x, alpha)
        return [(found, None) for found in sets or [KINDS[self.task].everything()] * len(rows)]

    def check_ready(self, alpha: float, owner: str) -> None:
        needed = f"and {np.ceil(self._needed(alpha)):.0f} are needed at alpha = {alpha:g}"
        if self._count < self._needed(alpha):
            text = f"{owner} has {self._count} calibration scores, {needed}: its set is everything"
        elif short := [f"{n} in {name}" for name, n in self._bins().items() if n < self._needed(alpha)]:
            few = f"{owner} has few calibration scores ({', '.join(short):.200})"
            text = f"{few}, {needed}: there it rules nothing out"
        else:
            return
        warnings.warn(text, CalibrationWarning, stacklevel=3)

    def _read_model(self, estimator: Any, example: Any, stated: Stated, own: Sequence[Any]) -> None:
        self._input = fitted_feed([estimator], example, stated, as_given=False)
        if stated.classes is not None and len(stated.classes) != len(own):
            raise InputError(f"the model has {len(own)} classes, and classes names {len(stated.classes)}")
        self._classes, self._own = stated.classes, [as_label(label) for label in own]
        self._is_counted = counts_classes(estimator, self._own)

    def _labels(self, own: Sequence[Any], masks: Any) -> list[PredictionSet]:
        if np.shape(masks)[1] != len(own):
            raise InputError(f"the model has {len(own)} classes, and its sets {np.shape(masks)[1]}")
        return [Labels(compress(own if self._classes is None else self._classes, held)) for held in masks]

    def _bins(self) -> dict[str, int]:
        """The number of scores in each part that is calibrated by itself."""
        return {}

    @abstractmethod
    def _needed(self, alpha: float) -> float:
        """The fewest calibration scores with which the library gives a bounded set."""

    @abstractmethod
    def _sets(self, x: Any, alpha: float) -> list[PredictionSet] | None:
        """None stands for everything."""


def match_labels(predictor: _LibraryPredictor, outcomes: Any) -> None:
    """Check the model's classes against the site's outcomes, unless `classes` has named them."""
    if predictor.task == "classification" and predictor._classes is None:
        seen = list(dict.fromkeys(map(as_label, one_column(outcomes))))
        predictor._classes = labels_for(predictor._own, seen, is_counted=predictor._is_counted)


class MapiePredictor(_LibraryPredictor):
    """A conformalized MAPIE 1.x regressor or classifier, asked at any alpha whatever its `confidence_level`.

    Args:
        model: A split, cross, jackknife-after-bootstrap or split quantile model. It is not changed.
        example: A DataFrame with the columns' types in training, if the model needs dates or categories.
        columns, categories, classes: As for `SplitConformal`.
    """

    def __init__(
        self,
        model: Any,
        *,
        example: Any = None,
        columns: str | Sequence[str] | None = None,
        categories: Mapping[str, Sequence[Any]] | None = None,
        classes: Sequence[Any] | None = None,
    ) -> None:
        parts = ("_mapie_regressor", "_mapie_classifier", "_mapie_quantile_regressor")
        inner = next((getattr(model, part) for part in parts if hasattr(model, part)), None)
        self._is_quantile = hasattr(model, parts[2])
        if inner is None or not (hasattr(inner, "alpha") if self._is_quantile else hasattr(model, "_alphas")):
            raise InputError(
                f"{type(model).__name__} is not a MAPIE model that can be reused: {_AS_FUNCTION}"
            )
        if not (getattr(model, "_is_conformalized", 0) or getattr(model, "is_fitted_and_conformalized", 0)):
            raise InputError(f"this {type(model).__name__} is not conformalized yet: do that in MAPIE first")
        self.task = "classification" if hasattr(model, parts[1]) else "regression"
        self._model = model
        if self._is_quantile:
            estimator, self._count = inner.estimators_[0], int(inner.n_calib_samples)
        else:
            estimator = inner.estimator_.single_estimator_
            self._count = int(np.count_nonzero(~np.isnan(inner.conformity_scores_)))
        self._read_model(
            estimator, example, Stated(columns, categories, classes), getattr(inner, "classes_", ())
        )

    def _needed(self, alpha: float) -> float:
        score = getattr(getattr(self._model, "_mapie_regressor", None), "conformity_score_function_", None)
        is_one_end_at_a_time = self._is_quantile or not getattr(score, "sym", True)
        return (2 if is_one_end_at_a_time else 1) / alpha

    def _sets(self, x: Any, alpha: float) -> list[PredictionSet] | None:
        try:
            return self._ask(self._at(alpha), x)
        except ValueError as error:
            if "is too low" not in str(error):
                raise
        # MAPIE also refuses an alpha too close to 1. The set at a smaller one is larger, and so still valid.
        return self._sets(x, max(0.5, 1 - 2 * (1 - alpha))) if alpha > 0.5 else None

    def _at(self, alpha: float) -> Any:
        """MAPIE has no public way to change the level, although its scores do not depend on it."""
        model = copy.copy(self._model)
        if self._is_quantile:
            model._mapie_quantile_regressor = copy.copy(model._mapie_quantile_regressor)
            model._mapie_quantile_regressor.alpha = alpha
        else:
            model._alphas = [alpha]
        return model

    def _ask(self, model: Any, x: Any) -> list[PredictionSet]:
        if self.task == "regression":
            return [Intervals([ends]) for ends in model.predict_interval(x)[1][:, :, 0].tolist()]
        return self._labels(model._mapie_classifier.classes_, model.predict_set(x)[1][:, :, 0])


class CrepesPredictor(_LibraryPredictor):
    """A calibrated crepes `WrapRegressor` or `WrapClassifier`, without smoothing, so that runs repeat.

    Args:
        model: Standard, normalized, Mondrian, class-conditional, or a predictive system.
        example: A DataFrame with the columns' types in training, if the model needs dates or categories.
        columns, categories, classes: As for `SplitConformal`.
    """

    def __init__(
        self,
        model: Any,
        *,
        example: Any = None,
        columns: str | Sequence[str] | None = None,
        categories: Mapping[str, Sequence[Any]] | None = None,
        classes: Sequence[Any] | None = None,
    ) -> None:
        if not (hasattr(model, "learner") and hasattr(model, "calibrate")):
            raise InputError(
                f"{type(model).__name__} is not a WrapRegressor or WrapClassifier: {_AS_FUNCTION}"
            )
        if not model.calibrated:
            raise InputError(f"this {type(model).__name__} is not calibrated yet: do that in crepes first")
        self.task = "regression" if hasattr(model, "predict_int") else "classification"
        self._model = model
        self._count = len(self._inner.alphas)
        takes_labels = self.task == "classification" and "labels" in signature(model.predict_set).parameters
        self._as_flags = {"labels": False} if takes_labels else {}
        own = getattr(model.learner, "classes_", ()) if self.task == "classification" else ()
        self._read_model(model.learner, example, Stated(columns, categories, classes), own)

    @property
    def _inner(self) -> Any:
        return self._model.cc if self.task == "classification" else self._model.cr or self._model.cps

    def _needed(self, alpha: float) -> float:
        if self.task == "classification":
            return 1 / alpha - 1
        # With crepes's own rounding, by which 9 scores are too few at 0.1.
        tail = (1 - (1 - alpha)) / (1 if self._model.cr else 2)
        return next(n for n in count(int(1 / tail) - 1) if int(tail * (n + 1))) if tail else np.inf

    def _bins(self) -> dict[str, int]:
        if not self._inner.mondrian:
            return {}
        is_by_class = getattr(self._model, "class_cond", False)
        bins = np.asarray(self._inner.bins)
        names = self._model.learner.classes_ if is_by_class else np.unique(bins)
        return {f"{'class' if is_by_class else 'bin'} {name}": int((bins == name).sum()) for name in names}

    def _sets(self, x: Any, alpha: float) -> list[PredictionSet]:
        confidence = 1 - alpha
        if self.task == "classification":
            held = self._model.predict_set(x, confidence=confidence, smoothing=False, **self._as_flags)
            self._in_empty_bins(x)
            return self._labels(self._model.learner.classes_, held)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the no. of calibration examples")  # ordinary under ACI
            ends = self._model.predict_int(x, confidence=confidence)
        if not ends.any(axis=1).all():  # crepes leaves [0, 0] for a case in a bin that it has not seen
            ends[self._in_empty_bins(x)] = -np.inf, np.inf
        return [Intervals([pair]) for pair in ends.tolist()]

    def _in_empty_bins(self, x: Any) -> Any:
        if (categorizer := self._model.mc) is None:
            return np.zeros(len(x), dtype=bool)
        is_empty = ~np.isin(getattr(categorizer, "apply", categorizer)(x), self._inner.bins)
        if is_empty.any():
            text = "a case is in a bin that has no calibration scores, so its set rules nothing out"
            warnings.warn(text, CalibrationWarning, stacklevel=2)
        return is_empty
