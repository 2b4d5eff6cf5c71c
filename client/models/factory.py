"""A fitted predictor from a model's name, for commands and configuration files."""

import copy
import difflib
import inspect
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from ...core.cases import as_rows
from ...core.checks import check_choice
from ...core.errors import InputError
from ...core.sets import KINDS, Task
from ...host.text import in_one_line
from ..private.conformal import PrivateConformal, refuse_voiding
from ..private.linear import PrivateLinear
from .conformal import SplitConformal
from .families import family_of, libraries_of
from .function import FunctionPredictor
from .libraries import CrepesPredictor, MapiePredictor, match_labels
from .loading import import_model, load_model
from .online import OnlineConformal
from .predictor import Predictor
from .presets import PRESETS, preset, quantile_preset
from .specs import is_saved, parse_model
from .split import NO_UNITS_LATER
from .training import is_fitted, prepares_its_own

_FOR_ONLINE = ("score", "window", "encode")
_FORM = ("columns", "categories", "classes")
_FOR_FITTED = ("score", "quantiles", "window", "refit_every", "refit_window", *_FORM)
_OF_FIT = ("sample_weight", "fit_params")
_FOR_REFITS = ("calibration_share", "shuffle")
_FOR_UNFITTED = (*_FOR_FITTED, *_FOR_REFITS, *_OF_FIT, "encode")
_OF_PRIVACY = ("epsilon", "total_epsilon", "bounds")
OF_PRIVATE_MODEL = ("ranges", "categories", "labels")

PRIVATE_LINEAR = "private-linear"


def make_predictor(
    model: str,
    task: Task,
    features: Any = None,
    outcomes: Any = None,
    *,
    parameters: Mapping[str, Any] | None = None,
    seed: int = 0,
    units: Any = None,
    **options: Any,
) -> Predictor:
    """Find a model, and make it ready on a site's rows.

    An unfitted estimator is trained and calibrated on them, a fitted one is only calibrated, and a River
    model learns them in order. A function, or a MAPIE or crepes predictor, is used as it is and needs none.

    Args:
        model: A preset, an import path, `FILE.py:NAME` or a saved file, perhaps followed by literal
            parameters, as in `sklearn.svm.SVR(C=10)`.
        parameters: More of these. For a model that is already built they are `columns`, `categories` and
            `classes`, as in `stay.json(classes=['no', 'yes'])`.
        seed: For whatever is random and has no seed of its own.
        units: An id for each row, such as its patient's. One unit's rows either train or calibrate.
        options: Those of `SplitConformal` and its `fit`; with `epsilon`, those of `PrivateConformal`, and
            for the model `private-linear` those of `PrivateLinear`. One that cannot apply is an error.
    """
    check_choice("task", task, KINDS)
    name, inline = parse_model(model)
    if twice := sorted(inline.keys() & (parameters or {}).keys()):
        raise InputError(f"the parameter {twice[0]} of {name} is given twice")
    given = {option: value for option, value in options.items() if value is not None}
    privacy = {option: given.pop(option) for option in _OF_PRIVACY if option in given}
    if "epsilon" in privacy:
        refuse_voiding(given | {"units": units})
    elif privacy or name == PRIVATE_LINEAR:
        raise InputError(f"{next(iter(privacy), name)} is for differential privacy: give epsilon too")
    recipe = _Recipe(name, task, features, outcomes, units, seed, given, privacy)
    if name == PRIVATE_LINEAR:
        return recipe.private_linear(inline | dict(parameters or {}))
    found, form = recipe.find(inline | dict(parameters or {}))
    return replace(recipe, options=form | given).predictor(found)


