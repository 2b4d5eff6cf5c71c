"""LightGBM: its scikit-learn estimators, its Booster, and its text files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ....core.sets import Task
from ..cells import Category, Converter, numbers
from .base import Family, Form, has_text, with_categories

_VERBOSITY = ("verbose", "verbosity")
_CATEGORICAL = ("categorical_feature", "categorical_column", "cat_feature", "cat_column")


class LightGbm(Family):
    def task(self, model: Any) -> Task | None:
        if hasattr(model, "fit"):
            return super().task(model)
        objective = model.dump_model(num_iteration=1).get("objective", "custom")
        if objective.startswith(("custom", "cross_entropy")):
            return None
        return "classification" if objective.startswith(("binary", "multiclass")) else "regression"

    def form(self, model: Any, example: pd.DataFrame | None) -> Form:
        booster = getattr(model, "booster_", model)
        stored = booster.feature_name()
        if stored == [f"Column_{n}" for n in range(len(stored))]:
            return Form(width=len(stored))
        columns = {} if example is None else {str(name): column for name, column in example.items()}
        spaced = {name.replace(" ", "_"): name for name in columns}  # it stores a space as _
        names = tuple(name if name in columns else spaced.get(name, name) for name in stored)
        converters: dict[int, Converter] = dict.fromkeys(range(len(names)), numbers)
        # It keeps a list of categories for each categorical column, and not which columns those were.
        lists = booster.pandas_categorical or []
        typed = [n for n, name in enumerate(names) if name in columns and _is_categorical(columns[name])]
        marked = sorted({*typed, *_marked(booster)})
        for positions in (marked, typed, []):
            if len(positions) == len(lists):
                converters |= {n: Category(values) for n, values in zip(positions, lists, strict=True)}
                return Form(names, len(names), converters)
        return Form(names, len(names), converters, unknown=marked or range(len(names)))

    def wants_table(self, model: Any) -> bool:
        return any(name in model.get_params() for name in _CATEGORICAL)

    def training_form(self, model: Any, example: pd.DataFrame, fit_params: Mapping[str, Any]) -> Form:
        return with_categories(example)

    def set_defaults(self, model: Any, seed: int) -> None:
        if not any(name in model.get_params() for name in _VERBOSITY):
            model.set_params(verbose=-1)

    def set_quantile(self, model: Any, quantile: float) -> None:
        model.set_params(objective="quantile", alpha=quantile)

    def set_class_count(self, model: Any, count: int) -> None:
        if str(model.objective).startswith("multiclass"):
            model.set_params(num_class=count)

    def wrote(self, start: bytes) -> bool:
        return start.split()[:1] == [b"tree"] and b"version=" in start

    def load(self, path: Path) -> Any:
        import lightgbm

        text = path.read_text(encoding="utf-8")
        if "\nend of parameters" not in text:  # LightGBM would abort the process
            raise ValueError("it is cut short")
        return lightgbm.Booster(model_str=text)


def _is_categorical(column: "pd.Series[Any]") -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype) or has_text(column)


def _marked(booster: Any) -> list[int]:
    """The columns that it splits as categories. Ordered ones are not among them."""
    infos = booster.dump_model(num_iteration=1)["feature_infos"]
    found = [n for n, name in enumerate(booster.feature_name()) if infos.get(name, {}).get("values")]
    listed = [booster.params.get(name) for name in _CATEGORICAL]
    return found + [n for each in listed if isinstance(each, list) for n in each if isinstance(n, int)]
