"""The averaged ensemble: the yardstick that needs the sites' forecasts, and not only their sets."""

import math
from collections.abc import Sequence
from contextlib import suppress
from statistics import fmean

import numpy as np

from ...client.models.calibration import Calibration
from ...client.models.forecasts import Band, Forecast, LabelScores
from ...client.models.predictor import ScoredPredictor
from ...core.cases import Rows
from .shared_fits import Recording

_MISSES_IN_WINDOW = 20


class Ensemble(ScoredPredictor):
    """Averages the forecasts that sites made in a finished run.

    It has no rows of its own, so it calibrates on the latest 20 / alpha outcomes of the stream, and starts
    from the sites' pooled scores.
    """

    def __init__(self, members: Sequence[Recording], alpha: float) -> None:
        self.task = members[0].task
        self._members, self._window = members, math.ceil(_MISSES_IN_WINDOW / alpha)
        self.reset()

    def reset(self) -> None:
        for member in self._members:
            member.reset()
        scores = [score for member in self._members for score in member.calibration.scores]
        kept = np.random.default_rng(0).permutation(scores)[: self._window]
        self.calibration = Calibration(kept.tolist(), self._window)
        self.numbers = 0
        """How many numbers the sites' forecasts have held."""

    def forecast(self, rows: Rows) -> Sequence[Forecast]:
        by_case = zip(*(_forecasts(member, rows) for member in self._members), strict=True)
        answers = [[forecast for forecast in case if forecast is not None] for case in by_case]
        self.numbers += sum(len(f.scores) if isinstance(f, LabelScores) else 1 for a in answers for f in a)
        return [_average(forecasts) for forecasts in answers]


def _forecasts(member: Recording, rows: Rows) -> Sequence[Forecast | None]:
    """Asks as the site did: for the batch, and if that fails for each case."""
    with suppress(Exception):
        return member.forecast(rows)
    if len(rows) == 1:
        return [None]
    return [_forecasts(member, rows.take([position]))[0] for position in range(len(rows))]


def _average(forecasts: Sequence[Forecast]) -> Forecast:
    if bands := [(f.lower, f.upper, f.spread) for f in forecasts if isinstance(f, Band)]:
        return Band(*map(fmean, zip(*bands, strict=True)))
    scores = [forecast.scores for forecast in forecasts if isinstance(forecast, LabelScores)]
    labels = dict.fromkeys(label for known in scores for label in known)
    # A label that a site has never seen has no probability there, and so the worst score.
    return LabelScores({label: fmean([known.get(label, 1.0) for known in scores]) for label in labels})
