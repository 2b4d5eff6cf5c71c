"""From a site's configuration to its StoredSite."""

import filecmp
import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, replace
from datetime import timedelta
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..host.text import counted
from ..host.toml_file import beside
from ..tables import Dataset
from ..tables.lags import Lags
from ..tables.missing import is_gap
from .config import Data, SiteConfig
from .models.factory import PRIVATE_LINEAR, make_predictor
from .models.loading import search_last
from .models.specs import model_file, parse_model
from .site import Site
from .state.budget import Budget
from .state.stored import MAX_PENDING, StoredSite, read_retention
from .table_files import CaseTable, read_data

_log = logging.getLogger(__name__)


def open_site(settings: SiteConfig, config: Path, accept_changes: bool) -> StoredSite:
    build, built_from = recipe(settings, config)
    lags = lags_of(settings, config)
    budget, hours = settings.privacy.budget, settings.privacy.budget_hours
    return StoredSite(
        settings.state_folder(config),
        build,
        built_from=built_from,
        accept_changes=accept_changes,
        table=case_table(settings, config, lags),
        budget=None if budget is None else Budget(budget, timedelta(hours=hours or 24)),
        round_to=settings.privacy.round_to,
        lags=lags,
        max_pending=settings.max_pending or MAX_PENDING,
        retention=read_retention(settings.retention),
        alpha=settings.alpha or "any",
    )


def recipe(settings: SiteConfig, config: Path) -> tuple[Callable[[], Site], dict[str, Any]]:
    """What builds the site, and whatever that depends on."""
    model, file = _locate_model(settings.model.name, config)
    # A cached model may hold classes from the user's own modules, so these must be found with no fit too.
    for folder in {config.parent, (file or config).parent}:
        search_last(folder.resolve())
    return partial(_build, settings, config, model), _sources(settings, config) | {"the model's file": file}


def _locate_model(spec: str, config: Path) -> tuple[str, Path | None]:
    """The model as `make_predictor` takes it from any working directory, and the file that it is in."""
    if (file := model_file(spec)) is None:
        return spec, None
    path = beside(config, file)
    return str(path) + spec.strip().removeprefix(file), path


def _sources(settings: SiteConfig, config: Path) -> dict[str, Any]:
    """Whatever the model depends on. The data file counts by its content, so it may move."""
    sources: dict[str, Any] = {"name": settings.name, "task": settings.task}
    if settings.model.score == "quantile" and settings.model.quantiles is None:
        sources["alpha"] = settings.alpha  # which then chooses the quantiles
    for title, section in (("data", settings.data), ("model", settings.model)):
        for key, value in asdict(section).items() if section else ():
            sources[f"[{title}] {key.replace('_', '-')}"] = value
    sources |= {f"[privacy] {key}": value for key, value in settings.privacy.of_the_release.items()}
    data_file = settings.data and beside(config, settings.data.file)
    return sources | {"[data] file": data_file, "[data] max-size": None}


def lags_of(settings: SiteConfig, config: Path) -> Lags | None:
    """These come from the rows at every start, since a cached model does not know where its series ended."""
    if (data := settings.data) is None or not data.lags:
        return None
    return read_data(data, beside(config, data.file), settings.task, quiet=True).lags


def case_table(settings: SiteConfig, config: Path, lags: Lags | None = None) -> CaseTable | None:
    if (cases := settings.cases) is None:
        return None
    path, units = beside(config, cases.file), lags.units if lags else ()
    if (data := settings.data) is None:
        return CaseTable(cases, path, units)
    with suppress(OSError):  # whoever reads the file says what is wrong with it
        if settings.privacy.epsilon is not None and filecmp.cmp(path, beside(config, data.file), False):
            raise InputError("with epsilon, [cases] cannot be the table of [data]: a set shows its case")
    if cases.na_values is None:
        cases = replace(cases, na_values=data.na_values)
    return CaseTable(cases, path, units, partial(own_rows, settings, data, config, quiet=True))


def own_rows(settings: SiteConfig, data: Data, config: Path, *, quiet: bool = False) -> Dataset:
    """A private model's columns are typed by the settings, or one odd cell could change every row."""
    path, privacy = beside(config, data.file), settings.privacy
    if privacy.epsilon is None or parse_model(settings.model.name)[0] != PRIVATE_LINEAR:
        return read_data(data, path, settings.task, quiet=quiet)
    as_text = [*(data.as_text or ()), *(privacy.categories or ())]
    as_text += [data.target] if settings.task == "classification" else []
    try:
        dataset = read_data(replace(data, as_text=as_text), path, settings.task, quiet=quiet)
    except InputError as error:
        keys = "[privacy] categories" + " or [data] as-text" * bool(data.as_text)
        raise InputError(str(error).replace(": [data] as-text:", f": {keys}:")) from None
    for name, column in dataset.features.items():
        if name in (privacy.ranges or ()) and column.dtype.kind not in "iufb":
            try:
                column.astype(object).astype(float)
            except (ValueError, TypeError):
                raise InputError(
                    f"{path}: the column {name!r} has a range, and holds more than numbers: mend it, or give "
                    "[data] na-values, or [privacy] categories"
                ) from None
    if settings.task == "regression":
        return dataset
    known = [not is_gap(str(y)) or y in (privacy.labels or ()) for y in dataset.outcomes]
    if gaps := known.count(False):
        dataset.notes.append(f"Left out {counted(gaps, 'row')} with no {dataset.target!r}.")
    return replace(dataset, features=dataset.features[known], outcomes=[*compress(dataset.outcomes, known)])


def _build(settings: SiteConfig, config: Path, model: str) -> Site:
    features = outcomes = units = weights = None
    if settings.data is not None:
        dataset = own_rows(settings, settings.data, config)
        features, outcomes = dataset.features, dataset.outcomes
        units = None if settings.data.unit is None else dataset.kept.iloc[:, :1]
        weights = None if settings.data.weight is None else dataset.kept.iloc[:, -1]
        _log.info(
            "Preparing %s on %s rows, to predict %r from %s.",
            settings.model.name,
            f"{len(outcomes):,}",
            dataset.target,
            ", ".join(map(repr, features.columns)),
        )
    options = {key: value for key, value in asdict(settings.model).items() if value is not None}
    del options["name"]
    options |= settings.privacy.of_the_release
    options |= {"sample_weight": weights, "total_epsilon": settings.privacy.total_epsilon}
    if settings.model.quantiles is not None:
        options["quantiles"] = tuple(settings.model.quantiles)
    elif settings.model.score == "quantile" and settings.alpha is not None:
        options["quantiles"] = (settings.alpha / 2, 1 - settings.alpha / 2)
    try:
        predictor = make_predictor(model, settings.task, features, outcomes, units=units, **options)
    except ValueError as error:  # which is also how scikit-learn refuses data
        tables = "[model]" if settings.privacy.epsilon is None else "[model] with [privacy]"
        raise InputError(f"{config}: {tables}: {error}") from error
    if predictor.guarantee is not None:
        predictor.check_ready(settings.alpha or 0.1, f"site {settings.name!r}")
    return Site(settings.name, predictor, alpha=settings.alpha)
