"""A site's side of a Flower App: a stored site from a SuperNode's node config."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

from ..core.errors import InputError
from ..core.sets import Task
from ..host.choices import ScoreName
from ..host.schema import read_config
from .models.factory import make_predictor
from .models.specs import model_file
from .site import Site
from .state.budget import Budget
from .state.stored import StoredSite, read_retention

_WHERE = "node config"
_FLOWERS_OWN = ("partition-id", "num-partitions")
_MODEL_OPTIONS = ("score", "window", "refit_every", "refit_window", "seed")
_PRIVACY_OPTIONS = ("epsilon", "total_epsilon", "bounds", "ranges", "categories", "labels")
_FREE_TO_CHANGE = (
    "state",
    "cases_per_day",
    "round_to",
    "accept_changes",
    "retention",
    "alpha",
    "total_epsilon",
)


class _NodeSite(StoredSite):
    """A node is opened for each message, and shows only Flower's log. Its start is a run's greeting."""

    def _greet(self) -> bytes:
        if self.guarantee is not None:
            logging.getLogger("flwr").info("%s", self.guarantee)
        return super()._greet()


@dataclass(frozen=True, kw_only=True)
class NodeConfig:
    """A SuperNode's node config, checked. Paths count from the folder in which the SuperNode started.

    For keys of your own, subclass it as a dataclass. A change in one of those calls for a new fit.
    """

    name: str
    """What the coordinator knows the site by, whatever its node id."""
    state: str
    """The folder for the fitted model, each run's calibration and the audit trail."""
    model: str
    """A preset, an import path or a saved file."""
    data: str | None = None
    """The site's rows. A model that is already calibrated needs none."""
    target: str = "last"
    task: Task = "regression"
    """The same as the run's."""
    score: ScoreName | None = None
    window: int | None = None
    refit_every: int | None = None
    refit_window: int | None = None
    seed: int = 0
    alpha: float | None = None
    """Refuse a run at any other."""
    cases_per_day: int | None = None
    """The query budget."""
    round_to: float | None = None
    """Round intervals outward to multiples of this."""
    accept_changes: bool = False
    """Fit again when the data or the model has changed, instead of refusing to answer."""
    unit: str | None = None
    """A column of the rows, such as a patient's id. Not a feature: it keeps each unit's rows together."""
    retention: str | float | None = None
    """Such as "90 days". Older cases leave the state folder as messages come."""
    epsilon: float | None = None
    """Turns differential privacy on. Smaller is more private, and 1 is usual."""
    total_epsilon: float | None = None
    """The most that all of the site's releases may spend. Raise it to allow a new fit. Absent: `epsilon`."""
    bounds: str | None = None
    """The lowest and highest outcome, as in "0,100". With `epsilon`, intervals need them."""
    ranges: str | None = None
    """For the model private-linear, each numeric column's range, as in "age=0,110; bmi=10,70"."""
    categories: str | None = None
    """For that model, each other column's values, as in "ward=day,icu; sex=f,m"."""
    labels: str | None = None
    """For that model, the classes, as in "no,yes"."""

    @classmethod
    def read(cls, node_config: Mapping[str, Any]) -> Self:
        """An unknown, missing or ill-typed key is an `InputError` that names it."""
        config = read_config(cls, {k: v for k, v in node_config.items() if k not in _FLOWERS_OWN}, _WHERE)
        if not config.state.strip():
            raise InputError(f"{_WHERE}: 'state' is empty: name a folder for this site alone")
        return config

    def site(self, read_rows: Callable[[Path], tuple[Any, Any]]) -> StoredSite:
        """Open the state folder. `read_rows` turns `data` into features and outcomes, if a fit is due."""
        data, file = (
            None if p is None else Path(p).expanduser() for p in (self.data, model_file(self.model))
        )

        def build() -> Site:
            features, outcomes = (None, None) if data is None else read_rows(data)
            options = {name: getattr(self, name) for name in (*_MODEL_OPTIONS, *_PRIVACY_OPTIONS)}
            if self.unit is not None:
                if features is None or self.unit not in getattr(features, "columns", ()):
                    raise InputError(f"{_WHERE}: 'unit' is {self.unit!r}, and the rows have no such column")
                features, options["units"] = features.drop(columns=self.unit), features[self.unit]
            predictor = make_predictor(self.model, self.task, features, outcomes, **options)
            return Site(self.name, predictor, alpha=self.alpha)

        sources = {k.replace("_", "-"): v for k, v in asdict(self).items() if k not in _FREE_TO_CHANGE}
        return _NodeSite(
            Path(self.state).expanduser(),
            build,
            built_from=sources | {"data": data, "the model's file": file},
            accept_changes=self.accept_changes,
            budget=None if self.cases_per_day is None else Budget(self.cases_per_day),
            round_to=self.round_to,
            retention=read_retention(self.retention),
            alpha="any" if self.alpha is None else self.alpha,
        )
