"""The flags that describe a simulated federation."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from ...core.errors import InputError
from ...core.levels import StepRule
from ...core.run_settings import TrackerName
from ...host.choices import Draw, Partition, Runtime, ScenarioName, ScoreName
from .tables import PrepareFlags, ReplayFlags

Data = Annotated[
    list[Path] | None, typer.Argument(metavar="DATA...", help="A table; or several, one for each site.")
]
Scenario = Annotated[
    ScenarioName | None,
    typer.Option(help="Simulated data with this kind of drift, instead of DATA."),
]
RuntimeFlag = Annotated[
    Runtime,
    typer.Option(help="In this process, a process for each site, or Flower's simulation engine."),
]


def _flag(panel: str, text: str, **limits: Any) -> Any:
    return typer.Option(help=text, rich_help_panel=panel, **limits)


def _count(panel: str, text: str, least: int = 1) -> Any:
    return _flag(panel, text, min=least, metavar="N")


@dataclass(frozen=True)
class ColumnFlags(ReplayFlags, PrepareFlags):
    """A scenario needs no target."""

    target: Annotated[
        str,
        _flag(
            "Columns",
            "The column to predict: a name, a 1-based number or last.",
            metavar="COL",
            show_default=False,
        ),
    ] = ""
    unit: Annotated[
        str | None, _flag("Columns", "Keep rows with one value here together, as a patient's.", metavar="COL")
    ] = None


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
        Draw | None,
        _flag(
            "Sites", "Which rows those are. Absent: random, but first with --order-by, --lags or --issued."
        ),
    ] = None
    partition: Annotated[
        Partition | None,
        _flag("Sites", "How one table is shared out among --sites. Absent: random."),
    ] = None
    concentration: Annotated[
        float | None, _flag("Sites", "For label-skew; the lower, the more skewed. Absent: 0.5.")
    ] = None
    site_features: Annotated[
        list[str] | None,
        _flag("Sites", "One site with only these columns; repeat it for each site.", metavar="COLS"),
    ] = None


@dataclass(frozen=True)
class CalibrationFlags:
    score: Annotated[
        ScoreName | None,
        _flag("Sites", "The conformal score. Absent: residual or lac."),
    ] = None
    window: Annotated[int | None, _count("Sites", "Calibrate on the latest N scores. Absent: fixed.")] = None
    refit_every: Annotated[int | None, _count("Sites", "Refit after every N outcomes.")] = None
    refit_window: Annotated[int | None, _count("Sites", "Refit on the latest N rows. Absent: all.")] = None
    epsilon: Annotated[
        float | None, _flag("Privacy", "Differential privacy at each site. Intervals need --bounds.")
    ] = None
    ranges: Annotated[
        list[str] | None,
        _flag("Privacy", "For private-linear; repeat it for each numeric column.", metavar="COL=LOW,HIGH"),
    ] = None
    categories: Annotated[
        list[str] | None,
        _flag("Privacy", "For private-linear; repeat it for each other column.", metavar="COL=A,B"),
    ] = None
    labels: Annotated[str | None, _flag("Privacy", "For private-linear, the classes.", metavar="A,B")] = None

    @property
    def needs_outcomes(self) -> bool:
        return self.window is not None or self.refit_every is not None

    def notes(self, columns: ColumnFlags) -> list[str]:
        """What privacy covers. Raises if the columns would void it."""
        from ...client.private import NO_LAGS

        if self.epsilon is None:
            return []
        if columns.lags:
            raise InputError(NO_LAGS)
        return [
            f"Differential privacy at epsilon {self.epsilon:g} protects every row of a private-linear site, "
            "and at any other only the rows that calibrate. The noise takes no seed, so runs differ."
        ]

    def arguments(self, alpha: float, bounds: str | None) -> dict[str, Any]:
        """The keyword arguments of `make_predictor`."""
        given = {name: value for name, value in asdict(self).items() if value not in (None, [])}
        given |= {} if self.epsilon is None else {"bounds": bounds}
        return given | ({"quantiles": (alpha / 2, 1 - alpha / 2)} if self.score == "quantile" else {})


@dataclass(frozen=True)
class StreamFlags:
    rounds: Annotated[
        int | None, _count("Stream", "Predict only the first N cases. A scenario is made this long.")
    ] = None
    batch: Annotated[int, _count("Stream", "Cases in each exchange.")] = 1
    delay: Annotated[int, _count("Stream", "Hold each outcome back for N more cases.", least=0)] = 0


@dataclass(frozen=True)
class DriftFlags:
    tracker: Annotated[
        TrackerName | None,
        _flag("Drift", "How decentralized sites adapt. Absent: quantile for intervals, aci for labels."),
    ] = None
    gamma: Annotated[float | None, _flag("Drift", "ACI's step. Absent: 0.05.")] = None
    step_rule: Annotated[
        StepRule | None,
        _flag("Drift", "Quantile tracking's rule. Absent: adaptive."),
    ] = None
    step: Annotated[float | None, _flag("Drift", "Quantile tracking's step. Absent: 0.1.")] = None


def given_flags(*groups: Any) -> dict[str, Any]:
    """The flags that have a value, for a run's settings."""
    return {name: value for group in groups for name, value in asdict(group).items() if value is not None}


def source_settings(data: list[Path] | None, scenario: str | None) -> dict[str, Any]:
    return {"data": [str(path) for path in data]} if data else {"scenario": scenario}
