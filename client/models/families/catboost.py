"""CatBoost: its estimators, and its .cbm and .json files."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ....core.cases import as_rows
from ....core.errors import InputError
from ....core.sets import Task
from ..cells import Converter, Seconds, fractions, numbers, words
from ..inputs import UntypedInput, select
from .base import Family, Form, has_text

_WORDS = ("cat_features", "text_features")
_VERBOSITY = ("verbose", "silent", "logging_level", "verbose_eval")
_FOR_CLASSES = ("Logloss", "CrossEntropy", "MultiClass", "MultiLogloss", "MultiCrossEntropy", "Focal")
_TRIED = 200


class CatBoost(Family):
    def task(self, model: Any) -> Task | None:
        is_classifier = hasattr(model, "predict_proba") or _loss(model).startswith(_FOR_CLASSES)
        return "classification" if is_classifier else "regression"

    def quantiles(self, model: Any) -> list[float]:
        levels = re.fullmatch(r"MultiQuantile:.*alpha=([^;]+).*", _loss(model))
        return [float(level) for level in levels[1].split(",")] if levels else []

    def form(self, model: Any, example: pd.DataFrame | None) -> Form:
        names = tuple(model.feature_names_)
        converters: dict[int, Converter] = dict.fromkeys(range(len(names)), numbers)
        converters |= dict.fromkeys(model.get_cat_feature_indices() + model.get_text_feature_indices(), words)
        if example is not None and len(example):
            converters |= dict.fromkeys(_spelled_as_fractions(model, example[:_TRIED], converters), fractions)
        return Form(names, len(names), converters)

    def standard(self, model: Any) -> Any:
        import catboost

        if _loss(model) == "RMSEWithUncertainty":
            return MeanOf(model)
        if type(model) is not catboost.CatBoost:
            return model
        is_classifier = self.task(model) == "classification"
        return (catboost.to_classifier if is_classifier else catboost.to_regressor)(model.copy())

    def wants_table(self, model: Any) -> bool:
        return any(model.get_params().get(name) is not None for name in _WORDS)

    def training_form(self, model: Any, example: pd.DataFrame, fit_params: Mapping[str, Any]) -> Form:
        given = {**model.get_params(), **fit_params}
        named = {each for name in _WORDS for each in given.get(name, ())}
        converters: dict[int, Converter] = {}
        for position, (name, column) in enumerate(example.items()):
            if {name, position} & named:
                converters[position] = words
            else:
                converters[position] = Seconds.of(column) or (words if has_text(column) else numbers)
        return Form(converters=converters)

    def copy(self, model: Any) -> Any:
        return type(model)(**model.get_params())  # scikit-learn cannot clone one with `cat_features`

    def set_defaults(self, model: Any, seed: int) -> None:
        given = model.get_params()
        if not any(name in given for name in _VERBOSITY):
            model.set_params(verbose=False)
        if not given.keys() & {"allow_writing_files", "train_dir"}:
            model.set_params(allow_writing_files=False)
        if not given.keys() & {"random_seed", "random_state"}:
            model.set_params(random_seed=seed)

    def set_quantile(self, model: Any, quantile: float) -> None:
        name = "objective" if "objective" in model.get_params() else "loss_function"
        model.set_params(**{name: f"Quantile:alpha={quantile}"})

    def wrote(self, start: bytes) -> bool:
        is_json = start.lstrip().startswith(b"{") and (b'"features_info"' in start or b'"ctr_data"' in start)
        return is_json or start.startswith(b"CBM1")

    def load(self, path: Path) -> Any:
        import catboost

        with path.open("rb") as file:
            kind = "cbm" if file.read(4) == b"CBM1" else "json"
        model = catboost.CatBoost().load_model(str(path), format=kind)
        return catboost.to_classifier(model) if self.task(model) == "classification" else model


class MeanOf:
    """A model that predicts a mean and a variance."""

    def __init__(self, model: Any) -> None:
        self._model = model

    def predict(self, x: Any) -> Any:
        return self._model.predict(x)[:, 0]


def _spelled_as_fractions(
    model: Any, example: pd.DataFrame, converters: Mapping[int, Converter]
) -> list[int]:
    """The columns whose codes were "10.0" in training. It keeps only hashes, so its predictions must tell."""
    names = tuple(model.feature_names_)
    try:
        rows = select(as_rows(example), names, len(names))
        x = UntypedInput(names, converters)(rows)
    except InputError:  # the rows do not suit it, which is reported later
        return []

    def knows(position: int, spell: Converter) -> bool:
        kept = [n for n, row in enumerate(rows.values) if isinstance(row[position], int | float)]
        if not kept:
            return False
        spelled = spell([rows.values[n][position] for n in kept]).to_numpy()
        tables = (x.iloc[kept].assign(**{names[position]: cells}) for cells in (spelled, "no such category"))
        return not np.array_equal(*(model.predict(t, prediction_type="RawFormulaVal") for t in tables))

    return [n for n in model.get_cat_feature_indices() if not knows(n, words) and knows(n, fractions)]


def _loss(model: Any) -> str:
    given = model.get_all_params() if model.is_fitted() else model.get_params()
    return str(given.get("objective") or given.get("loss_function", ""))
