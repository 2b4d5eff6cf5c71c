"""Predictors that were calibrated with MAPIE or crepes. Neither library is imported here."""

import copy
import warnings
from abc import abstractmethod
from collections.abc import Sequence
from inspect import signature
from itertools import compress
from typing import Any

import numpy as np

from ...core.cases import Rows
from ...core.errors import CalibrationWarning, InputError
from ...core.sets import KINDS, Intervals, Labels, PredictionSet
from .inputs import FittedInput
from .predictor import Issued, Predictor

_AS_FUNCTION = "call it from a function of cases and alpha"


class _LibraryPredictor(Predictor):
    """Gives the library's own sets, and everything at an alpha too small for its calibration rows."""

    _input: FittedInput
    _count: int

    def issue(self, rows: Rows, alpha: float) -> Sequence[Issued]:
        if not rows.values:
            return []
        x = self._input(rows)
        sets = None if self._count < self._needed(alpha) else self._sets(x, alpha)
        return [(found, None) for found in sets or [KINDS[self.task].everything()] * len(rows)]

    def check_ready(self, alpha: float, owner: str) -> None:
        if self._count < self._needed(alpha):
            warnings.warn(
                f"{owner} has {self._count} calibration scores, and {np.ceil(self._needed(alpha)):.0f} are "
                f"needed at alpha = {alpha:g}: its set is everything",
                CalibrationWarning,
                stacklevel=3,
            )

    @abstractmethod
    def _needed(self, alpha: float) -> float:
        """The fewest calibration scores with which the library gives a bounded set."""

    @abstractmethod
    def _sets(self, x: Any, alpha: float) -> list[PredictionSet] | None:
        """None stands for everything."""


class MapiePredictor(_LibraryPredictor):
    """A conformalized MAPIE 1.x regressor or classifier, asked at any alpha whatever its `confidence_level`.

    Args:
        model: A split, cross, jackknife-after-bootstrap or split quantile model. It is not changed.
        example: A DataFrame with the columns' types in training, if the model needs dates or categories.
    """

    def __init__(self, model: Any, *, example: Any = None) -> None:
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
        self._input = FittedInput(estimator, example)

    def _needed(self, alpha: float) -> float:
        return (2 if self._is_quantile else 1) / alpha  # a quantile model calibrates each end at alpha / 2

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
        labels = model._mapie_classifier.classes_
        return [Labels(compress(labels, held)) for held in model.predict_set(x)[1][:, :, 0]]


class CrepesPredictor(_LibraryPredictor):
    """A calibrated crepes `WrapRegressor` or `WrapClassifier`, without smoothing, so that runs repeat.

    Args:
        model: Standard, normalized, Mondrian, class-conditional, or a predictive system.
        example: A DataFrame with the columns' types in training, if the model needs dates or categories.
    """

    def __init__(self, model: Any, *, example: Any = None) -> None:
        if not (hasattr(model, "learner") and hasattr(model, "calibrate")):
            raise InputError(
                f"{type(model).__name__} is not a WrapRegressor or WrapClassifier: {_AS_FUNCTION}"
            )
        if not model.calibrated:
            raise InputError(f"this {type(model).__name__} is not calibrated yet: do that in crepes first")
        self.task = "regression" if hasattr(model, "predict_int") else "classification"
        self._model = model
        inner = model.cc if self.task == "classification" else model.cr or model.cps
        self._count = len(inner.alphas)
        takes_labels = self.task == "classification" and "labels" in signature(model.predict_set).parameters
        self._as_flags = {"labels": False} if takes_labels else {}
        self._input = FittedInput(model.learner, example)

    def _needed(self, alpha: float) -> float:
        return 1 / alpha - 1

    def _sets(self, x: Any, alpha: float) -> list[PredictionSet]:
        confidence = 1 - alpha
        if self.task == "classification":
            held = np.asarray(
                self._model.predict_set(x, confidence=confidence, smoothing=False, **self._as_flags)
            )
            return [Labels(compress(self._model.learner.classes_, row)) for row in held]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the no. of calibration examples")  # ordinary under ACI
            return [Intervals([ends]) for ends in self._model.predict_int(x, confidence=confidence).tolist()]
