"""A fitted predictor from a model's name, for commands and configuration files."""

from collections.abc import Mapping
from typing import Any

from flwr_coma.client.conformal import SplitConformal
from flwr_coma.client.loading import import_model, load_model
from flwr_coma.client.predictor import Predictor
from flwr_coma.client.presets import preset
from flwr_coma.client.specs import is_saved, model_label, parse_model, split_models
from flwr_coma.sets import Task

__all__ = ["make_predictor", "model_label", "split_models"]


def make_predictor(
    model: str,
    task: Task,
    features: Any,
    outcomes: Any,
    *,
    parameters: Mapping[str, Any] | None = None,
    **options: Any,
) -> Predictor:
    """`options` are those of `SplitConformal`."""
    name, inline = parse_model(model)
    given = inline | dict(parameters or {})
    if is_saved(name):
        return SplitConformal(load_model(name, **given), **options).calibrate(features, outcomes)
    estimator = import_model(name)(**given) if "." in name else preset(name, task).set_params(**given)
    return SplitConformal(estimator, **{"encode": True, **options}).fit(features, outcomes)
