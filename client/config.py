"""A site's settings: the schema of its TOML file."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..core.checks import check_alpha, check_count, check_name, check_positive
from ..core.errors import InputError
from ..core.sets import Task
from ..host.choices import ScoreName
from ..host.retention import retention_seconds
from ..host.toml_file import TlsTable, beside
from .private import NO_LAGS
from .private.epsilon import check_epsilon, check_total

_ADDRESS = re.compile(r"(?:[\w.-]+|\[[\w:.%]+\]):(\d{1,5})", re.ASCII)
_MOST_HOURS = 1_000_000
_MOST_SECONDS = 1_000_000


@dataclass(frozen=True, kw_only=True)
class TableFile:
    """A file, and the fields of `tables.ReadOptions`."""

    file: str
    """The table's path."""
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip_rows: int | None = None
    skip_footer: int | None = None
    sheet: str | int | None = None
    na_values: list[str | int | float] | None = None
    """More cells that mean missing, such as `["-999"]`."""
    as_text: list[str | int] | None = None
    date_order: str | None = None
    max_size: float | None = None


@dataclass(frozen=True, kw_only=True)
class Data(TableFile):
    """The rows to train and calibrate on, with the fields of `tables.Preparation`."""

    target: str | int
    drop: list[str | int] | None = None
    """Columns that are not features."""
    features: list[str | int] | None = None
    order_by: list[str | int] | None = None
    lags: int | None = None
    unit: str | int | None = None
    """A column, such as a patient's id, whose rows either all train or all calibrate."""
    issued: str | int | None = None
    """The column that says when each row was predicted."""
    known: str | int | None = None
    """The column that says when its outcome was known. With `issued`, it times the lags."""
    weight: str | int | None = None
    """A column with each row's weight in training."""

    def __post_init__(self) -> None:
        if (self.issued, self.known) != (None, None) and not self.lags:
            raise InputError(
                "'data.issued' and 'data.known' time the lags: add 'data.lags', or leave them out"
            )
        if self.weight is not None and self.lags:
            raise InputError("'data.weight' cannot be used with 'data.lags': leave one out")


@dataclass(frozen=True, kw_only=True)
class Cases(TableFile):
    """The table in which keys are looked up."""

    key: str | int
    """The column that holds the keys."""


@dataclass(frozen=True, kw_only=True)
class Model:
    """The arguments of `make_predictor`."""

    name: str = "linear"
    """A preset, an import path, `FILE.py:NAME` or a saved file."""
    parameters: dict[str, Any] | None = None
    """The model's parameters, such as `{ max_depth = 8 }`."""
    score: ScoreName | None = None
    quantiles: list[float] | None = None
    """What a model is trained for under the `quantile` score, such as `[0.05, 0.95]`."""
    calibration_share: float | None = None
    """The share of the rows that training leaves for calibration. Absent: 0.5."""
    shuffle: bool | None = None
    """Whether those rows are drawn at random, or are the last ones. Absent: at random."""
    window: int | None = None
    refit_every: int | None = None
    refit_window: int | None = None
    seed: int = 0
    fit_params: dict[str, Any] | None = None
    """More arguments of the model's `fit`."""

    def __post_init__(self) -> None:
        if (q := self.quantiles) is not None and not (len(q) == 2 and 0 < q[0] < q[1] < 1):
            raise InputError(f"'model.quantiles' is a lower and an upper one, such as [0.05, 0.95], not {q}")