@dataclass(frozen=True)
class _Recipe:
    name: str
    task: Task
    features: Any
    outcomes: Any
    units: Any
    seed: int
    options: Mapping[str, Any]
    privacy: Mapping[str, Any]

    def find(self, parameters: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        """The model, and those of the parameters that describe it and do not build it."""
        form = {name: value for name, value in parameters.items() if name in _FORM}
        others = {name: value for name, value in parameters.items() if name not in _FORM}
        if is_saved(self.name):
            if extra := sorted(others.keys() - {"trusted"}):
                raise InputError(f"{self.name} is a saved model, so {extra[0]} cannot be set")
            return load_model(self.name, **others), form
        if "." not in self.name and ":" not in self.name:
            return self._preset(parameters), {}
        found = import_model(self.name)
        if isinstance(found, type):
            return self._instance(found, parameters), {}
        if _is_function(found):
            if form and not form.keys() & inspect.signature(found).parameters.keys():
                return partial(found, **others), form
            return partial(found, **parameters), {}
        if others:
            raise InputError(f"{self.name} is already built, so set {next(iter(others))} where it is made")
        # Sites in one process must not share what they learn.
        return copy.deepcopy(found) if isinstance(found, Predictor) else found, form

    def predictor(self, model: Any) -> Predictor:
        libraries = libraries_of(model)
        is_split = not (isinstance(model, Predictor) or hasattr(model, "learn_one") or _is_function(model))
        if self.privacy and (libraries & {"mapie", "crepes"} or not is_split):
            raise InputError(
                f"{self.name} makes its own sets, so epsilon cannot protect its rows: give the model inside"
            )
        if isinstance(model, Predictor):
            self._allow("a ready predictor")
            return self._for_task(model)
        if libraries & {"mapie", "crepes"}:
            self._allow("calibrated by its own library", *_FORM)
            return self._library(MapiePredictor if "mapie" in libraries else CrepesPredictor, model)
        if hasattr(model, "learn_one"):
            return self._online(model)
        if _is_function(model):
            return self._function(model)
        return self._split(model)

    def private_linear(self, parameters: Mapping[str, Any]) -> Predictor:
        recipe = replace(self, options={**parameters, **self.options})
        recipe._allow("a private model", "score", "calibration_share", *OF_PRIVATE_MODEL)
        options = dict(recipe.options)
        if ("labels" in options) != (self.task == "classification"):
            raise InputError(f"{self.name} takes labels for classification, and only then: list every class")
        model = PrivateLinear(**{name: options.pop(name) for name in OF_PRIVATE_MODEL if name in options})
        return PrivateConformal(model, **self.privacy, **options).fit(*self._rows())

    def _preset(self, parameters: dict[str, Any]) -> Any:
        presets = PRESETS[self.task]
        if self.name not in presets:
            near = difflib.get_close_matches(self.name.lower(), presets, n=1)
            hint = f" (did you mean {near[0]}?)" if near else ""
            raise InputError(
                f"{self.name!r} is not a model for {self.task}{hint}: "
                f"give one of {', '.join(presets)}; an import path; or a saved model's file"
            )
        if self.task == "regression" and self.options.get("score") == "quantile":
            return quantile_preset(self.name, **parameters)
        return preset(self.name, self.task, **parameters)

    def _instance(self, kind: type, parameters: dict[str, Any]) -> Any:
        if not any(hasattr(kind, method) for method in ("predict", "predict_one")):
            raise InputError(f"{self.name} is not a model: it has neither predict nor predict_one")
        try:
            if hasattr(kind, "learn_one") and "seed" in inspect.signature(kind).parameters:
                parameters = {"seed": self.seed} | parameters
            return kind(**parameters)
        except Exception as error:
            raise InputError(f"cannot build {self.name}: {in_one_line(error)}") from error

    def _library(self, adapter: type[MapiePredictor | CrepesPredictor], model: Any) -> Predictor:
        with self._refusals("used"):
            self._for_task(predictor := adapter(model, example=self.features, **self.options))
        if self.outcomes is not None:
            match_labels(predictor, self.outcomes)
        if self.features is not None:  # better to fail now than at every case
            rows = as_rows(self.features)
            with self._refusals("used"):
                predictor.issue(rows.take(range(min(1, len(rows)))), 0.5)
        return predictor

    def _function(self, function: Any) -> Predictor:
        self._allow("a function", "classes")
        try:
            inspect.signature(function).bind("cases", "alpha")
        except (TypeError, ValueError) as error:
            raise InputError(f"{self.name} cannot be called with (cases, alpha): {error}") from None
        return FunctionPredictor(function, self.task, **self.options)

    def _online(self, model: Any) -> Predictor:
        self._allow("an online model", *_FOR_ONLINE)
        if self.units is not None:
            raise InputError(f"{self.name} learns every row in turn, so it cannot keep units apart")
        # A saved model has learned its features as they were, and a pipeline prepares its own.
        is_bare = not (is_saved(self.name) or hasattr(model, "steps"))
        online = OnlineConformal(model, **{"encode": is_bare and self.features is not None, **self.options})
        self._for_task(online)
        with self._refusals("trained"):
            return online if self.features is None else online.fit(*self._rows())

    def _split(self, model: Any) -> Predictor:
        first = model[0] if isinstance(model, tuple) and model else model
        if not hasattr(first, "predict"):
            raise InputError(f"{self.name} is not a model or a function, but of type {type(first).__name__}")
        options, fitted = dict(self.options), is_fitted(first)
        if fitted:
            refits = _FOR_REFITS if options.get("refit_every") else ()
            self._allow("already fitted", *_FOR_FITTED, *refits)
            if refits and self.units is not None:
                raise InputError(NO_UNITS_LATER)
        else:
            self._allow("an estimator", *_FOR_UNFITTED)
            is_its_own = prepares_its_own(first, options.get("fit_params")) or "categories" in options
            options.setdefault("encode", not is_its_own)
        arguments = {name: options.pop(name) for name in _OF_FIT if name in options}
        arguments |= {} if self.units is None else {"units": self.units}
        kind: Any = partial(PrivateConformal, **self.privacy) if self.privacy else SplitConformal
        conformal = kind(model, seed=self.seed, task=self._task_of(first), **options)
        if "quantiles" in options and options.get("score") != "quantile":
            raise InputError("quantiles applies only to the quantile score")
        predictor = self._for_task(conformal)
        with self._refusals("calibrated" if fitted else "trained"):
            (conformal.calibrate if fitted else partial(conformal.fit, **arguments))(*self._rows())
        return predictor

    def _task_of(self, model: Any) -> Task:
        """A model that does not say what it is for is taken at the user's word."""
        return family_of(model).task(model) or self.task

    @contextmanager
    def _refusals(self, done: str) -> Iterator[None]:
        """A model says in its own way that its parameters or the rows do not suit it."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            reason = in_one_line(error)
            if isinstance(self.features, pd.DataFrame) and done != "trained":
                dates = [repr(name) for name, dtype in self.features.dtypes.items() if dtype.kind == "M"]
                reason += f" (it is given {', '.join(dates)} as dates, not as text)" if dates else ""
            if done != "trained" and "categor" in reason.lower() and "categories" not in self.options:
                reason += " (name any categorical columns, as in categories={'ward': ['day', 'icu']})"
            raise InputError(f"{self.name} cannot be {done} on these rows: {reason}") from error

    def _allow(self, kind: str, *allowed: str) -> None:
        if refused := [name for name in self.options if name not in allowed]:
            raise InputError(f"{refused[0]} does not apply to {self.name}, which is {kind}: leave it out")

    def _for_task(self, predictor: Predictor) -> Predictor:
        if predictor.task != self.task:
            raise InputError(f"{self.name} is a model for {predictor.task}, and the task is {self.task}")
        return predictor

    def _rows(self) -> tuple[Any, Any]:
        if self.features is None or self.outcomes is None:
            raise InputError(f"{self.name} needs the site's rows, with their outcomes")
        return self.features, self.outcomes


def _is_function(model: Any) -> bool:
    return callable(model) and not (hasattr(model, "predict") or hasattr(model, "learn_one"))
