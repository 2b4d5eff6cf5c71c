"""scikit-learn's own estimators."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
from sklearn.compose import ColumnTransformer
from sklearn.impute import SimpleImputer
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import get_tags

from ..cells import Spelled
from .base import Family, Form, with_categories


class ScikitLearn(Family):
    def form(self, model: Any, example: pd.DataFrame | None) -> Form:
        form = super().form(model, example)
        known = _categories(model)
        spelled = {n: Spelled(known[name]) for n, name in enumerate(form.names) if name in known}
        return replace(form, converters=spelled, is_text=_is_vectorizer(model))

    def wants_table(self, model: Any) -> bool:
        if isinstance(model, Pipeline):
            return any(_reads_tables(step) for _, step in model.steps[:-1] if hasattr(step, "transform"))
        return not isinstance(getattr(model, "categorical_features", None), str | None)

    def training_form(self, model: Any, example: pd.DataFrame, fit_params: Mapping[str, Any]) -> Form:
        if hasattr(model, "categorical_features"):
            return with_categories(example)
        return Form(is_text=_is_vectorizer(model))

    def set_quantile(self, model: Any, quantile: float) -> None:
        parameters = model.get_params(deep=False)
        if "quantile" in parameters:
            model.set_params(quantile=quantile, **({"loss": "quantile"} if "loss" in parameters else {}))
        elif {"loss", "alpha", "n_estimators"} <= parameters.keys():
            model.set_params(loss="quantile", alpha=quantile)
        else:
            super().set_quantile(model, quantile)


def _is_vectorizer(model: Any) -> bool:
    if not (hasattr(model, "transform") and hasattr(model, "__sklearn_tags__")):
        return False
    takes = get_tags(model).input_tags
    return bool(takes.string and not takes.two_d_array)


def _reads_tables(step: Any) -> bool:
    """Whether a transformer may need more than an array of numbers."""
    if isinstance(step, ColumnTransformer | FunctionTransformer) or not type(step).__module__.startswith(
        "sklearn."
    ):
        return True
    takes = get_tags(step).input_tags
    return bool(takes.string or takes.categorical or hasattr(step, "transformer_list"))


def _categories(model: Any) -> dict[str, list[Any]]:
    """The values that fitted encoders know, for each column that reaches one unchanged."""
    if isinstance(model, ColumnTransformer):
        found = [_categories(part) for _, part, _ in getattr(model, "transformers_", ())]
        return {name: values for each in found for name, values in each.items()}
    steps = [step for _, step in model.steps] if isinstance(model, Pipeline) else [model]
    encoder = next((step for step in steps if not isinstance(step, SimpleImputer)), None)
    names, known = getattr(steps[0], "feature_names_in_", ()), getattr(encoder, "categories_", ())
    return {n: list(v) for n, v in zip(names, known, strict=True)} if len(names) == len(known) else {}
