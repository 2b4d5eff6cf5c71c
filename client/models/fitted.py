"""Reads a model for what it is: its task and score, and for a fitted one its input and classes too."""

from collections.abc import Sequence
from typing import Any

from ...core.cases import as_rows
from ...core.checks import check_choice
from ...core.errors import InputError
from ...core.outcomes import one_column
from ...core.sets import KINDS, Task, as_label
from .classes import read_classes, warn_if_mixed_up
from .families import family_of
from .forms import Feed, Stated, fitted_feed, warn_if_by_position
from .nesting import last_step
from .outputs import OneColumn, per_case, task_shown
from .scores import SCORES, Lac, Score
from .training import is_fitted


def stated_task(models: Sequence[Any], task: Task | None, score: str | None) -> tuple[Task, str]:
    """The task and the score's name, as far as they can be told without rows."""
    task = _known_task(models, task, score) or "regression"
    default = "lac" if task == "classification" else "quantile" if _quantiles(models) else "residual"
    name = score or default
    check_choice(f"the score for {task}", name, [each for each, kind in SCORES.items() if kind.task == task])
    if len(models) > SCORES[name].count:
        raise InputError(f"the {name} score cannot use {len(models)} models")
    return task, name


def read_fitted(
    models: Sequence[Any], features: Any, outcomes: Any, stated: Stated, task: Task | None, score: str | None
) -> tuple[Feed, str, Score]:
    """The way in to fitted models, and their score with its name. The rows are those of calibration."""
    for model in models:
        if hasattr(model, "__sklearn_tags__") and not is_fitted(model):
            raise InputError(f"this {type(model).__name__} is not fitted: call fit, not calibrate")
    feed, rows = fitted_feed(models, features, stated, as_given=True), as_rows(features)
    usable = [family_of(model).standard(model) for model in models]
    task = _known_task(models, task, score) or (None if stated.classes is None else "classification")
    if task == "regression" and stated.classes is not None:
        raise InputError("classes names a classifier's labels, and this model is for regression")
    x = feed.prepare(feed.take(rows)) if rows.values and task != "regression" else []
    labels = [] if task == "regression" else [as_label(outcome) for outcome in one_column(outcomes)]
    if task is None and rows.values:
        task = task_shown(per_case(usable[0].predict(x), x), labels)
    _, name = stated_task(models, task, score)
    if (levels := _quantiles(models)) and name == "quantile":
        usable = [OneColumn(usable[0], levels.index(end(levels))) for end in (min, max)]
    elif levels:
        usable = [OneColumn(usable[0], min(range(len(levels)), key=lambda n: abs(levels[n] - 0.5)))]
    if len(usable) < SCORES[name].count:
        raise InputError(f"to calibrate the {name} score, give a pair of fitted models")
    scorer = SCORES[name](usable)
    if isinstance(scorer, Lac):
        scorer.classes = read_classes(usable[0], x, labels, stated.classes)
        warn_if_mixed_up(usable[0], x, labels, scorer.classes)
    if stated.columns is None:
        warn_if_by_position(models[0], feed, rows)
    return feed, name, scorer


def _known_task(models: Sequence[Any], task: Task | None, score: str | None) -> Task | None:
    model = models[0] if models else ()
    if isinstance(model, type) or not hasattr(model, "predict"):
        raise InputError(f"{model!r:.80} is not a scikit-learn estimator, such as Ridge(): it needs predict")
    own = family_of(model).task(model)
    if task is not None:
        check_choice("task", task, KINDS)
        if own not in (None, task):
            raise InputError(f"this {type(model).__name__} is a model for {own}, and the task is {task}")
    return own or task or (SCORES[score].task if score in SCORES else None)


def _quantiles(models: Sequence[Any]) -> list[float]:
    last = last_step(models[0])
    return family_of(last).quantiles(last) if len(models) == 1 else []