@dataclass(frozen=True, kw_only=True)
class Privacy:
    budget: int | None = None
    """The most cases to answer in any stretch of `budget-hours`."""
    budget_hours: float | None = None
    """The budget's period. Absent: 24."""
    round_to: float | None = None
    """Round intervals outward to multiples of this."""
    epsilon: float | None = None
    """Turns differential privacy on. Smaller is more private, and 1 is usual."""
    total_epsilon: float | None = None
    """The most that all of the site's releases may spend. Raise it to allow a new fit. Absent: `epsilon`."""
    bounds: list[float] | None = None
    """The lowest and highest outcome. With `epsilon`, intervals need them."""
    ranges: dict[str, Any] | None = None
    """For `private-linear`, each numeric column's range, such as `{ age = [0, 110] }`."""
    categories: dict[str, Any] | None = None
    """For `private-linear`, each other column's values, such as `{ ward = ["day", "icu"] }`."""
    labels: list[str | int | float | bool] | None = None
    """For `private-linear`, the classes."""

    @property
    def of_the_release(self) -> dict[str, Any]:
        """The settings that a release is drawn with, as options of `make_predictor`."""
        return {name: getattr(self, name) for name in ("epsilon", "bounds", "ranges", "categories", "labels")}

    def __post_init__(self) -> None:
        given = [k for k, v in (self.of_the_release | {"total-epsilon": self.total_epsilon}).items() if v]
        if given and self.epsilon is None:
            raise InputError(f"'privacy.{given[0]}' needs 'privacy.epsilon'")
        if self.epsilon is not None:
            check_epsilon("'privacy.epsilon'", self.epsilon)
            check_total("'privacy.total-epsilon'", self.total_epsilon, self.epsilon)
        if self.budget is not None:
            check_count("'privacy.budget'", self.budget, least=0)
        if self.budget_hours is not None:
            if self.budget is None:
                raise InputError("'privacy.budget-hours' needs 'privacy.budget'")
            if check_positive("'privacy.budget-hours'", self.budget_hours) > _MOST_HOURS:
                raise InputError(f"'privacy.budget-hours' is at most {_MOST_HOURS:,}")
        if self.round_to is not None:
            check_positive("'privacy.round-to'", self.round_to)


@dataclass(frozen=True, kw_only=True)
class SiteConfig:
    """Paths are relative to the file."""

    name: str
    """The same as the common name in its certificate."""
    coordinator: str
    """`HOST:PORT`. The coordinator's certificate must list the host."""
    task: Task
    """Whether the sets are intervals or hold labels."""
    alpha: float | None = None
    """Refuse a run at any other. Absent: take the coordinator's."""
    state: str | None = None
    """The state folder. Absent: `state/` and this file's name without `.toml`."""
    tls: TlsTable | None = None
    data: Data | None = None
    model: Model = field(default_factory=Model)
    cases: Cases | None = None
    privacy: Privacy = field(default_factory=Privacy)
    max_pending: int | None = None
    """Cases that may wait for an outcome, over all runs; then the oldest go. Absent: 10,000,000."""
    retention: str | float | None = None
    """How long a case is kept, such as `"365 days"`. Absent: for ever."""
    time_limit: float = 300.0
    """The seconds that one query may take, with any refit, before the site takes its model to have hung."""

    def __post_init__(self) -> None:
        check_name("'name'", self.name)
        if self.alpha is not None:
            check_alpha(self.alpha)
        if not ((address := _ADDRESS.fullmatch(self.coordinator)) and 0 < int(address[1]) < 2**16):
            raise InputError(f"'coordinator' is HOST:PORT, such as localhost:7443, not {self.coordinator!r}")
        if self.max_pending is not None:
            check_count("'max-pending'", self.max_pending)
        if self.retention is not None:
            retention_seconds(self.retention)
        if check_positive("'time-limit'", self.time_limit) > _MOST_SECONDS:
            raise InputError(f"'time-limit' is at most {_MOST_SECONDS:,} seconds")
        if self.privacy.round_to is not None and self.task != "regression":
            raise InputError("'privacy.round-to' rounds intervals, and this site's sets hold labels")
        if self.privacy.epsilon is not None and self.data is not None and self.data.lags:
            raise InputError(NO_LAGS)

    def state_folder(self, config: Path) -> Path:
        return beside(config, self.state or f"state/{config.stem}")
