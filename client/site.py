"""One institution: a private predictor, and what it has learned in the current run."""

import logging
import math
from collections import OrderedDict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, NamedTuple, cast

from ..core.cases import Rows, as_rows
from ..core.checks import check_alpha, check_name, reading_state
from ..core.errors import InputError
from ..core.lag import LagClock
from ..core.levels import ACI, QuantileTracker
from ..core.merge_options import MAX_PENDING
from ..core.run_settings import Settings
from ..core.sets import KINDS, Intervals, Label, Labels, PredictionSet, as_outcome, set_from_dict
from ..core.spelling import own_label
from ..host.bounded_log import bounded_logger
from .lookup import as_lookup
from .models.forecasts import Forecast, LabelScores, forecast_from_dict
from .models.forgetting import Forgotten
from .models.predictor import Issued, Predictor, ScoredPredictor
from .private import NO_LAGS
from .rounding import Rounding
from .series import Place, Series
from .state.budget import Budget, Spending
from .state.packing import case_key

if TYPE_CHECKING:
    from ..tables.lags import Lags

_log = logging.getLogger(__name__)
_expiry_log = bounded_logger(f"{__name__}.expiry")

_FORMAT = "flwr-coma site"
_VERSION = 2
"""It is written only once a run has had a new tracker, which release 0.2.0 would misread."""
_MOST_WARNINGS = 20


class Pending(NamedTuple):
    """What a site keeps of a case until its outcome comes."""

    set: PredictionSet
    forecast: Forecast | None
    row: Rows | None
    ticket: int
    turn: int = 0
    """With lags, how many cases the site had answered with this one."""


_Pending = Pending  # its name in the pickle of a released Site


