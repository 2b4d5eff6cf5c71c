"""What a site wraps: something that turns cases into sets."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from ...core.cases import Rows, as_rows
from ...core.checks import check_alpha
from ...core.sets import Label, PredictionSet, Task
from .calibration import Calibration
from .forecasts import Forecast
from .forgetting import Forgotten

Issued: TypeAlias = tuple[PredictionSet, Forecast | None]


class Predictor(ABC):
    """A source of sets. One that learns nothing from outcomes needs only `task` and `issue`.

    A `StoredSite` keeps a predictor in two parts. What `export_state` returns is JSON in its database.
    The object itself is pickled as a cache, which may be lost. To go on after a restart, it loads the
    cache (or builds the predictor anew), calls `restore_state` with no `reset` before it, and repeats the
    calls to `learn` since that export. It repeats no call to `issue`.
    """

    task: Task
    needs_features = False
    """Whether `learn` uses the features of a case that was answered, so that the site must keep them."""
    revision = 0
    """Add 1 whenever something changes that `export_state` leaves out, and whenever `issue` changes anything.

    The object is then pickled again: at once after a change in `issue`, such as a refit, and with the
    next export after one in `learn`, so an online model may add 1 for every outcome.
    """
    cacheable = True
    """False for one that is cheap to build or cannot be pickled. It is built anew at every start."""
    guarantee: str | None = None
    """For one with differential privacy, a sentence that says which rows are protected."""

    @property
    def learns(self) -> bool:
        """Whether outcomes change its sets, in any mode."""
        return self.needs_features

    def predict(self, features: Any, alpha: float = 0.1) -> list[PredictionSet]:
        """One set for each row of `features`."""
        self.check_ready(check_alpha(alpha), "this model")
        return [prediction_set for prediction_set, _ in self.issue(as_rows(features), alpha)]

    @abstractmethod
    def issue(self, rows: Rows, alpha: float) -> Sequence[Issued]:
        """Each row's set at an alpha in (0, 1), with the forecast behind it if there is one."""

    def check_ready(self, alpha: float, owner: str) -> None:  # noqa: B027
        """Raise or warn if useful sets cannot be given at this alpha."""

    def learn(self, row: Rows | None, forecast: Forecast | None, outcome: Label) -> None:  # noqa: B027
        """Take in an outcome. A case that the site missed has a row and no forecast."""

    def mark_case(self, mark: str) -> None:  # noqa: B027
        """With `needs_features`: names the case whose row `learn` has just taken in."""

    def amend_case(self, mark: str, outcome: Label, learned: tuple[Rows, Label] | None) -> None:  # noqa: B027
        """Correct what is kept of a case. `learned` is its row and its wrong outcome, if those are known."""

    def forget_cases(self, forgotten: Forgotten) -> None:  # noqa: B027
        """Drop the rows and outcomes that are kept of these cases. Add 1 to `revision` if there were any."""

    def reset(self) -> None:  # noqa: B027
        """Forget every outcome that `learn` was given, in the model too. A new run begins with this."""

    def export_state(self) -> dict[str, Any]:
        """What `learn` has changed, apart from the model itself, as strict JSON values."""
        return {}

    def restore_state(self, state: Mapping[str, Any]) -> None:  # noqa: B027
        """The inverse of `export_state`. The model is the one of that time, or else a newly built one."""


class ScoredPredictor(Predictor):
    """A predictor whose set is every outcome with a score up to a threshold. It can track quantiles."""

    calibration: Calibration

    @property
    def learns(self) -> bool:
        return self.needs_features or self.calibration.scores.maxlen is not None

    @abstractmethod
    def forecast(self, rows: Rows) -> Sequence[Forecast]: ...

    def issue(self, rows: Rows, alpha: float) -> Sequence[Issued]:
        forecasts = self.forecast(rows)
        is_number = self.task == "regression"  # a label's score has a ceiling, and cannot be far out
        threshold = (self.calibration.inlier_threshold if is_number else self.calibration.threshold)(alpha)
        return [(forecast.set_at(threshold), forecast) for forecast in forecasts]

    def check_ready(self, alpha: float, owner: str) -> None:
        self.calibration.warn_if_short(alpha, owner)

    def learn(self, row: Rows | None, forecast: Forecast | None, outcome: Label) -> None:
        if self.calibration.scores.maxlen is None:
            return
        if forecast is None and row is not None:
            forecast = self.forecast(row)[0]
        if forecast is not None:
            self.calibration.add(forecast.score(outcome))

    def export_state(self) -> dict[str, Any]:
        return {
            "scores": [None if score == math.inf else score for score in self.calibration.scores],
            "recurrence": self.calibration.recurrence.export_state(),
        }

    def restore_state(self, state: Mapping[str, Any]) -> None:
        scores = (math.inf if score is None else score for score in state["scores"])
        self.calibration = Calibration(scores, self.calibration.scores.maxlen)
        self.calibration.recurrence.restore_state(state.get("recurrence", {}))
