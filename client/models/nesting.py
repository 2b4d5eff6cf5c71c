"""Looks inside searches, pipelines, ensembles and other estimators that wrap estimators."""

from collections.abc import Collection, Iterator
from typing import Any

from sklearn.compose import ColumnTransformer
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.preprocessing import FunctionTransformer

# Those of a fitted wrapper come first, since it also keeps the unfitted estimator that it was given.
_INNER = (
    "best_estimator_",
    "regressor_",
    "calibrated_classifiers_",
    "estimators_",
    "estimator_",
    "model_",
    "estimator",
    "regressor",
    "estimators",
    "model",
)


def parts(model: Any) -> list[Any]:
    """The model, and every estimator among its parameters, however deep."""
    given = model.get_params().values() if hasattr(model, "get_params") else ()
    return [model, *(part for part in given if hasattr(part, "get_params") and not isinstance(part, type))]


def way_in(model: Any) -> Iterator[Any]:
    """The model, and then each estimator inside it that is handed the rows as they came."""
    return _chain(model, 0)


def last_step(model: Any) -> Any:
    """The estimator whose predictions a Pipeline, a search or a transformed target passes on."""
    *_, last = _chain(model, -1)
    return last


def side_ways(model: Any) -> Iterator[tuple[Any, dict[int, int]]]:
    """Fitted estimators off `way_in` that get some columns unchanged: each with its positions, to ours."""
    if hasattr(model, "named_estimators_") and hasattr(model, "n_features_in_"):  # a vote or a stack
        for member in model.estimators_[1:]:
            yield member, {n: n for n in range(model.n_features_in_)}
    elif isinstance(model, Pipeline) and len(model) == 2 and isinstance(first := model[0], ColumnTransformer):
        names, places = list(getattr(first, "feature_names_in_", ())), dict[int, int]()
        for name, part, columns in getattr(first, "transformers_", ()):
            is_kept = part == "passthrough" or (isinstance(part, FunctionTransformer) and part.func is None)
            if is_kept and isinstance(columns, Collection) and all(column in names for column in columns):
                places |= dict(enumerate(map(names.index, columns), first.output_indices_[name].start))
            elif is_kept and name == "remainder":
                places |= dict(enumerate(columns, first.output_indices_[name].start))
        if places:
            yield model[-1], places


def _chain(model: Any, step: int) -> Iterator[Any]:
    while model is not None:
        yield model
        model = _inner(model, step)


def _inner(model: Any, step: int) -> Any:
    if isinstance(model, Pipeline | FeatureUnion):
        steps = model.steps if isinstance(model, Pipeline) else model.transformer_list
        active = [part for _, part in steps if part is not None and not isinstance(part, str)]
        return active[step] if active else None
    # Only these are known to hand the rows on. A wrapper of the user's may well change them first.
    if not type(model).__module__.startswith(("sklearn.", "flwr_coma.")) or hasattr(model, "quantile"):
        return None
    inner = next((vars(model)[name] for name in _INNER if vars(model).get(name) is not None), None)
    if isinstance(inner, list) and inner and step == 0:
        inner = inner[0][-1] if isinstance(inner[0], tuple) else inner[0]
    return inner if hasattr(inner, "predict") or hasattr(inner, "predict_proba") else None
