"""Lets a model that is never refitted forecast a stream's cases many at a time.

A call to a scikit-learn model costs about as much for one case as for hundreds. A fixed model's forecast
depends on its case's features alone, so making it early uses no outcome. Its set is still made in its turn.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from ..client.models.calibration import Calibration
from ..client.models.conformal import SplitConformal
from ..client.models.forecasts import Forecast
from ..client.models.predictor import Predictor, ScoredPredictor
from ..client.private.conformal import PrivateConformal
from ..client.site import Site
from ..core.cases import Rows
from ..core.sets import Label
from ..strategies.stream import Stream

_BLOCK = 1_000
_FIXED: tuple[type[ScoredPredictor], ...] = (SplitConformal, PrivateConformal)
"""These exact types, unless they refit. In any other, outcomes may move the forecasts."""


def ahead(predictor: Predictor, stream: Stream) -> Predictor:
    """The same answers to this stream, sooner. A predictor that cannot work ahead stays as it is."""
    if type(predictor) not in _FIXED or predictor.needs_features or stream.features is None:
        return predictor
    assert isinstance(predictor, ScoredPredictor)
    return _Ahead(predictor, stream.features)


def site_ahead(build: Callable[[], Site], stream: Stream) -> Site:
    site = build()
    site.predictor = ahead(site.predictor, stream)
    return site


class _Ahead(ScoredPredictor):
    """Expects `cases` in order. Any others, and those of a block that fails, go to the model as they come."""

    def __init__(self, predictor: ScoredPredictor, cases: Rows) -> None:
        self.task, self.guarantee = predictor.task, predictor.guarantee
        self._predictor, self._cases = predictor, cases
        self._position = 0
        self._block = range(0)
        self._forecasts: Sequence[Forecast] = ()

    @property
    def calibration(self) -> Calibration:  # type: ignore[override]
        return self._predictor.calibration

    def forecast(self, rows: Rows) -> Sequence[Forecast]:
        start, end = self._position, self._position + len(rows)
        expected = self._cases.values[start:end]
        if rows.columns != self._cases.columns or [*map(list, rows.values)] != [*map(list, expected)]:
            return self._predictor.forecast(rows)
        self._position = end
        if not self._block.start <= start <= end <= self._block.stop:
            self._block = range(start, min(max(end, start + _BLOCK), len(self._cases)))
            self._forecasts = ()
            with suppress(Exception):
                self._forecasts = self._predictor.forecast(self._cases.take(self._block))
        first = start - self._block.start
        return self._forecasts[first : first + len(rows)] or self._predictor.forecast(rows)

    def check_ready(self, alpha: float, owner: str) -> None:
        self._predictor.check_ready(alpha, owner)

    def learn(self, row: Rows | None, forecast: Forecast | None, outcome: Label) -> None:
        self._predictor.learn(row, forecast, outcome)

    def reset(self) -> None:
        self._predictor.reset()
        self._position = 0

    def export_state(self) -> dict[str, Any]:
        return self._predictor.export_state()

    def restore_state(self, state: Mapping[str, Any]) -> None:
        self._predictor.restore_state(state)
