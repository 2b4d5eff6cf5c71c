"""Split conformal prediction around a model that predicts numbers or classes."""

from __future__ import annotations

import logging
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...core.cases import Cell, Rows, as_rows
from ...core.checks import check_count
from ...core.errors import InputError
from ...core.outcomes import one_column, outcomes_of_rows
from ...core.outliers import inlier_range
from ...core.sets import Label, Task
from ...core.spelling import own_label
from ...host.choices import ScoreName
from ...host.text import in_one_line
from .calibration import Calibration
from .encoding import Encoder
from .fitted import read_fitted, stated_task
from .forecasts import Band, Forecast, as_known
from .forgetting import Forgotten
from .forms import Stated, training_feed
from .inputs import select
from .linear import linear_predictions
from .predictor import ScoredPredictor
from .scores import SCORES, Residual, Score
from .split import NO_UNITS_LATER, as_units, split_rows
from .time_units import TimeUnits
from .training import FitArguments, as_fit_params, seeded_copy

_log = logging.getLogger(__name__)

Example = tuple[Sequence[Cell], Label]
_OWN, _UNNAMED = None, ""  # the marks of a site's own row, and of one whose case is not known


@dataclass(frozen=True)
class Fit:
    """Trained models, with the way that rows reach them."""

    prepare: Callable[[Rows], Any]
    score: Score

    def forecast(self, rows: Rows) -> Sequence[Forecast]:
        if not rows.values:
            return []
        x = self.prepare(rows)
        if type(self.score) is Residual and (centres := linear_predictions(self.score.models[0], x)):
            return [Band(centre, centre) for centre in centres]
        return self.score.forecast(x)


