"""What we ask about a model, with the answers for one that has scikit-learn's interface or less."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from sklearn.base import ClassifierMixin, RegressorMixin, clone

from ....core.errors import InputError
from ....core.sets import Task
from ..cells import Category, Converter, Seconds, numbers


@dataclass(frozen=True)
class Form:
    """The input that a model was trained on, as far as the model can tell."""

    names: tuple[str, ...] = ()
    width: int | None = None
    converters: Mapping[int, Converter] = field(default_factory=dict)
    """By position. Other columns keep the types of the site's rows."""
    unknown: Sequence[int] = ()
    """Columns that were categorical, or may have been, and whose categories the model does not say."""
    is_text: bool = False
    """It takes a flat list of texts."""


class Family:
    def task(self, model: Any) -> Task | None:
        """None if only its output can tell."""
        kind = getattr(model, "_estimator_type", None)
        if hasattr(model, "__sklearn_tags__"):
            kind = model.__sklearn_tags__().estimator_type or kind
        if kind == "regressor" or (kind is None and isinstance(model, RegressorMixin)):
            return "regression"
        has_classes = hasattr(model, "classes_") or hasattr(model, "predict_proba")
        is_classifier = kind == "classifier" or isinstance(model, ClassifierMixin) or has_classes
        return "classification" if is_classifier else None

    def quantiles(self, model: Any) -> list[float]:
        """Those that the columns of its predictions stand for, if there are several."""
        return []

    def form(self, model: Any, example: pd.DataFrame | None) -> Form:
        """`example` holds some of the site's rows, with any columns in any order."""
        names = getattr(model, "feature_names_in_", None)
        names = () if names is None else tuple(map(str, names))
        return Form(names, len(names) or getattr(model, "n_features_in_", None))

    def standard(self, model: Any) -> Any:
        """A fitted model with a `predict` that takes a DataFrame or an array."""
        return model

    def wants_table(self, model: Any) -> bool:
        """Whether its parameters speak of the table's own columns, so that they must not be encoded."""
        return False

    def training_form(self, model: Any, example: pd.DataFrame, fit_params: Mapping[str, Any]) -> Form:
        return Form()

    def copy(self, model: Any) -> Any:
        """One that can be trained without touching the user's."""
        return clone(model, safe=False)

    def set_defaults(self, model: Any, seed: int) -> None:
        """Seed it, and keep it off the terminal and the disk, unless the user has said otherwise."""

    def set_quantile(self, model: Any, quantile: float) -> None:
        raise InputError(
            f"{type(model).__name__} does not fit quantiles: use gradient boosting or QuantileRegressor, "
            "or give a (lower, upper) pair of models"
        )

    def takes_labels(self, model: Any) -> bool:
        """Whether it trains on labels as they are, and not only on 0, 1, 2..."""
        return hasattr(model, "get_params")

    def set_class_count(self, model: Any, count: int) -> None:
        """A site may have seen fewer classes than the model's parameters expect."""

    def wrote(self, start: bytes) -> bool:
        """Whether a file that begins so is in the library's own format."""
        return False

    def load(self, path: Path) -> Any:
        raise NotImplementedError


def with_categories(example: pd.DataFrame) -> Form:
    """For a model that takes numbers and categorical columns, and neither text nor dates."""
    converters: dict[int, Converter] = {}
    for position, (_, column) in enumerate(example.items()):
        if isinstance(column.dtype, pd.CategoricalDtype):
            continue
        if seconds := Seconds.of(column):
            converters[position] = seconds
        elif has_text(column):
            converters[position] = Category(sorted(column.dropna().unique(), key=str))
        else:
            converters[position] = numbers
    return Form(converters=converters)


def has_text(column: "pd.Series[Any]") -> bool:
    return column.dtype.kind not in "iufbMm" and any(isinstance(cell, str) for cell in column)
