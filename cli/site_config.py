"""A site's TOML file: its schema, and the commented file that `coma init` writes."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from flwr_coma.checks import check_alpha, check_count, check_name, check_positive
from flwr_coma.errors import InputError

_ADDRESS = re.compile(r"(?:[\w.-]+|\[[\w:.%]+\]):(\d{1,5})", re.ASCII)
_MOST_HOURS = 1_000_000


@dataclass(frozen=True, kw_only=True)
class Tls:
    ca: str
    certificate: str
    key: str


@dataclass(frozen=True, kw_only=True)
class TableFile:
    """A file, and the fields of `tables.ReadOptions`."""

    file: str
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip_rows: int | None = None
    sheet: str | int | None = None
    na_values: list[str | int | float] | None = None
    as_text: list[str | int] | None = None
    date_order: str | None = None
    max_size: float | None = None


@dataclass(frozen=True, kw_only=True)
class Data(TableFile):
    """The rows to train and calibrate on, with the fields of `tables.Preparation`."""

    target: str | int
    drop: list[str | int] | None = None
    features: list[str | int] | None = None
    order_by: list[str | int] | None = None
    lags: int | None = None


@dataclass(frozen=True, kw_only=True)
class Cases(TableFile):
    """The table in which keys are looked up."""

    key: str | int


@dataclass(frozen=True, kw_only=True)
class Model:
    """The arguments of `make_predictor`."""

    name: str = "linear"
    parameters: dict[str, Any] | None = None
    score: Literal["residual", "normalized", "quantile", "lac", "aps"] | None = None
    quantiles: list[float] | None = None
    calibration_share: float | None = None
    shuffle: bool | None = None
    window: int | None = None
    refit_every: int | None = None
    refit_window: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if (q := self.quantiles) is not None and not (len(q) == 2 and 0 < q[0] < q[1] < 1):
            raise InputError(f"'model.quantiles' is a lower and an upper one, such as [0.05, 0.95], not {q}")


@dataclass(frozen=True, kw_only=True)
class Privacy:
    budget: int | None = None
    budget_hours: float | None = None
    round_to: float | None = None

    def __post_init__(self) -> None:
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
    coordinator: str
    task: Literal["regression", "classification"]
    alpha: float | None = None
    state: str | None = None
    tls: Tls | None = None
    data: Data | None = None
    model: Model = field(default_factory=Model)
    cases: Cases | None = None
    privacy: Privacy = field(default_factory=Privacy)

    def __post_init__(self) -> None:
        check_name("'name'", self.name)
        if self.alpha is not None:
            check_alpha(self.alpha)
        if not ((address := _ADDRESS.fullmatch(self.coordinator)) and 0 < int(address[1]) < 2**16):
            raise InputError(f"'coordinator' is HOST:PORT, such as localhost:7443, not {self.coordinator!r}")
        if self.privacy.round_to is not None and self.task != "regression":
            raise InputError("'privacy.round-to' rounds intervals, and this site's sets hold labels")

    def state_folder(self, config: Path) -> Path:
        return beside(config, self.state or f"state/{config.stem}")


def beside(config: Path, path: str) -> Path:
    """A path as the file means it."""
    return config.parent / Path(path).expanduser()


def site_template(
    name: str,
    *,
    coordinator: str,
    task: str = "regression",
    alpha: float = 0.1,
    data: str | None = None,
    target: str = "y",
    model: str = "linear",
    state: str | None = None,
    ca: str = "certs/ca.crt",
    certificate: str | None = None,
    key: str | None = None,
) -> str:
    """Paths that are not given are made from the name: NAME.csv, state/NAME, certs/NAME.crt and .key."""
    rounding = "# round-to = 0.5  # round each interval outward to multiples of this\n"
    return f"""\
# One site of a federation. Start it with `coma site THIS_FILE`. Paths are relative to this file.
version = 1

name = {_text(name)}  # the same as in its certificate
coordinator = {_text(coordinator)}  # HOST:PORT. The site dials out, and opens no port itself.
# The site is refused if the coordinator disagrees with either of these.
task = {_text(task)}
alpha = {float(alpha)!r}  # the miscoverage rate
# Its model, calibration and audit trail. Keep this folder private, and back it up.
state = {_text(state or f"state/{name}")}

[tls]
ca = {_text(ca)}
certificate = {_text(certificate or f"certs/{name}.crt")}
key = {_text(key or f"certs/{name}.key")}

# The rows to train and calibrate on: CSV, Excel or Parquet. They stay here.
[data]
file = {_text(data or f"{name}.csv")}
target = {_text(target)}  # a name, a 1-based number or "last"
# drop = ["patient_id"]  # columns that are not features
# na-values = ["-999"]  # more cells that mean missing
# Also features, order-by and lags; and, for what the file leaves open, delimiter, decimal, encoding,
# header, skip-rows, sheet, as-text, date-order and max-size.

[model]
# A preset such as linear, forest, boosting or knn; an import path; or a file with a fitted model.
name = {_text(model)}
# parameters = {{ max_depth = 8 }}
# calibration-share = 0.5  # of the rows; the model trains on the others
# window = 1000  # calibrate on the latest scores, as outcomes come
# refit-every = 500  # train again after this many outcomes

# For cases that come as keys: the table in which they are looked up. It is read again when it changes.
# [cases]
# file = "current-cases.csv"
# key = "patient_id"

[privacy]
# budget = 10000  # answer at most this many cases...
# budget-hours = 24  # ...in any stretch of this many hours
{rounding if task == "regression" else ""}"""


def _text(value: str) -> str:
    """A TOML string. Its escapes are JSON's, and one more."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