class SplitConformal(ScoredPredictor):
    """Sets from a regressor or classifier of scikit-learn, XGBoost, LightGBM, CatBoost or statsmodels.

    Call `fit` to train a copy of the model and calibrate it, or `calibrate` if it is already fitted.

    Args:
        model: An estimator, a booster, or anything with `predict`. The `normalized` score also takes a
            (model, spread model) pair, and the `quantile` score a (lower, upper) pair.
        score: `residual` (the default), `normalized` or `quantile` for regression; `lac` (the default)
            or `aps` for classification.
        quantiles: What a single model is trained for under the `quantile` score.
        calibration_share: The share of the rows that training leaves for calibration.
        shuffle: Draw those rows at random; otherwise they are the last ones.
        window: Calibrate on the latest this many scores, as outcomes come. None keeps them fixed.
        refit_every: Train and calibrate again after this many outcomes.
        refit_window: Refit on the latest this many rows. None is all so far.
        encode: Turn text, dates and gaps into numbers before the model sees them.
        seed: For the split, and for any `random_state` that the model leaves unset.
        task: For a model that does not say. Otherwise `calibrate` tells it from the model's output.
        columns: The features to use. For a fitted model that lacks their names, in the order of its
            training. A single name, not in a list, gives the model a flat list of texts.
        categories: Each categorical column's categories, in their order in training, if the model lacks them.
        classes: The label that each class of a fitted model stands for, if it was trained on 0, 1, 2...

    >>> from sklearn.dummy import DummyRegressor
    >>> zero = DummyRegressor().fit([[0]], [0])
    >>> conformal = SplitConformal(zero).calibrate([[0]] * 19, range(1, 20))
    >>> print(conformal.predict([[0]], alpha=0.1)[0])
    [-18, 18]
    """

    _history: list[Example]
    _trained: int
    _has_lost_rows = False
    """The fit was trained on rows that have left the history since, so it cannot be repeated."""
    # Those of a predictor that an earlier release pickled:
    _arguments, _stated, _time_units = FitArguments(), Stated(), TimeUnits()
    _asked: tuple[Task | None, ScoreName | None] = (None, None)

    def __init__(
        self,
        model: Any,
        *,
        score: ScoreName | None = None,
        quantiles: tuple[float, float] = (0.05, 0.95),
        calibration_share: float = 0.5,
        shuffle: bool = True,
        window: int | None = None,
        refit_every: int | None = None,
        refit_window: int | None = None,
        encode: bool = False,
        seed: int = 0,
        task: Task | None = None,
        columns: str | Sequence[str] | None = None,
        categories: Mapping[str, Sequence[Any]] | None = None,
        classes: Sequence[Any] | None = None,
    ) -> None:
        self._models = list(model) if isinstance(model, tuple) else [model]
        self._stated, self._asked = Stated(columns, categories, classes), (task, score)
        self._choose_score(*stated_task(self._models, task, score))
        if not 0 <= calibration_share < 1:
            raise InputError(f"calibration_share must be in [0, 1), not {calibration_share!r}")
        for name, count in (("window", window), ("refit_every", refit_every), ("refit_window", refit_window)):
            if count is not None:
                check_count(name, count)
        if refit_window is not None and refit_every is None:
            raise InputError("refit_window needs refit_every")
        self._quantiles, self._share, self._shuffle = quantiles, calibration_share, shuffle
        self._window, self._refit_every, self._refit_window = window, refit_every, refit_window
        self._encode, self._seed = encode, check_count("seed", seed, least=0)
        self.needs_features = refit_every is not None
        self._start: tuple[Fit, list[float], list[Example]] | None = None

    def fit(
        self,
        features: Any,
        outcomes: Any,
        *,
        units: Any = None,
        sample_weight: Any = None,
        fit_params: Mapping[str, Any] | None = None,
    ) -> Self:
        """Train a copy of the model on some of these rows, and calibrate it on the others.

        Args:
            units: An id for each row, such as its patient's. The rows of one unit go to the same side.
            sample_weight: Each row's weight in training. In calibration all rows count the same.
            fit_params: More arguments of the model's `fit`. Any that has a value for each row is split too.
        """
        if units is not None and self._refit_every is not None:
            raise InputError(NO_UNITS_LATER)
        if self._stated.classes is not None:
            raise InputError("classes is for a fitted model: one that is trained here learns the labels")
        fit_params = as_fit_params(fit_params)
        feed = training_feed(self._models[0], features, self._stated, fit_params)
        examples = self._read(feed.take(as_rows(features)), features, outcomes)
        self._arguments = FitArguments.read(self._models[0], len(examples), sample_weight, fit_params)
        if self._arguments.by_row and self._refit_every is not None:
            name = next(iter(self._arguments.by_row))
            raise InputError(
                f"later cases come without their {name}, so a refit cannot use it: leave one out"
            )
        self._arguments = self._arguments.with_eval_set(lambda x, y: (feed.take(as_rows(x)), one_column(y)))
        self._prepare = feed.prepare
        ids = None if units is None else as_units(units, len(examples))
        return self._begin(*self._train(examples, 0, ids), examples)

    def calibrate(self, features: Any, outcomes: Any) -> Self:
        """Keep a fitted model as it is, and calibrate it on these rows, which it must not have seen."""
        if self._encode:
            raise InputError("a fitted model brings its own preparation: leave encode off")
        feed, name, score = read_fitted(self._models, features, outcomes, self._stated, *self._asked)
        self._choose_score(score.task, name)
        examples = self._read(feed.take(as_rows(features)), features, outcomes)
        self._prepare = feed.prepare
        fit = Fit(self._prepare, score)
        return self._begin(fit, self._scores(fit, examples), examples)

    def check_ready(self, alpha: float, owner: str) -> None:
        self._started()
        super().check_ready(alpha, owner)

    def forecast(self, rows: Rows) -> Sequence[Forecast]:
        rows = self._select(rows)
        if self._refit_every is not None and self._learned - self._refitted_at >= self._refit_every:
            self._refit()
        return self._fit.forecast(rows)

    def learn(self, row: Rows | None, forecast: Forecast | None, outcome: Label) -> None:
        if row is not None:
            row = self._select(row)
            if forecast is None and (self._window or self._refit_every):
                forecast = self._fit.forecast(row)[0]  # which also keeps an unusable row out of the history
        outcome = as_known(outcome, forecast)
        super().learn(None, forecast, outcome)
        if row is not None and self._refit_every is not None:
            self._marks.append(_UNNAMED)
            self._history.append((list(row.values[0]), outcome))
            self._learned += 1

    def mark_case(self, mark: str) -> None:
        if self._refit_every is not None:
            self._marks[-1] = mark

    def amend_case(self, mark: str, outcome: Label, learned: tuple[Rows, Label] | None) -> None:
        """The fit stays until the next refit. A score is found only if it came from the current fit."""
        # The latest, since an id is free again once the coordinator has forgotten its case.
        position = next((n for n in reversed(range(len(self._marks))) if self._marks[n] == mark), None)
        if position is None and learned is not None and _UNNAMED in self._marks:
            is_it, rows = self._recognizer([learned]), enumerate(self._history)
            position = next((n for n, row in rows if self._marks[n] == _UNNAMED and is_it(row)), None)
        if position is not None:
            learned = self._rows([self._history[position]]), self._history[position][1]
        elif learned is None or not self._window:
            return
        forecast = self._fit.forecast(self._select(learned[0]))[0]
        old, new = (as_known(value, forecast) for value in (learned[1], outcome))
        if old == new:
            return
        self.calibration.replace(forecast.score(old), forecast.score(new))
        if position is not None:
            self._history[position] = (self._history[position][0], new)
            self.revision += 1

    def forget_cases(self, forgotten: Forgotten) -> None:
        is_one = self._recognizer(forgotten.examples)
        kept = [
            position
            for position, mark in enumerate(self._marks)
            if not (is_one(self._history[position]) if mark == _UNNAMED else mark in forgotten.marks)
        ]
        if len(kept) < len(self._history):
            trained, self._trained = self._trained, bisect_left(kept, self._trained)
            self._has_lost_rows |= self._trained < trained
            self._keep_rows(kept)
            self.revision += 1
        if forgotten.is_urgent and self._has_lost_rows:  # a fit can hold its rows, or their categories
            self._fit_anew()

    def reset(self) -> None:
        self._fit, scores, examples = self._started()
        self.calibration = Calibration(scores, self._window)
        self._history = list(examples)
        self._marks = [_OWN] * len(examples)
        self._learned = self._refitted_at = 0
        # The last refit that worked used the history's first `_trained` rows, so it can be done again.
        self._trained = self._trained_at = 0
        self._has_lost_rows = False

    def export_state(self) -> dict[str, Any]:
        return super().export_state() | {
            "history": [[list(row), outcome] for row, outcome in self._history],
            "marks": list(self._marks),
            "learned": self._learned,
            "refitted_at": self._refitted_at,
            "trained": self._trained,
            "trained_at": self._trained_at,
            "has_lost_rows": self._has_lost_rows,
        }

    def restore_state(self, state: Mapping[str, Any]) -> None:
        super().restore_state(state)
        history: list[Example] = [(list(row), y) for row, y in state["history"]]
        trained, trained_at = int(state["trained"]), int(state["trained_at"])
        is_other_fit = (trained_at, history[:trained]) != (self._trained_at, self._history[: self._trained])
        self._has_lost_rows = bool(state.get("has_lost_rows"))
        if is_other_fit and not self._has_lost_rows:
            self._fit = self._train(history[:trained], trained_at)[0] if trained else self._started()[0]
            self.revision += 1
        self._history, self._trained, self._trained_at = history, trained, trained_at
        self._learned, self._refitted_at = int(state["learned"]), int(state["refitted_at"])
        self._marks = list(state["marks"]) if "marks" in state else self._unnamed_marks()
        if is_other_fit and self._has_lost_rows:
            self._fit_anew()

    @cached_property
    def _marks(self) -> list[str | None]:
        """Which case each row of the history is. Earlier releases did not keep that."""
        return self._unnamed_marks()

    def _unnamed_marks(self) -> list[str | None]:
        learned = min(self._learned, len(self._history))
        return [_OWN] * (len(self._history) - learned) + [_UNNAMED] * learned

    def _keep_rows(self, positions: Sequence[int]) -> None:
        self._marks = [self._marks[position] for position in positions]
        self._history = [self._history[position] for position in positions]

    def _recognizer(self, examples: Sequence[tuple[Rows | None, Label]]) -> Callable[[Example], bool]:
        """Tells by its values whether a row is one of these. A number's outcome alone is telling enough."""
        numbers = {outcome for row, outcome in examples if row is None and self.task == "regression"}
        outcomes: dict[tuple[Cell, ...], list[Label]] = defaultdict(list)
        for row, outcome in examples:
            if row is not None:
                with suppress(InputError):  # then it was never learned
                    outcomes[tuple(self._select(row).values[0])].append(outcome)
        return lambda kept: (
            kept[1] in numbers
            or any(own_label(outcome, [kept[1]]) == kept[1] for outcome in outcomes.get(tuple(kept[0]), ()))
        )

    def _started(self) -> tuple[Fit, list[float], list[Example]]:
        if self._start is None:
            raise InputError("call fit, or calibrate for a fitted model, before asking for sets")
        return self._start

    def _begin(self, fit: Fit, scores: list[float], examples: list[Example]) -> Self:
        self._start = (fit, scores, examples if self._refit_every else [])
        self.reset()
        return self

    def _choose_score(self, task: Task, name: str) -> None:
        self.task, self._score_name, self._score_type = task, name, SCORES[name]

    def _read(self, rows: Rows, features: Any, outcomes: Any) -> list[Example]:
        checked = outcomes_of_rows(outcomes, len(rows), self.task)
        self._columns, self._time_units = rows.columns, TimeUnits.of(features)
        self._width = len(rows.values[0]) if rows.values else len(rows.columns) or [*np.shape(features), 1][1]
        return list(zip(rows.values, checked, strict=True))

    def _select(self, rows: Rows) -> Rows:
        return self._time_units(select(rows, self._columns, self._width))

    def _rows(self, examples: Sequence[Example]) -> Rows:
        return Rows(self._columns, [row for row, _ in examples])

    def _scores(self, fit: Fit, examples: Sequence[Example]) -> list[float]:
        forecasts = fit.forecast(self._rows(examples))
        return [f.score(as_known(y, f)) for f, (_, y) in zip(forecasts, examples, strict=True)]

    def _train(
        self, examples: Sequence[Example], learned: int, units: Sequence[Cell] | None = None
    ) -> tuple[Fit, list[float]]:
        rng = np.random.default_rng([self._seed, learned]) if self._shuffle else None
        parts = split_rows(len(examples), self._share, rng, units)
        positions, held_out = parts[0], [examples[position] for position in parts[1]]
        training = [examples[position] for position in positions]
        if learned and self.task == "regression":
            training = _without_outliers(training)
        rows = self._rows(training)
        fit = Fit(Encoder(rows) if self._encode else self._prepare, self._score_type(self._new_models()))
        arguments = self._arguments.take(positions).with_eval_set(lambda x, y: (fit.prepare(x), np.array(y)))
        fit.score.train(fit.prepare(rows), [outcome for _, outcome in training], arguments)
        return fit, self._scores(fit, held_out)

    def _refit(self) -> None:
        self._refitted_at = self._learned
        self.revision += 1
        latest = self._history[-(self._refit_window or 0) :]
        first = len(self._history) - len(latest)
        try:
            self._fit, scores = self._train(latest, self._learned)
        except Exception as error:
            _log.error("refitting failed, so the earlier model stays: %s", in_one_line(error))
            self._keep_rows([*range(self._trained), *range(max(first, self._trained), len(self._history))])
        else:
            self._keep_rows(range(first, len(self._history)))
            self._trained, self._trained_at, self._has_lost_rows = len(latest), self._learned, False
            if self._share:
                self.calibration = self.calibration.renewed(scores)

    def _fit_anew(self) -> None:
        """A refit that falls back on the first fit, and not on the latest."""
        self._fit, scores, _ = self._started()
        self._trained, self._trained_at, self._has_lost_rows = 0, 0, False
        if self._share:
            self.calibration = self.calibration.renewed(scores)
        self._refit()

    def _new_models(self) -> list[Any]:
        if self._score_name == "quantile" and len(self._models) == 1:
            return [seeded_copy(self._models[0], self._seed, quantile) for quantile in self._quantiles]
        return [seeded_copy(model, self._seed) for model in (self._models * 2)[: self._score_type.count]]


def _without_outliers(examples: list[Example]) -> list[Example]:
    """One mistyped outcome would bend every later fit."""
    lowest, highest = inlier_range(sorted(float(outcome) for _, outcome in examples))
    return [example for example in examples if lowest <= float(example[1]) <= highest]
