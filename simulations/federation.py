"""A simulated federation: each site's private rows and model, and the stream that they all answer."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain, cycle
from typing import Any, TypeAlias

import numpy as np

from ..client.models.factory import PRIVATE_LINEAR
from ..client.models.presets import DEFAULT_MODELS, PRESETS
from ..client.models.specs import model_file, model_label, parse_model, split_models
from ..client.site import Site
from ..core.bounds import Bounds
from ..core.errors import InputError
from ..core.sets import Task
from ..host.choices import Draw, Partition, ScenarioName
from ..host.text import counted
from ..strategies.stream import Stream
from ..tables import Dataset
from ..tables.names import find_columns, listed
from . import scenarios
from .partition import DEFAULT_CONCENTRATION, Sample, Sharing, Split
from .sites import site_builders, site_names


@dataclass(frozen=True, kw_only=True)
class SitePlan:
    """Who the sites are, and which rows they get. The fields are named after the flags of `coma simulate`."""

    sites: int | None
    site_column: str | None
    models: str | None
    private_share: float
    private_rows: Draw | None
    partition: Partition | None
    concentration: float | None
    site_features: Sequence[str] | None

    @property
    def model_names(self) -> Sequence[str]:
        return split_models(self.models) if self.models else DEFAULT_MODELS


@dataclass(frozen=True)
class Federation:
    task: Task
    models: Sequence[str]
    split: Split
    seed: int
    notes: Sequence[str]
    """What was assumed."""
    out_of_bounds: int = 0
    """How many rows were left out for an outcome outside the bounds."""

    def stream(self, rounds: int | None, batch: int, delay: int) -> Stream:
        cases = self.split.stream.take(np.arange(len(self.split.stream))[:rounds])
        groups, times = cases.context.groups, vars(cases.context.timing) if cases.context.timing else {}
        return Stream(cases.features, cases.outcomes, batch=batch, delay=delay, groups=groups, **times)

    def builders(self, **options: Any) -> list[Callable[[], Site]]:
        """`options` are those of `make_predictor`."""
        return site_builders(self.split.private, self.models, self.task, seed=self.seed, **options)


Federate: TypeAlias = Callable[[int], Federation]
"""Shares the data out, for a seed."""


def from_scenario(
    name: ScenarioName, task: Task, plan: SitePlan, rounds: int, bounds: Bounds | None, seed: int
) -> Federation:
    models = plan.model_names
    split = scenarios.scenario(
        name, site_names(models, plan.sites or len(models)), task, rounds, seed, bounds
    )
    notes = [
        f"Scenario: {name}, in which {scenarios.SCENARIOS[name][0]}.",
        *[f"Left out {counted(split.left_out, 'outcome')} outside the bounds."] * (split.left_out > 0),
        *_describe(split, task, plan, models),
        f"The stream has {len(split.stream):,} cases.",
    ]
    return Federation(task, models, split, seed, notes, split.left_out)


def from_datasets(datasets: Sequence[Dataset], plan: SitePlan, seed: int) -> Federation:
    models, draw, task = plan.model_names, plan.private_rows or "random", datasets[0].task
    split = _share_out(datasets, Sharing(plan.private_share, draw, seed), plan, models)
    notes = [
        *dict.fromkeys(note for dataset in datasets for note in dataset.notes),
        *_describe(split, task, plan, models),
        *_describe_rows(split, draw, models, apart=not _by_features(plan)),
    ]
    return Federation(task, models, split, seed, notes, sum(dataset.out_of_bounds for dataset in datasets))


def _share_out(datasets: Sequence[Dataset], sharing: Sharing, plan: SitePlan, models: Sequence[str]) -> Split:
    samples = {
        dataset.name: Sample(dataset.features, dataset.outcomes, dataset.context) for dataset in datasets
    }
    if len(samples) > 1:
        return sharing.by_file(samples)
    (dataset,), (sample,) = datasets, samples.values()
    if plan.site_column is not None:
        owners = dataset.kept.iloc[:, 0]
        if owners.isna().any():
            raise InputError(
                f"{owners.isna().sum():,} rows have no value in the site column {owners.name!r}: fill it in"
            )
        return sharing.by_owner(sample, [str(owner) for owner in owners])
    names = site_names(models, len(plan.site_features or ()) or plan.sites or len(models))
    if _by_features(plan):
        groups = _feature_groups(list(dataset.features.columns), plan.site_features, len(names))
        return sharing.by_features(sample, dict(zip(names, groups, strict=True)))
    if plan.partition == "label-skew":
        concentration = DEFAULT_CONCENTRATION if plan.concentration is None else plan.concentration
        return sharing.by_label_skew(sample, names, dataset.task, concentration)
    return sharing.at_random(sample, names)


def _by_features(plan: SitePlan) -> bool:
    return bool(plan.site_features) or plan.partition == "features"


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


def _describe(split: Split, task: Task, plan: SitePlan, models: Sequence[str]) -> list[str]:
    if plan.models and len(models) > len(split.private):
        raise InputError(f"--models names {len(models)} models for {len(split.private)} sites: name fewer")
    sites = []
    for (name, sample), model in zip(split.private.items(), cycle(map(model_label, models))):
        columns = f" of {listed(sample.features.columns)}" if _by_features(plan) else ""
        sites.append(
            f"{name} ({'' if name.startswith(model) else f'{model}, '}{len(sample):,} rows{columns})"
        )
    shown = ", ".join(sites[:8]) + (f" and {len(sites) - 8} more" if len(sites) > 8 else "")
    return [f"Task: {task} (--task).", f"Sites: {shown}."]


def _use_of_rows(models: Sequence[str]) -> str:
    """A preset or a class is surely new. Anything else may have come fitted, or ready to answer."""

    def is_new(model: str) -> bool:
        is_preset = any(parse_model(model)[0] in names for names in (*PRESETS.values(), [PRIVATE_LINEAR]))
        return is_preset or (model_file(model) is None and model_label(model)[:1].isupper())

    if all(map(is_new, models)):
        return "each trains on half and calibrates on half"
    given = "a model that comes fitted only calibrates on them, and a ready predictor is used as it is"
    if new := list(dict.fromkeys(map(model_label, filter(is_new, models)))):
        return f"a new model ({', '.join(new)}) trains on half and calibrates on half; {given}"
    return given


def _describe_rows(split: Split, draw: Draw, models: Sequence[str], apart: bool) -> list[str]:
    timing, has_units = split.stream.context.timing, split.stream.context.units is not None
    chosen = (
        "drawn at random (--private-rows)" if draw == "random" else "taken from the start (--private-rows)"
    )
    causes = []
    if timing:
        first = timing.issued[0]
        start = np.datetime_as_string(first, "auto") if first.dtype.kind == "M" else f"{first:.15g}"
        chosen = f"those known before the stream starts, at {start}"
        causes.append("were issued before the stream starts and known only later")
    notes = [f"Their private rows are {chosen}; {_use_of_rows(models)}."]
    if has_units:
        causes.append("would put a unit both at a site and in the stream")
        notes.append("A unit's rows train, calibrate or stream together, so each streamed unit is new.")
        own = (set(s.context.units) for s in split.private.values() if s.context.units is not None)
        if apart and (shared := sum(sites > 1 for sites in Counter(chain.from_iterable(own)).values())):
            notes.append(
                f"Several sites have rows of the same {counted(shared, 'unit')}; each keeps its own."
            )
    if split.left_out:
        notes.append(f"Left out {counted(split.left_out, 'row')} that {', or '.join(causes)}.")
    return [*notes, f"The other {len(split.stream):,} rows are the stream, in order."]
