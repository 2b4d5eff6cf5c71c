"""XGBoost: its scikit-learn estimators, its Booster, and its .json and .ubj files."""

import json
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

from ....core.sets import Task
from ..cells import Category, Converter, numbers
from ..outputs import check_one_target
from .base import Family, Form, with_categories


class XgBoost(Family):
    def task(self, model: Any) -> Task | None:
        if not _is_booster(model):
            return super().task(model)
        return (
            "classification" if _objective(model)["name"].startswith(("binary:", "multi:")) else "regression"
        )

    def quantiles(self, model: Any) -> list[float]:
        if _is_booster(model):
            levels = json.loads(_objective(model).get("quantile_loss_param", {}).get("quantile_alpha", "0"))
        else:
            levels = model.get_params().get("quantile_alpha")
        return [float(level) for level in levels] if np.size(levels) > 1 else []

    def form(self, model: Any, example: pd.DataFrame | None) -> Form:
        booster = model if _is_booster(model) else model.get_booster()
        names, width = tuple(booster.feature_names or ()), booster.num_features()
        if not names:  # an array, in which categories are their codes
            return Form(width=width)
        categorical = [n for n, kind in enumerate(booster.feature_types or ()) if kind == "c"]
        known = _categories(booster) if categorical else {}
        converters: dict[int, Converter] = {n: numbers for n in range(width) if n not in categorical}
        converters |= {n: Category(values) for n, values in known.items()}
        return Form(names, width, converters, [n for n in categorical if n not in known])

    def standard(self, model: Any) -> Any:
        return BoosterModel(model) if _is_booster(model) else model

    def wants_table(self, model: Any) -> bool:
        return bool(model.enable_categorical or isinstance(model.monotone_constraints, dict))

    def training_form(self, model: Any, example: pd.DataFrame, fit_params: Mapping[str, Any]) -> Form:
        return with_categories(example)

    def set_quantile(self, model: Any, quantile: float) -> None:
        model.set_params(objective="reg:quantileerror", quantile_alpha=quantile)

    def takes_labels(self, model: Any) -> bool:
        return False

    def set_class_count(self, model: Any, count: int) -> None:
        if str(model.objective).startswith("multi:"):
            model.set_params(num_class=count)

    def wrote(self, start: bytes) -> bool:
        return start.lstrip().startswith(b"{") and b"learner" in start[:40]

    def load(self, path: Path) -> Any:
        import xgboost

        return xgboost.Booster(model_file=bytearray(path.read_bytes()))


class BoosterModel:
    """A Booster that takes a table, and gives probabilities under any objective for classes."""

    def __init__(self, booster: Any) -> None:
        self._booster, self._objective = booster, _objective(booster)["name"]
        # An estimator that stopped early predicts with its best trees, and saves them all.
        best = booster.attr("best_iteration") if booster.attr("scikit_learn") else None
        self._trees = (0, 0 if best is None else int(best) + 1)

    def predict(self, x: Any) -> Any:
        import xgboost

        table = xgboost.DMatrix(x, enable_categorical=True)
        is_margin = self._objective in ("multi:softmax", "binary:logitraw", "binary:hinge")
        output = self._booster.predict(table, output_margin=is_margin, iteration_range=self._trees)
        if self._objective.startswith("binary:"):
            check_one_target(output)
        return output if not is_margin else expit(output) if output.ndim == 1 else softmax(output, axis=1)


def _is_booster(model: Any) -> bool:
    return not hasattr(model, "get_booster")


def _objective(booster: Any) -> Any:
    return json.loads(booster.save_config())["learner"]["objective"]


def _categories(booster: Any) -> dict[int, list[Any]]:
    """Models hold these from XGBoost 3.1 on. `get_categories` would need pyarrow."""
    trees = json.loads(booster.save_raw("json"))["learner"]["gradient_booster"]
    found = {}
    for position, column in enumerate(trees.get("gbtree", trees)["model"].get("cats", {}).get("enc", ())):
        if offsets := column.get("offsets"):
            text = bytes(value % 256 for value in column["values"])
            if text.isascii():  # XGBoost counts characters where it should count bytes, and loses the rest
                found[position] = [text[start:end].decode() for start, end in pairwise(offsets)]
        elif column["values"]:
            found[position] = column["values"]
    return found
