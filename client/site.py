"""One institution: a private predictor, and what it has learned in the current run."""

import math
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

from flwr_coma.cases import Rows, as_rows
from flwr_coma.checks import check_alpha, check_name, reading_state
from flwr_coma.client.forecasts import Forecast, forecast_from_dict
from flwr_coma.client.predictor import Issued, Predictor, ScoredPredictor
from flwr_coma.errors import InputError
from flwr_coma.levels import ACI, LagClock, QuantileTracker
from flwr_coma.options import MAX_PENDING
from flwr_coma.sets import KINDS, PredictionSet, as_outcome, set_from_dict
from flwr_coma.settings import Settings

_FORMAT = "flwr-coma site"
_VERSION = 1


class _Pending(NamedTuple):
    set: PredictionSet
    forecast: Forecast | None
    row: Rows | None
    ticket: int


class Site:
    """A named predictor that answers cases with sets, and in decentralized mode adapts to its own misses.

    `site_app` puts it in a federation. With `alpha`, it refuses a run at any other.
    """

    _pending: OrderedDict[str, _Pending]

    def __init__(self, name: str, predictor: Predictor, *, alpha: float | None = None) -> None:
        if not isinstance(predictor, Predictor):
            raise InputError(
                f"a site takes a predictor, such as SplitConformal(model), not {predictor!r:.80}"
            )
        self.name = check_name("a site's name", name)
        self.predictor = predictor
        self.alpha = None if alpha is None else check_alpha(alpha)
        self._begin(Settings(task=predictor.task, alpha=alpha or 0.1), "")

    def start(self, settings: Settings, run_id: str = "") -> None:
        """Begin a new run, and forget what the last one's outcomes taught."""
        self._begin(settings, run_id)
        if not isinstance(self._tracker, QuantileTracker):
            self.predictor.check_ready(settings.alpha, f"site {self.name!r}")

    def predict(self, features: Any, ids: Sequence[str], level: float | None = None) -> list[PredictionSet]:
        """One set for each case. `level` is the coordinator's alpha, which a decentralized site ignores.

        Asking again for a case that still waits for its outcome replaces the earlier answer.
        """
        rows = as_rows(features)
        if len(rows) != len(ids):
            raise InputError(f"there are {len(ids)} case ids for {len(rows)} cases")
        issued = self._issue(rows, self.settings.alpha if level is None else level)
        if self.settings.share_outcomes:
            for position, (case_id, answer) in enumerate(zip(ids, issued, strict=True)):
                earlier = self._pending.get(case_id)
                row = rows.take([position]) if self.predictor.needs_features else None
                ticket = self._clock.issue() if earlier is None else earlier.ticket
                self._pending[case_id] = _Pending(*answer, row, ticket)
            while len(self._pending) > MAX_PENDING:
                self._pending.popitem(last=False)
        return [prediction_set for prediction_set, _ in issued]

    def observe(self, case_id: str, outcome: Any, missed: Any = None) -> None:
        """Learn an outcome. For a case that this site never answered, that needs its features, `missed`."""
        outcome = as_outcome(outcome, self.predictor.task)
        pending = self._pending.pop(case_id, None)
        if pending is None:
            if missed is not None:
                self.predictor.learn(as_rows(missed), None, outcome)
            return
        miss, lag = outcome not in pending.set, self._clock.settle(pending.ticket)
        if isinstance(self._tracker, ACI):
            self._tracker.update(miss, lag=lag)
        elif self._tracker is not None and pending.forecast is not None:
            self._tracker.update(miss, pending.forecast.score(outcome), lag=lag)
        self.predictor.learn(pending.row, pending.forecast, outcome)

    def export_state(self) -> dict[str, Any]:
        """The run's state as versioned, strict JSON values. It is private, and the model is not in it."""
        return {
            "format": _FORMAT,
            "version": _VERSION,
            "run_id": self.run_id,
            "applied": self.applied,
            "settings": asdict(self.settings),
            "tracker": self._tracker and self._tracker.export_state(),
            "clock": asdict(self._clock),
            "pending": [[case_id, *_stored(pending)] for case_id, pending in self._pending.items()],
            "predictor": self.predictor.export_state(),
        }

    def restore_state(self, state: Mapping[str, Any]) -> None:
        """Go on from an exported state, with the same fitted predictor."""
        with reading_state(state, _FORMAT, _VERSION):
            self._begin(Settings(**state["settings"]), state["run_id"])
            self.applied = int(state["applied"])
            if self._tracker is not None:
                self._tracker.restore_state(state["tracker"])
            self._clock = LagClock(**state["clock"])
            self._pending = OrderedDict((case_id, _restored(*rest)) for case_id, *rest in state["pending"])
            self.predictor.restore_state(state["predictor"])

    def _begin(self, settings: Settings, run_id: str) -> None:
        self.predictor.reset()
        self.settings, self.run_id = settings, run_id
        self.applied = 0  # the sequence number of the last outcome from the coordinator
        self._tracker = _tracker(settings, self.predictor)
        self._clock = LagClock()
        self._pending = OrderedDict()

    def _issue(self, rows: Rows, level: float) -> Sequence[Issued]:
        if isinstance(self._tracker, QuantileTracker):
            assert isinstance(self.predictor, ScoredPredictor)
            return [(f.set_at(self._tracker.threshold), f) for f in self.predictor.forecast(rows)]
        if self._tracker is not None:
            level = self._tracker.level
        if 0 < level < 1:
            return self.predictor.issue(rows, level)
        # The predictor is still asked, because a sliding calibration needs the forecasts.
        kind = KINDS[self.predictor.task]
        forced = kind.everything() if level <= 0 else kind()
        return [(forced, forecast) for _, forecast in self.predictor.issue(rows, self.settings.alpha)]


def _tracker(settings: Settings, predictor: Predictor) -> ACI | QuantileTracker | None:
    if settings.mode != "decentralized":
        return None
    # A predictor without scores has no quantile to track, and adapts its level instead.
    if settings.tracker == "aci" or not isinstance(predictor, ScoredPredictor):
        return ACI(settings.alpha, settings.gamma)
    finite = [score for score in predictor.calibration.scores if score < math.inf]
    return settings.quantile_tracker(
        min(predictor.calibration.threshold(settings.alpha), max(finite, default=0.0))
    )


def _stored(pending: _Pending) -> list[Any]:
    row = None if pending.row is None else [list(pending.row.columns), list(pending.row.values[0])]
    return [pending.set.to_dict(), pending.forecast and pending.forecast.to_dict(), row, pending.ticket]


def _restored(issued: Any, forecast: Any, row: Any, ticket: int) -> _Pending:
    features = row and Rows(tuple(row[0]), [row[1]])
    return _Pending(set_from_dict(issued), forecast and forecast_from_dict(forecast), features, ticket)
