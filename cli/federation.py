"""From the flags of `simulate` to private rows, models and a stream. Imported only when one is run."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from flwr_coma.cli.simulation_flags import CalibrationFlags, ColumnFlags, SiteFlags, StreamFlags
from flwr_coma.cli.table_flags import ReadFlags
from flwr_coma.client.presets import DEFAULT_MODELS
from flwr_coma.client.site import Site
from flwr_coma.client.specs import model_label, split_models
from flwr_coma.errors import InputError
from flwr_coma.sets import Task
from flwr_coma.simulations import scenarios
from flwr_coma.simulations.partition import DEFAULT_CONCENTRATION, Draw, Sample, Sharing, Split
from flwr_coma.simulations.sites import site_builders, site_names
from flwr_coma.strategies.stream import Stream
from flwr_coma.tables import Dataset, load_datasets
from flwr_coma.tables.names import find_columns, listed


@dataclass(frozen=True)
class Federation:
    task: Task
    models: Sequence[str]
    split: Split
    seed: int
    notes: Sequence[str]
    """What was assumed."""

    def stream(self, flags: StreamFlags) -> Stream:
        cases = self.split.stream.take(np.arange(len(self.split.stream))[: flags.rounds])
        return Stream(cases.features, cases.outcomes, batch=flags.batch, delay=flags.delay)

    def builders(self, calibration: CalibrationFlags, alpha: float) -> list[Callable[[], Site]]:
        options = calibration.arguments(alpha)
        return site_builders(self.split.private, self.models, self.task, seed=self.seed, **options)


Federate: TypeAlias = Callable[[int], Federation]
"""Shares the data out, for a seed."""


def load(
    data: Sequence[Path] | None,
    scenario: str | None,
    columns: ColumnFlags,
    reading: ReadFlags,
    sites: SiteFlags,
    rounds: int | None,
) -> Federate:
    """Check the flags, and read the files once."""
    if (scenario is None) == (not data):
        raise InputError("give either a data file with --target, or a --scenario")
    models = split_models(sites.models) if sites.models else DEFAULT_MODELS
    if scenario is not None:
        _refuse("to a scenario", columns, but=["task"])
        _refuse("to a scenario", reading)
        _refuse("to a scenario", sites, but=["sites", "models"])
        task = columns.preparation().task or "regression"
        return partial(_simulated, scenario, task, sites, models, rounds or scenarios.DEFAULT_ROUNDS)
    assert data
    if not columns.target:
        raise InputError("say which column to predict: give --target, with a name, a number or last")
    _check_sharing(sites, len(data))
    preparation = columns.preparation(keep=(sites.site_column,) if sites.site_column else ())
    draw: Draw = sites.private_rows or ("first" if preparation.order_by or preparation.lags else "random")
    return partial(_shared, load_datasets(data, preparation, reading.options()), sites, models, draw)


def _refuse(where: str, flags: Any, but: Sequence[str] = ()) -> None:
    for name, default in asdict(type(flags)()).items():
        if name not in but and getattr(flags, name) not in (default, []):
            raise InputError(f"--{name.replace('_', '-')} does not apply {where}: leave it out")


def _check_sharing(sites: SiteFlags, files: int) -> None:
    if sum((files > 1, sites.sites is not None, sites.site_column is not None)) > 1:
        raise InputError("several files, --sites and --site-column each say who the sites are: give only one")
    if (files > 1 or sites.site_column) and (sites.partition or sites.site_features):
        flag = "--partition" if sites.partition else "--site-features"
        raise InputError(f"{flag} shares out one table, and these rows have their sites: leave it out")
    if sites.site_features and (sites.sites or sites.partition not in (None, "features")):
        raise InputError("--site-features says who the sites are: leave out --sites and --partition")
    if sites.concentration is not None and sites.partition != "label-skew":
        raise InputError("--concentration needs --partition label-skew")


def _simulated(
    name: str, task: Task, sites: SiteFlags, models: Sequence[str], rounds: int, seed: int
) -> Federation:
    split = scenarios.scenario(name, site_names(models, sites.sites or len(models)), task, rounds, seed)
    notes = [
        f"Scenario: {name}, in which {scenarios.SCENARIOS[name][0]}.",
        *_describe(split, task, sites, models),
        f"The stream has {rounds:,} cases.",
    ]
    return Federation(task, models, split, seed, notes)


def _shared(
    datasets: Sequence[Dataset], sites: SiteFlags, models: Sequence[str], draw: Draw, seed: int
) -> Federation:
    split, task = (
        _share_out(datasets, Sharing(sites.private_share, draw, seed), sites, models),
        datasets[0].task,
    )
    chosen = "drawn at random" if draw == "random" else "taken from the start"
    notes = [
        *dict.fromkeys(note for dataset in datasets for note in dataset.notes),
        *_describe(split, task, sites, models),
        f"Their private rows are {chosen} (--private-rows); each trains on half and calibrates on half.",
        f"The other {len(split.stream):,} rows are the stream, in order.",
    ]
    return Federation(task, models, split, seed, notes)


def _share_out(
    datasets: Sequence[Dataset], sharing: Sharing, sites: SiteFlags, models: Sequence[str]
) -> Split:
    samples = {dataset.name: Sample(dataset.features, dataset.outcomes) for dataset in datasets}
    if len(samples) > 1:
        return sharing.by_file(samples)
    (dataset,), (sample,) = datasets, samples.values()
    if sites.site_column is not None:
        owners = dataset.kept.iloc[:, 0]
        if owners.isna().any():
            raise InputError(
                f"{owners.isna().sum():,} rows have no value in the site column {owners.name!r}: fill it in"
            )
        return sharing.by_owner(sample, [str(owner) for owner in owners])
    names = site_names(models, len(sites.site_features or ()) or sites.sites or len(models))
    if _by_features(sites):
        groups = _feature_groups(list(dataset.features.columns), sites.site_features, len(names))
        return sharing.by_features(sample, dict(zip(names, groups, strict=True)))
    if sites.partition == "label-skew":
        concentration = DEFAULT_CONCENTRATION if sites.concentration is None else sites.concentration
        return sharing.by_label_skew(sample, names, dataset.task, concentration)
    return sharing.at_random(sample, names)


def _by_features(sites: SiteFlags) -> bool:
    return bool(sites.site_features) or sites.partition == "features"


def _feature_groups(features: list[str], wanted: Sequence[str] | None, count: int) -> list[list[str]]:
    if not wanted:
        if len(features) < count:
            raise InputError(
                f"{len(features)} features cannot be shared among {count} sites: give fewer --sites"
            )
        return [features[start::count] for start in range(count)]
    try:
        groups = [find_columns(features, [entry]) for entry in wanted]
    except InputError as error:
        raise InputError(f"--site-features chooses among the features, and {error}") from None
    if not all(groups):
        raise InputError("a --site-features is empty: name at least one column in each")
    return groups


def _describe(split: Split, task: Task, flags: SiteFlags, models: Sequence[str]) -> list[str]:
    if flags.models and len(models) > len(split.private):
        raise InputError(f"--models names {len(models)} models for {len(split.private)} sites: name fewer")
    sites = []
    for (name, sample), model in zip(split.private.items(), cycle(map(model_label, models))):
        columns = f" of {listed(sample.features.columns)}" if _by_features(flags) else ""
        sites.append(
            f"{name} ({'' if name.startswith(model) else f'{model}, '}{len(sample):,} rows{columns})"
        )
    shown = ", ".join(sites[:8]) + (f" and {len(sites) - 8} more" if len(sites) > 8 else "")
    return [f"Task: {task} (--task).", f"Sites: {shown}."]
