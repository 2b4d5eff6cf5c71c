"""Sites for a simulation, from model names and private rows."""

import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import cycle, islice
from typing import Any

from ..client.models.factory import OF_PRIVATE_MODEL, PRIVATE_LINEAR, make_predictor
from ..client.models.specs import model_label, parse_model
from ..client.site import Site
from ..core.errors import ComaWarning, InputError
from ..core.sets import Task
from .partition import Sample


def site_names(models: Sequence[str], count: int) -> list[str]:
    """Sites are named after their models, with a number where several have the same one."""
    names = list(islice(cycle(map(model_label, models)), count))
    totals, seen = Counter(names), Counter[str]()
    for position, name in enumerate(names):
        seen[name] += 1
        names[position] = f"{name}-{seen[name]}" if totals[name] > 1 else name
    return names


def site_builders(
    private: Mapping[str, Sample], models: Sequence[str], task: Task, **options: Any
) -> list[Callable[[], Site]]:
    """The sites take the models in turn. Each builder holds its own site's rows and no others."""
    is_private = {model: parse_model(model)[0] == PRIVATE_LINEAR for model in models}
    others = {k: v for k, v in options.items() if k not in OF_PRIVATE_MODEL}
    if len(others) < len(options) and not any(is_private.values()):
        text = f"ranges, categories and labels are ignored, since no site has the model {PRIVATE_LINEAR}"
        warnings.warn(text, ComaWarning, stacklevel=2)
    return [
        partial(_build, name, model, task, sample, options if is_private[model] else others)
        for (name, sample), model in zip(private.items(), cycle(models))
    ]


def _build(name: str, model: str, task: Task, sample: Sample, options: Mapping[str, Any]) -> Site:
    try:
        units = sample.context.units
        return Site(
            name, make_predictor(model, task, sample.features, sample.outcomes, units=units, **options)
        )
    except ValueError as error:  # which is also how scikit-learn refuses data
        raise InputError(f"site {name!r} cannot use {model} on its {len(sample)} rows: {error}") from error
