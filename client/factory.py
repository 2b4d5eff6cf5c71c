"""A fitted predictor from a model's name, for commands and configuration files."""

from typing import Any

from flwr_coma.client.conformal import SplitConformal
from flwr_coma.client.predictor import Predictor
from flwr_coma.client.presets import preset
from flwr_coma.sets import Task


def make_predictor(model: str, task: Task, features: Any, outcomes: Any, **options: Any) -> Predictor:
    """`options` are those of `SplitConformal`."""
    return SplitConformal(preset(model, task), encode=True, **options).fit(features, outcomes)
