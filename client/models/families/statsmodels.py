"""The results of fitting a statsmodels model, by a formula or on a table."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ....core.errors import InputError
from ....core.sets import Task
from ....tables.labels import type_labels
from ..cells import Category, Converter, Spelled
from .base import Family, Form, has_text

_QUOTED = re.compile(r"""(Q\(\s*)?(['"])(.*?)\2""")
_TRUTHS = {"True": True, "False": False}


class Statsmodels(Family):
    def task(self, model: Any) -> Task | None:
        """A binomial model of shares is a regression, so its outcomes must tell."""
        kinds = {kind.__name__ for kind in type(_fitted(model)).__mro__}
        is_binomial = type(getattr(model.model, "family", None)).__name__ == "Binomial"
        return None if is_binomial or kinds & {"BinaryModel", "OrderedModel"} else "regression"

    def form(self, model: Any, example: pd.DataFrame | None) -> Form:
        data = _fitted(model).data
        if getattr(data, "formula", None) is not None:
            return _of_formula(str(data.formula), data.frame, example)
        names = list(data.xnames[: len(data.xnames) - getattr(model.model, "k_extra", 0)])
        if (constant := _constant(model)) is not None:
            del names[constant]
        is_array = all(re.fullmatch(r"x\d+", name) for name in names) and not hasattr(data.orig_exog, "loc")
        return Form(() if is_array else tuple(names), len(names))

    def standard(self, model: Any) -> Any:
        return Results(model)


class Results:
    """Takes the columns without the constant that `add_constant` gave them."""

    def __init__(self, results: Any) -> None:
        self._results = results
        data = results.model.data
        self._is_formula = getattr(data, "formula", None) is not None
        self._constant = None if self._is_formula else _constant(results)
        # A formula turns a text outcome into a column for each label, named as in y[flu].
        labels = [re.fullmatch(r".+?\[(.*)\]", str(name)) for name in getattr(data.orig_endog, "columns", ())]
        if self._is_formula and len(labels) > 1 and all(labels):
            self.classes_ = [_TRUTHS.get(label[1], label[1]) for label in labels if label]
            if np.ndim(results.params) == 1:  # a binomial model gives the probability of the first
                self.classes_.reverse()
        elif names := getattr(results.model, "_ynames_map", None):  # MNLogit's, as text
            self.classes_ = list(type_labels(list(map(str, names.values()))).values())

    def predict(self, x: Any) -> Any:
        if not self._is_formula:
            x = np.asarray(x, dtype=float)
            x = x if self._constant is None else np.insert(x, self._constant, 1.0, axis=1)
        return np.asarray(self._results.predict(x))


def _fitted(results: Any) -> Any:
    if not hasattr(results, "params"):
        raise InputError(f"this {type(results).__name__} is not fitted: give what its fit() returns")
    return results.model


def _constant(results: Any) -> int | None:
    names = list(results.model.data.xnames)
    return next((n for n, name in enumerate(names) if name in ("const", "Intercept", "intercept")), None)


def _of_formula(formula: str, training: pd.DataFrame | None, example: pd.DataFrame | None) -> Form:
    table = training if isinstance(training, pd.DataFrame) else example  # `remove_data` drops the first
    if table is None:
        return Form()
    terms = formula.partition("~")[2]
    named = {match[3] for match in _QUOTED.finditer(terms) if match[1]}
    named.update(re.findall(r"(?<![\w.])\w+(?![\w(])", _QUOTED.sub("", terms)), re.findall("`(.*?)`", terms))
    used = [name for name in table.columns if str(name) in named]
    converters: dict[int, Converter] = {}
    for position, column in enumerate(table[name] for name in used):
        if isinstance(column.dtype, pd.CategoricalDtype):
            converters[position] = Category(column.cat.categories)
        elif has_text(column):
            converters[position] = Spelled(column.unique())
    return Form(tuple(map(str, used)), len(used), converters)