class Site:
    """A named predictor that answers cases with sets, and in decentralized mode adapts to its own misses.

    `site_app` puts it in a federation.

    Args:
        alpha: Refuse a run at any other miscoverage rate.
        table: Where cases that come as keys are looked up: a DataFrame whose index holds the keys, a
            mapping from each key to a dict of features, or a function that returns that dict or None.
        budget: The most cases to answer in a period. Beyond it, `predict` raises `BudgetError`.
        round_to: Round the ends of each interval outward to multiples of this.
        lags: The `lags` of the Dataset that the model was fitted on. A case that lacks those columns gets
            them from the run's outcomes.
    """

    series: Series | None = None
    _moved_at = 0
    """How many cases came before the tracker. Theirs are the tickets below this."""
    _pending: OrderedDict[str, Pending]
    _tracker: ACI | QuantileTracker | None
    _clock: LagClock

    def __init__(
        self,
        name: str,
        predictor: Predictor,
        *,
        alpha: float | None = None,
        table: Any = None,
        budget: Budget | None = None,
        round_to: float | None = None,
        lags: "Lags | None" = None,
    ) -> None:
        if not isinstance(predictor, Predictor):
            raise InputError(
                f"a site takes a predictor, such as SplitConformal(model), not {predictor!r:.80}"
            )
        if not isinstance(budget, Budget | None):
            raise InputError(f"a budget is a Budget(cases, period), not {budget!r:.80}")
        if lags is not None and predictor.guarantee is not None:
            raise InputError(NO_LAGS)
        if round_to is not None and predictor.task != "regression":
            raise InputError("only intervals can be rounded, and this site's sets hold labels")
        self.name = check_name("a site's name", name)
        self.predictor = predictor
        self.alpha = None if alpha is None else check_alpha(alpha)
        self._lookup = None if table is None else as_lookup(table)
        self._budget, self._spending = budget, Spending()
        self._rounding = None if round_to is None else Rounding(round_to)
        self._warned: set[Label] = set()
        self.series = None if lags is None else Series(lags)
        self._begin(Settings(task=predictor.task, alpha=alpha or 0.1), "")

    def start(self, settings: Settings, run_id: str = "") -> None:
        """Begin a new run, and forget what the last one's outcomes taught."""
        self.predictor.reset()
        self._begin(settings, run_id)
        self._check_fit(settings)

    def _move_to(self, settings: Settings) -> None:
        """Go on with the run under new settings. Only a tracker of another kind or alpha starts again."""
        earlier, tracker = self._tracker, _tracker(settings, self.predictor)
        if tracker and earlier and type(tracker) is type(earlier) and tracker.alpha == earlier.alpha:
            tracker.restore_state(earlier.export_state())
        elif tracker:
            self._moved_at = self._clock.level_set_at = self._clock.issued
        self._spending.paid.clear()
        self.settings, self._tracker = settings, tracker
        self._check_fit(settings)

    def _check_fit(self, settings: Settings) -> None:
        if self.series is not None and not settings.share_outcomes:
            text = (
                "site %r has lags, and this run shares no outcomes: it refuses cases without the columns %s"
            )
            _log.warning(text, self.name, ", ".join(map(repr, self.series.lags.columns)))
        if self.predictor.guarantee is not None or not isinstance(self._tracker, QuantileTracker):
            self.predictor.check_ready(settings.alpha, f"site {self.name!r}")

    def predict(self, features: Any, ids: Sequence[str], level: float | None = None) -> list[PredictionSet]:
        """One set for each case. `level` is the coordinator's alpha, which a decentralized site ignores.

        Asking again for a case that still waits for its outcome replaces the earlier answer.
        """
        rows = as_rows(features)
        if len(rows) != len(ids):
            raise InputError(f"there are {len(ids)} case ids for {len(rows)} cases")
        level = self._level(level)
        if self._budget is not None:
            self._charge(self._budget, _questions(ids, rows, level))
        if self.series is not None:
            rows = self.series.completed(rows, shared=self.settings.share_outcomes)
        issued = self._issue(rows, level)
        if self._rounding is not None:
            # The tracker scores these too. Misses of the exact sets would give their ends away.
            issued = [(self._rounding.outward(cast("Intervals", exact)), f) for exact, f in issued]
        if self.settings.share_outcomes:
            for position, (case_id, answer) in enumerate(zip(ids, issued, strict=True)):
                self._keep(case_id, answer, self._row_to_keep(rows, position))
        return [prediction_set for prediction_set, _ in issued]

    def predict_keys(
        self, keys: Sequence[str], ids: Sequence[str], level: float | None = None
    ) -> list[PredictionSet | None]:
        """`predict` for cases in the site's table, with None for each key that is not there."""
        if len(keys) != len(ids):
            raise InputError(f"there are {len(ids)} case ids for {len(keys)} keys")
        found = dict(zip(ids, map(self.look_up, keys), strict=True))
        known = [case_id for case_id in ids if found[case_id] is not None]
        rows = as_rows([found[case_id] for case_id in known])
        if self._budget is not None:  # whether the site knows a key is an answer too
            unknown = [pair for pair in zip(ids, keys, strict=True) if found[pair[0]] is None]
            self._charge(self._budget, [*_questions(known, rows, self._level(level)), *unknown])
        sets = dict(zip(known, self.predict(rows, known, level) if known else (), strict=True))
        return [sets.get(case_id) for case_id in ids]

    def look_up(self, key: str) -> Mapping[str, Any] | None:
        """A case's features from the site's table, if it is there."""
        if self._lookup is None:
            raise InputError("the cases came as keys, and this site has no table to look them up in")
        return self._lookup(key)

    def observe(self, case_id: str, outcome: Any, missed: Any = None, *, case_number: int = 0) -> None:
        """Learn an outcome. For a case that this site never answered, that needs its features, `missed`.

        `case_number` is larger for a later case. It places a missed case's outcome among the lags.
        """
        outcome = as_outcome(outcome, self.predictor.task)
        self._spending.paid.clear()  # from now on the same question may get another answer
        pending = self._pending.pop(case_id, None)
        if pending is None:
            row = None if missed is None else as_rows(missed)
            if self.series is not None:
                row = self.series.add(case_id, outcome, Place(self._clock.issued + 0.5, case_number), row)
            if row is not None:
                self._learn(case_id, row, None, outcome)
            return
        if self.series is not None:
            self.series.add(case_id, outcome, Place(pending.turn, case_number), pending.row)
        if isinstance(pending.set, Labels):
            outcome = self._own_label(outcome, pending.set, pending.forecast)
        miss, lag = outcome not in pending.set, self._clock.settle(pending.ticket)
        tracker = self._tracker if pending.ticket >= self._moved_at else None
        if isinstance(tracker, ACI):
            tracker.update(miss, lag=lag)
        elif tracker is not None and pending.forecast is not None:
            tracker.update(miss, pending.forecast.score(outcome), lag=lag)
        self._learn(
            case_id, pending.row if self.predictor.needs_features else None, pending.forecast, outcome
        )

    def amend(self, case_id: str, outcome: Any, learned: tuple[Rows, Label] | None = None) -> None:
        """Correct what is kept of an outcome. The level, the threshold and the fit stay as they are.

        `learned` is the case's row and the value that it had, if the caller knows them.
        """
        if case_id in self._pending:  # the first value never came
            self.observe(case_id, outcome)
            return
        outcome = as_outcome(outcome, self.predictor.task)
        self._spending.paid.clear()
        if self.series is not None:
            self.series.amend(case_id, outcome)
            learned = None  # that row lacks the lags of its time
        self.predictor.amend_case(case_key(case_id).hex(), outcome, learned)

    @property
    def keeps_cases(self) -> bool:
        """Whether anything of a case, apart from a score, can outlast its outcome."""
        return self.predictor.needs_features or self.series is not None

    def forget_cases(self, forgotten: Forgotten) -> None:
        """Drop what is kept of these cases. The budget that they cost stays spent."""

        def is_gone(case_id: str) -> bool:
            return case_key(case_id).hex() in forgotten.marks

        self._spending.paid.clear()
        for case_id in list(filter(is_gone, self._pending)):
            del self._pending[case_id]
        if self.series is not None:
            self.series.forget(set(filter(is_gone, self.series.case_ids())))
        self.predictor.forget_cases(forgotten)

    def export_state(self) -> dict[str, Any]:
        """The run's state as versioned, strict JSON values. It is private, and the model is not in it."""
        state = {
            "format": _FORMAT,
            "version": _VERSION if self._moved_at else 1,
            "run_id": self.run_id,
            "applied": self.applied,
            "settings": asdict(self.settings),
            "tracker": self._tracker and self._tracker.export_state(),
            "clock": asdict(self._clock),
            "pending": [[case, *store_pending(pending)] for case, pending in self._pending.items()],
            "spending": self._spending.export_state(),
            "predictor": self.predictor.export_state(),
        } | ({} if self.series is None else {"lags": self.series.export_state()})
        return state | ({"moved_at": self._moved_at} if self._moved_at else {})

    def restore_state(self, state: Mapping[str, Any]) -> None:
        """Go on from an exported state, with the same fitted predictor."""
        with reading_state(state, _FORMAT, _VERSION):
            self._begin(Settings(**state["settings"]), state["run_id"])
            self.applied = int(state["applied"])
            if self._tracker is not None:
                self._tracker.restore_state(state["tracker"])
            self._clock, self._moved_at = LagClock(**state["clock"]), int(state.get("moved_at", 0))
            self._pending = OrderedDict((case, read_pending(rest)) for case, *rest in state["pending"])
            self._spending.restore_state(state["spending"])
            self.predictor.restore_state(state["predictor"])
            if self.series is not None:
                self.series.restore_state(state.get("lags", ()))

    def _begin(self, settings: Settings, run_id: str) -> None:
        self._spending.paid.clear()
        self.settings, self.run_id = settings, run_id
        self.applied = 0  # the sequence number of the last outcome from the coordinator
        self._tracker = _tracker(settings, self.predictor)
        self._clock, self._moved_at = LagClock(), 0
        self._pending = OrderedDict()
        if self.series is not None:
            self.series.restore_state(())

    def _row_to_keep(self, rows: Rows, position: int) -> Rows | None:
        if self.predictor.needs_features:
            return rows.take([position])
        return None if self.series is None else self.series.unit_cells(rows.take([position]))

    def _learn(self, case_id: str, row: Rows | None, forecast: Forecast | None, outcome: Label) -> None:
        self.predictor.learn(row, forecast, outcome)
        if row is not None and self.predictor.needs_features:
            self.predictor.mark_case(case_key(case_id).hex())

    def _level(self, level: float | None) -> float:
        if isinstance(self._tracker, ACI):
            return self._tracker.level
        return self.settings.alpha if level is None or self._tracker is not None else level

    def _charge(self, budget: Budget, questions: Iterable[Any]) -> None:
        self._spending.charge(budget, questions)

    def _keep(self, case_id: str, issued: Issued, row: Rows | None) -> None:
        earlier = self._pending.pop(case_id, None)
        ticket = self._clock.issue() if earlier is None else earlier.ticket
        turn = 0 if self.series is None else self._clock.issued if earlier is None else earlier.turn
        self._pending[case_id] = Pending(*issued, row, ticket, turn)
        if len(self._pending) > MAX_PENDING:
            self._pending.popitem(last=False)
            log_expiry(self.name, 1, MAX_PENDING)

    def _own_label(self, outcome: Label, issued: Labels, forecast: Forecast | None) -> Label:
        known = forecast.scores if isinstance(forecast, LabelScores) else issued.labels
        label = own_label(outcome, known)
        is_strange = label != outcome or (forecast is not None and label not in known)
        if is_strange and outcome not in self._warned and len(self._warned) < _MOST_WARNINGS:
            self._warned.add(outcome)
            if label in known:
                text = f"takes the outcome {outcome!r} for its label {label!r}, but the coordinator may count"
                text += " it as a miss: write labels the same way at every site and in the outcomes"
            else:
                text = f"has no label {outcome!r}, so it misses such outcomes unless its set is everything"
            _log.warning("site %r %s", self.name, text, extra={"case_values": (outcome, label)})
        return label

    def _issue(self, rows: Rows, level: float) -> Sequence[Issued]:
        if isinstance(self._tracker, QuantileTracker):
            assert isinstance(self.predictor, ScoredPredictor)
            return [(f.set_at(self._tracker.threshold), f) for f in self.predictor.forecast(rows)]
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
    tracker = settings.quantile_tracker(
        min(predictor.calibration.threshold(settings.alpha), max(finite, default=0.0))
    )
    if sizes := sorted(map(abs, finite)):
        tracker.expect(sizes[int(len(sizes) * (1 - settings.alpha))])
    return tracker


def _questions(ids: Sequence[str], rows: Rows, level: float) -> list[Any]:
    return [(case_id, rows.columns, tuple(row), level) for case_id, row in zip(ids, rows.values, strict=True)]


def log_expiry(site: str, count: int, limit: int) -> None:
    text = (
        "site %r drops the oldest %d of its waiting cases, to keep at most %d: it cannot learn their outcomes"
    )
    _expiry_log.warning(text, site, count, limit)


def store_pending(pending: Pending) -> list[Any]:
    """As JSON values."""
    issued, forecast, row, ticket, turn = pending
    stored = [ticket, issued.to_dict(), forecast and forecast.to_dict(), row and store_rows(row)]
    return stored + [turn] * (turn > 0)


def read_pending(stored: Sequence[Any]) -> Pending:
    ticket, issued, forecast, row, *turn = stored
    return Pending(
        set_from_dict(issued),
        forecast and forecast_from_dict(forecast),
        row and read_rows(row),
        ticket,
        *turn,
    )


def store_rows(rows: Rows) -> list[Any]:
    return [list(rows.columns), *map(list, rows.values)]


def read_rows(stored: Sequence[Any]) -> Rows:
    return Rows(tuple(stored[0]), stored[1:])
