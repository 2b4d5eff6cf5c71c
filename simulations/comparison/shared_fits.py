"""Lets several runs over one stream share a site's model fits.

A model's forecasts and calibration scores depend on the cases and outcomes, and never on the level that it
is asked for. So only the first run needs the model.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...client.models.calibration import Calibration
from ...client.models.forecasts import Forecast
from ...client.models.predictor import Predictor, ScoredPredictor
from ...core.cases import Rows
from ...core.sets import Label


class _Answer(NamedTuple):
    forecasts: Sequence[Forecast] | Exception
    scores: NDArray[np.float64] | None  # the new calibration, if it did more than slide


class Recording(ScoredPredictor):
    """Passes the first run on to a predictor, and repeats its answers in every later run."""

    def __init__(self, predictor: ScoredPredictor) -> None:
        predictor.reset()
        self.task, self.needs_features = predictor.task, predictor.needs_features
        self._predictor = predictor
        self._first = list(predictor.calibration.scores)
        self._window = predictor.calibration.scores.maxlen
        self._followed: Calibration | None = predictor.calibration
        self._answers: list[_Answer] = []
        self.reset()

    def reset(self) -> None:
        self.calibration = Calibration(self._first, self._window)
        self._position = 0
        self._live = not self._answers

    def forecast(self, rows: Rows) -> Sequence[Forecast]:
        if self._live:
            self._answers.append(self._ask(rows))
        forecasts, scores = self._answers[self._position]
        self._position += 1
        if scores is not None:
            self.calibration = self.calibration.renewed(scores.tolist())
        if isinstance(forecasts, Exception):
            raise forecasts.with_traceback(forecasts.__traceback__ if self._live else None)
        return forecasts

    def learn(self, row: Rows | None, forecast: Forecast | None, outcome: Label) -> None:
        super().learn(None, forecast, outcome)
        if self._live:
            self._predictor.learn(row, forecast, outcome)
            # The predictor may have scored this case in a way of its own.
            if self._window and self._predictor.calibration.scores != self.calibration.scores:
                self._followed = None

    def export_state(self) -> dict[str, Any]:
        return super().export_state() | {"position": self._position}

    def restore_state(self, state: Mapping[str, Any]) -> None:
        super().restore_state(state)
        self._position = int(state["position"])

    def _ask(self, rows: Rows) -> _Answer:
        forecasts: Sequence[Forecast] | Exception
        try:
            forecasts = self._predictor.forecast(rows)
        except Exception as error:
            forecasts = error
        if self._predictor.calibration is self._followed:
            return _Answer(forecasts, None)
        self._followed = self._predictor.calibration
        return _Answer(forecasts, np.array(self._followed.scores, dtype=float))


def recorded(predictor: Predictor) -> Predictor:
    """A predictor that makes its sets or thresholds in its own way stays as it is, and works in each run."""
    if not isinstance(predictor, ScoredPredictor) or isinstance(predictor, Recording):
        return predictor
    is_plain = type(predictor).issue is ScoredPredictor.issue and type(predictor.calibration) is Calibration
    return Recording(predictor) if is_plain else predictor
