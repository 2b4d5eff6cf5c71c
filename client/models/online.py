"""Conformal sets around a model that learns one case at a time, as River's do. River is not imported here."""

import copy
import logging
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, Literal, Self

import numpy as np

from ...core.cases import Rows, as_rows
from ...core.checks import check_choice, check_count
from ...core.errors import InputError
from ...core.outcomes import outcomes_of_rows
from ...core.outliers import GAP
from ...core.sets import Label, as_label
from .calibration import Calibration
from .encoding import Encoder
from .forecasts import Band, Forecast, LabelScores, as_known
from .forgetting import Forgotten, holds_any
from .inputs import select
from .predictor import ScoredPredictor
from .scores import Aps, Lac
from .time_units import TimeUnits

_log = logging.getLogger(__name__)

SPOILED_AFTER = 20
"""A regressor is spoiled when this many errors in a row are `GAP` times those of the model it began as."""
CHECKED_EVERY = 5


class OnlineConformal(ScoredPredictor):
    """Sets from a model with `predict_one` and `learn_one`. Each outcome is scored and only then learned.

    It works on a copy of the model, and can start from nothing; `fit` gives it a start. A regressor does
    not learn an outcome whose error is far above all the others, and goes back to its start if one has
    spoiled it all the same.

    Args:
        model: A River regressor, classifier or pipeline, or anything with those methods. With
            `predict_proba_one` it is a classifier.
        score: `residual` for regression; `lac` (the default) or `aps` for classification.
        window: Calibrate on the latest this many scores.
        encode: Turn text, dates and gaps into standardized numbers, as the rows given to `fit` suggest.
            Otherwise the model gets a dict of each case's features, without the missing ones.
    """

    needs_features = True
    _astray = 0
    _time_units = TimeUnits()

    def __init__(
        self,
        model: Any,
        *,
        score: Literal["residual", "lac", "aps"] | None = None,
        window: int = 500,
        encode: bool = False,
    ) -> None:
        if isinstance(model, type) or not (hasattr(model, "learn_one") and hasattr(model, "predict_one")):
            raise InputError(f"{model!r:.80} is not a model with learn_one and predict_one")
        last = model
        while isinstance(getattr(last, "steps", None), dict):  # a pipeline has the methods of either task
            last = list(last.steps.values())[-1]
        self.task = "classification" if hasattr(last, "predict_proba_one") else "regression"
        choices = ("lac", "aps") if self.task == "classification" else ("residual",)
        check_choice(f"the score for online {self.task}", score or choices[0], choices)
        self._label_scores = (Aps if score == "aps" else Lac).scores
        self._window, self._encode = check_count("window", window), encode
        self._encoder: Encoder | None = None
        self._learned = 0
        self._layout: tuple[tuple[str, ...], int] | None = None
        is_binary = self.task == "classification" and not getattr(last, "_multiclass", True)
        self._start: tuple[Any, list[float]] = (copy.deepcopy(_Binary(model) if is_binary else model), [])
        self.reset()

    def fit(self, features: Any, outcomes: Any) -> Self:
        """Learn these rows in order. The later half is scored on the way, and starts the calibration."""
        rows = as_rows(features)
        checked = outcomes_of_rows(outcomes, len(rows), self.task)
        if not checked:
            return self
        if self._layout is None:
            self._layout = (rows.columns, len(rows.values[0]))
            self._time_units = TimeUnits.of(features)
            self._encoder = Encoder(rows) if self._encode else None
        self.reset()
        first_scored = max(len(checked) // 2, len(checked) - self._window)
        for position, (x, outcome) in enumerate(zip(self._dicts(rows), checked, strict=True)):
            if position >= first_scored:
                self.calibration.add(self._forecast_one(x).score(outcome))
            self._model.learn_one(x, outcome)
        self._start = (self._model, list(self.calibration.scores))
        self.reset()
        return self

    def forecast(self, rows: Rows) -> Sequence[Forecast]:
        return [self._forecast_one(x) for x in self._dicts(rows)]

    def learn(self, row: Rows | None, forecast: Forecast | None, outcome: Label) -> None:
        x = None if row is None else self._dicts(row)[0]
        if x is not None and self.task == "regression" and self._is_spoiled(x, float(outcome)):
            _log.warning("the online model has become far worse than it began, so it starts again")
            self.reset()
            forecast = None
        if forecast is None and x is not None:
            forecast = self._forecast_one(x)
        outcome = as_known(outcome, forecast)
        super().learn(row, forecast, outcome)
        if x is None:
            return
        self.revision += 1
        self._learned += 1
        if not (isinstance(forecast, Band) and self.calibration.is_outlier(forecast.score(outcome))):
            self._model.learn_one(x, outcome)

    def forget_cases(self, forgotten: Forgotten) -> None:
        """A model that keeps its examples, as nearest neighbours do, has no way to give up just one."""
        features, outcomes = [], [outcome for _, outcome in forgotten.examples]
        for row, _ in forgotten.examples:
            with suppress(InputError):  # it was never learned, or not without its lags
                features += self._dicts(row) if row else []
        loosely = forgotten.is_urgent  # a window lets old cases go by itself
        if self._learned and outcomes and holds_any(self._model, features, outcomes, loosely=loosely):
            _log.warning(
                "the online model holds a case that must go, so it starts again from the site's rows"
            )
            self.reset()

    def reset(self) -> None:
        if self._learned:
            self.revision += 1
        self._model, self._learned = copy.deepcopy(self._start[0]), 0
        self._astray = 0
        self.calibration = Calibration(self._start[1], self._window)

    def export_state(self) -> dict[str, Any]:
        return super().export_state() | {"learned": self._learned, "astray": self._astray}

    def restore_state(self, state: Mapping[str, Any]) -> None:
        if int(state["learned"]) == self._learned:
            super().restore_state(state)
            self._astray = int(state.get("astray", 0))
        else:  # the stored scores are a better model's, and would make this one's sets too small
            _log.warning(
                "the online model that had learned %d outcomes is gone: it starts again from the site's rows",
                state["learned"],
            )
            self.reset()

    def _is_spoiled(self, x: dict[Any, Any], outcome: float) -> bool:
        if self._learned and (self._astray or self._learned % CHECKED_EVERY == 0):
            now, then = (abs((m.predict_one(x) or 0.0) - outcome) for m in (self._model, self._start[0]))
            if 0 < then < math.inf:
                self._astray = 0 if now <= GAP * then else self._astray + 1
        return self._astray >= SPOILED_AFTER

    def _dicts(self, rows: Rows) -> list[dict[Any, Any]]:
        if not rows.values:
            return []
        if self._layout is not None:
            rows = self._time_units(select(rows, *self._layout))
        if self._encoder is not None:
            return [dict(enumerate(row)) for row in self._encoder(rows).tolist()]
        if self._encode:
            raise InputError("encode needs rows to learn the columns from: call fit first")
        names = rows.columns or range(len(rows.values[0]))
        return [
            {n: cell for n, cell in zip(names, row, strict=True) if cell is not None} for row in rows.values
        ]

    def _forecast_one(self, x: dict[Any, Any]) -> Forecast:
        if self.task == "regression":
            centre = float(self._model.predict_one(x) or 0.0)  # None, from a model that has seen nothing
            if not math.isfinite(centre):
                raise ArithmeticError("the model predicted NaN or infinity")
            return Band(centre, centre)
        mass = _probabilities(self._model, x)
        scores = self._label_scores(np.array([list(mass.values())], dtype=float))[0]
        if not np.isfinite(scores).all():
            raise ArithmeticError("the model's probabilities hold NaN or infinity")
        return LabelScores(dict(zip(map(as_label, mass), scores.tolist(), strict=True)))


class _Binary:
    """Lets a classifier that knows only False and True learn any two labels."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._flags: dict[Label, bool] = {}

    def learn_one(self, x: dict[Any, Any], label: Label) -> None:
        if label not in self._flags:
            if len(self._flags) == 2:
                raise InputError(
                    f"this model takes two labels, and {label!r} is a third: choose a multiclass one, "
                    "such as river.linear_model.SoftmaxRegression"
                )
            self._flags[label] = not any(self._flags.values()) if self._flags else label == 1
        self._model.learn_one(x, self._flags[label])

    def predict_proba_one(self, x: dict[Any, Any]) -> dict[Label, float]:
        mass = _probabilities(self._model, x)
        return {label: mass.get(flag, 0.0) for label, flag in self._flags.items()}


def _probabilities(model: Any, x: dict[Any, Any]) -> dict[Any, float]:
    try:
        return dict(model.predict_proba_one(x))
    except NotImplementedError:
        label = model.predict_one(x)
        return {} if label is None else {label: 1.0}
