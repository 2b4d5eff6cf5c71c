"""The flags that describe a simulated federation."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

Data = Annotated[
    list[Path], typer.Argument(metavar="DATA...", help="A table; or several, one for each site.")
]


def _flag(panel: str, text: str, **limits: Any) -> Any:
    return typer.Option(help=text, rich_help_panel=panel, **limits)


def _count(panel: str, text: str, least: int = 1) -> Any:
    return _flag(panel, text, min=least, metavar="N")


@dataclass(frozen=True)
class SiteFlags:
    sites: Annotated[int | None, _count("Sites", "How many. Absent: one for each model.")] = None
    site_column: Annotated[str | None, _flag("Sites", "One site for each value here.", metavar="COL")] = None
    models: Annotated[
        str | None, _flag("Sites", "Taken in turn. Absent: linear,forest,boosting,knn.", metavar="A,B,C")
    ] = None
    private_share: Annotated[float, _flag("Sites", "The share of rows that sites keep; the rest stream.")] = (
        0.5
    )
    private_rows: Annotated[
        Literal["random", "first"] | None,
        _flag("Sites", "Which rows those are. Absent: random, but first with --order-by or --lags."),
    ] = None


@dataclass(frozen=True)
class CalibrationFlags:
    score: Annotated[
        Literal["residual", "normalized", "quantile", "lac", "aps"] | None,
        _flag("Sites", "The conformal score. Absent: residual or lac."),
    ] = None
    window: Annotated[int | None, _count("Sites", "Calibrate on the latest N scores. Absent: fixed.")] = None
    refit_every: Annotated[int | None, _count("Sites", "Refit after every N outcomes.")] = None
    refit_window: Annotated[int | None, _count("Sites", "Refit on the latest N rows. Absent: all.")] = None

    @property
    def needs_outcomes(self) -> bool:
        return self.window is not None or self.refit_every is not None

    def arguments(self, alpha: float) -> dict[str, Any]:
        """The keyword arguments of `make_predictor`."""
        given = {name: value for name, value in asdict(self).items() if value is not None}
        return given | ({"quantiles": (alpha / 2, 1 - alpha / 2)} if self.score == "quantile" else {})


@dataclass(frozen=True)
class StreamFlags:
    rounds: Annotated[int | None, _count("Stream", "Predict only the first N cases.")] = None
    batch: Annotated[int, _count("Stream", "Cases in each exchange.")] = 1
    delay: Annotated[int, _count("Stream", "Hold each outcome back for N more cases.", least=0)] = 0


@dataclass(frozen=True)
class DriftFlags:
    tracker: Annotated[
        Literal["quantile", "aci"] | None,
        _flag("Drift", "How decentralized sites adapt. Absent: quantile for intervals, aci for labels."),
    ] = None
    gamma: Annotated[float | None, _flag("Drift", "ACI's step. Absent: 0.05.")] = None
    step_rule: Annotated[
        Literal["adaptive", "constant", "decaying"] | None,
        _flag("Drift", "Quantile tracking's rule. Absent: adaptive."),
    ] = None
    step: Annotated[float | None, _flag("Drift", "Quantile tracking's step. Absent: 0.1.")] = None
