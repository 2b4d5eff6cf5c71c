"""Split conformal prediction with differential privacy."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from ...core.cases import Rows, as_rows
from ...core.checks import check_choice
from ...core.errors import CalibrationWarning, ComaWarning, InputError
from ...core.outcomes import outcomes_of_rows
from ...core.sets import Label, Task
from ...host.choices import ScoreName
from ..models.calibration import Calibration
from ..models.conformal import SplitConformal
from ..models.forecasts import Forecast, as_known
from ..models.predictor import ScoredPredictor
from . import histogram
from .epsilon import check_epsilon, check_total
from .ledger import Ledger, ledger_in_use
from .linear import LinearFit, PrivateLinear
from .noise import with_noise
from .schema import finite_bounds

VOIDING = {
    "window": "a sliding window would take in scores without noise",
    "refit_every": "each refit would spend more",
    "refit_window": "each refit would spend more",
    "shuffle": "a row's side of the split must not depend on the other rows",
    "units": "the guarantee is for one row, and a unit has several",
    "sample_weight": "weights would have to be kept out of the calibration rows",
    "fit_params": "they could hold calibration rows",
}
"""Options of `SplitConformal`, and why they would void the guarantee."""

_Forecaster: TypeAlias = SplitConformal | LinearFit


class PrivateConformal(ScoredPredictor):
    """Sets that all come from one differentially private release, so that asking for more learns no more.

    Call `fit` to train and calibrate, or `calibrate` if the model is fitted. Each call is a new release,
    except within a `StoredSite`, which keeps a ledger of them.

    Args:
        model: A `PrivateLinear`, with which every row is protected. With any model that `SplitConformal`
            takes, the calibration rows are, and those that it was trained on are not.
        epsilon: The guarantee for one row, present or absent.
        bounds: For intervals, the lowest and highest outcome, as known without the rows.
        total_epsilon: The most that all releases may spend together. None allows one.
        calibration_share: Each row's chance of calibrating, in `fit`.
        score: As for `SplitConformal`.
        options: Its other arguments, apart from those that learn from outcomes.
    """

    def __init__(
        self,
        model: Any,
        *,
        epsilon: float,
        bounds: Any = None,
        total_epsilon: float | None = None,
        calibration_share: float = 0.5,
        score: ScoreName | None = None,
        **options: Any,
    ) -> None:
        refuse_voiding(options)
        self._epsilon = check_epsilon("epsilon", epsilon)
        self._total = check_total("total_epsilon", total_epsilon, self._epsilon)
        if not 0 < calibration_share < 1:
            raise InputError(f"with epsilon, calibration_share is in (0, 1), not {calibration_share!r}")
        self._model, self._share = model, calibration_share
        self._options: dict[str, Any] = {**options, "score": score}
        self.task, self._score = self._task_and_score()
        self._options["task"] = self.task  # so that the rows do not decide it
        if self.task == "classification" and bounds is not None:
            raise InputError("bounds are for intervals, and these sets hold labels: leave them out")
        self._bounds = finite_bounds("bounds", bounds) if self.task == "regression" else None
        self._ledger = Ledger()
        self._forecaster: _Forecaster | None = None

    def fit(self, features: Any, outcomes: Any) -> Self:
        """Train a copy of the model on about half of these rows, and calibrate it on the others."""
        return self._release(features, outcomes, self._share)

    def calibrate(self, features: Any, outcomes: Any) -> Self:
        """Keep a fitted model as it is, and calibrate it on these rows, which it must not have seen."""
        if isinstance(self._model, PrivateLinear):
            raise InputError("a PrivateLinear is not fitted: call fit, not calibrate")
        return self._release(features, outcomes, 1.0)

    def forecast(self, rows: Rows) -> Sequence[Forecast]:
        return self._ready().forecast(rows)

    def check_ready(self, alpha: float, owner: str) -> None:
        self._ready()
        if alpha < histogram.LEAST_ALPHA:
            text = f"{owner} gives everything: with epsilon, alpha is at least {histogram.LEAST_ALPHA:g}"
        elif self._count < (needed := histogram.rows_needed(alpha, self._epsilon)):
            in_all = f", so about {needed / self._used_share:,.0f} rows in all" * (self._used_share < 1)
            text = f"{owner} has {self._count:,} calibration rows, and {needed:,} are needed at alpha = "
            text += f"{alpha:g} and epsilon {self._epsilon:g}{in_all}: its sets are large, or everything"
        elif (threshold := self.calibration.threshold(alpha)) == math.inf:
            text = f"{owner} gives everything at alpha = {alpha:g}: check the bounds or the labels"
        elif self._score == "residual" and threshold == histogram.grid(self._score, self._bounds)[0]:
            text = f"{owner} gives the smallest sets that its bounds allow: narrower bounds may shrink them"
        else:
            return
        warnings.warn(text, CalibrationWarning, stacklevel=3)

    def _ready(self) -> _Forecaster:
        if self._forecaster is None:
            raise InputError("call fit, or calibrate for a fitted model, before asking for sets")
        return self._forecaster

    def _task_and_score(self) -> tuple[Task, str]:
        if not isinstance(self._model, PrivateLinear):
            plain = SplitConformal(self._model, **self._options)
            return plain.task, plain._score_name
        if extra := sorted(self._options.keys() - {"score"}):
            raise InputError(f"{extra[0]} does not apply to a private linear model: leave it out")
        scores = ("residual",) if self._model._labels is None else ("lac", "aps")
        check_choice(
            "the score of a private linear model", score := self._options["score"] or scores[0], scores
        )
        return "regression" if self._model._labels is None else "classification", score

    def _release(self, features: Any, outcomes: Any, share: float) -> Self:
        ledger, rows = ledger_in_use() or self._ledger, as_rows(features)
        labels = outcomes_of_rows(outcomes, len(rows), self.task)
        coins = ledger.row_digests(map(_plain, _by_name(rows), labels))
        calibrates = np.array([int(coin, 16) < share * 16 ** len(coin) for coin in coins], dtype=bool)
        training, held_out = np.flatnonzero(~calibrates).tolist(), np.flatnonzero(calibrates).tolist()
        is_private = isinstance(self._model, PrivateLinear)
        design = self._model._for(rows.columns, self._bounds, self._score) if is_private else None
        for text in design.misfits(rows, labels) if design else ():
            warnings.warn(text, ComaWarning, stacklevel=3)
        settings = [self._epsilon, self._bounds, share, self._score, design and vars(design)]
        source = ledger.digest([sorted(coins), settings])
        earlier = [release for release in ledger.releases if release.source == source]
        if not earlier:
            ledger.check_room(self._epsilon, self._total)

        forecaster: _Forecaster
        taught, model = [labels[row] for row in training], None
        if design is None:
            plain = SplitConformal(self._model, calibration_share=0, **self._options)
            forecaster = (plain.calibrate if share == 1 else plain.fit)(
                _part(features, rows, training), taught
            )
        else:
            stored = earlier[0].model if earlier else None
            model = stored or design.release(rows.take(training), taught, self._epsilon)
            forecaster = LinearFit(design, model, self._epsilon)
        edges = histogram.grid(self._score, self._bounds)
        scores = _scores(forecaster.forecast(rows.take(held_out)), [labels[row] for row in held_out])
        counts = histogram.counts(scores, edges)
        digest = ledger.digest(counts.tolist())
        if (release := next((each for each in earlier if each.scores == digest), None)) is None:
            ledger.check_room(self._epsilon, self._total)
            release = ledger.add(
                epsilon=self._epsilon,
                protects=_protected(is_private, share),
                exposes=not is_private and share < 1,
                source=source,
                scores=digest,
                histogram=with_noise(counts, 1, self._epsilon),
                model=model,
            )
        self._forecaster, self._count, self._used_share = forecaster, len(held_out), share
        self.calibration = Calibration(histogram.thresholds(release.histogram, edges, self._epsilon))
        ledger.current = release
        self.guarantee = ledger.guarantee()
        return self


def refuse_voiding(options: Mapping[str, Any]) -> None:
    for name, reason in VOIDING.items():
        if options.get(name) is not None and not (name == "shuffle" and options[name]):
            raise InputError(f"{name} cannot be used with epsilon, since {reason}: leave one out")


def _protected(is_private: bool, share: float) -> str:
    if is_private:
        return "every row of the site"
    if share == 1:
        return "the site's rows, which calibrate its model, and not those that the model was trained on"
    return f"the {share:.0%} of the site's rows that calibrate its model, and not the others, which train it"


def _by_name(rows: Rows) -> Sequence[Sequence[Any]]:
    if not rows.columns:
        return rows.values
    order = np.argsort(rows.columns).tolist()
    return [[row[position] for position in order] for row in rows.values]


def _plain(row: Sequence[Any], outcome: Label) -> list[Any]:
    """One gap turns a column's truths or whole numbers into fractions, and must not move the other rows."""
    return [int(c) if isinstance(c, bool | float) and c % 1 == 0 else c for c in (*row, outcome)]


def _part(features: Any, rows: Rows, positions: list[int]) -> Any:
    """All that the model is shown. A categorical type would show it the values of the other rows too."""
    if isinstance(features, pd.DataFrame):
        plain = {name: column.to_numpy() for name, column in features.select_dtypes("category").items()}
        return pd.DataFrame({name: plain.get(name, column) for name, column in features.items()}).iloc[
            positions
        ]
    if rows.columns:
        return pd.DataFrame(list(rows.take(positions).values), columns=list(rows.columns))
    cells = np.array(rows.values, dtype=object)
    return cells[positions] if isinstance(features, Rows) else cells.reshape(np.shape(features))[positions]


def _scores(forecasts: Sequence[Forecast], outcomes: Sequence[Label]) -> list[float]:
    return [each.score(as_known(outcome, each)) for each, outcome in zip(forecasts, outcomes, strict=True)]
