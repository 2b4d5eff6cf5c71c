"""From the flags of `simulate` to private rows, models and a stream. Imported only when one is run."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

import numpy as np

from flwr_coma.cli.simulation_flags import SiteFlags, StreamFlags
from flwr_coma.cli.table_flags import PrepareFlags, ReadFlags
from flwr_coma.client.presets import DEFAULT_MODELS
from flwr_coma.errors import InputError
from flwr_coma.sets import Task
from flwr_coma.simulations.partition import Draw, Sample, Sharing, Split
from flwr_coma.simulations.sites import site_names
from flwr_coma.strategies.stream import Stream
from flwr_coma.tables import Dataset, load_datasets


@dataclass(frozen=True)
class Federation:
    task: Task
    models: Sequence[str]
    split: Split
    notes: Sequence[str]
    """What was assumed."""

    def stream(self, flags: StreamFlags) -> Stream:
        cases = self.split.stream.take(np.arange(len(self.split.stream))[: flags.rounds])
        return Stream(cases.features, cases.outcomes, batch=flags.batch, delay=flags.delay)


def federate(
    data: Sequence[Path], preparing: PrepareFlags, reading: ReadFlags, sites: SiteFlags, seed: int
) -> Federation:
    if sum((len(data) > 1, sites.sites is not None, sites.site_column is not None)) > 1:
        raise InputError("several files, --sites and --site-column each say who the sites are: give only one")
    preparation = preparing.preparation(keep=(sites.site_column,) if sites.site_column else ())
    datasets = load_datasets(data, preparation, reading.options())
    models = [name.strip() for name in sites.models.split(",")] if sites.models else DEFAULT_MODELS
    draw: Draw = sites.private_rows or ("first" if preparation.order_by or preparation.lags else "random")
    split = _share_out(datasets, Sharing(sites.private_share, draw, seed), sites, models)
    if sites.models and len(models) > len(split.private):
        raise InputError(f"--models names {len(models)} models for {len(split.private)} sites: name fewer")
    notes = [note for dataset in datasets for note in dataset.notes]
    return Federation(
        datasets[0].task, models, split, [*dict.fromkeys(notes), *_describe(split, models, draw)]
    )


def _share_out(
    datasets: Sequence[Dataset], sharing: Sharing, sites: SiteFlags, models: Sequence[str]
) -> Split:
    samples = {dataset.name: Sample(dataset.features, dataset.outcomes) for dataset in datasets}
    if len(samples) > 1:
        return sharing.by_file(samples)
    (dataset,) = datasets
    if sites.site_column is None:
        return sharing.at_random(samples[dataset.name], site_names(models, sites.sites or len(models)))
    owners = dataset.kept.iloc[:, 0]
    if owners.isna().any():
        raise InputError(
            f"{owners.isna().sum():,} rows have no value in the site column {owners.name!r}: fill it in"
        )
    return sharing.by_owner(samples[dataset.name], [str(owner) for owner in owners])


def _describe(split: Split, models: Sequence[str], draw: Draw) -> list[str]:
    sites = [
        f"{name} ({'' if name.startswith(model) else f'{model}, '}{len(sample):,} rows)"
        for (name, sample), model in zip(split.private.items(), cycle(models))
    ]
    listed = ", ".join(sites[:8]) + (f" and {len(sites) - 8} more" if len(sites) > 8 else "")
    chosen = "drawn at random" if draw == "random" else "taken from the start"
    return [
        f"Sites: {listed}.",
        f"Their private rows are {chosen} (--private-rows); each trains on half and calibrates on half.",
        f"The other {len(split.stream):,} rows are the stream, in order.",
    ]
