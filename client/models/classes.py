"""Which label each column of a fitted classifier's output stands for."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...core.errors import ComaWarning, InputError
from ...core.sets import Label, as_label, sorted_labels
from ...core.spelling import own_label
from .families import family_of, libraries_of
from .nesting import last_step
from .outputs import are_shares, check_one_target, per_case, probabilities

_STUDIED = 500
_ASK = "give the label that each class stands for, in the model's order, as classes=[...]"


@dataclass(frozen=True)
class Classes:
    labels: list[Label]
    own: list[Any]
    """The model's names for them."""
    is_margin: bool = False
    """It gives logits."""


def read_classes(model: Any, x: Any, outcomes: Sequence[Label], stated: Sequence[Any] | None) -> Classes:
    """`x` and `outcomes` are the calibration rows."""
    seen = list(dict.fromkeys(outcomes))
    declared = getattr(model, "classes_", None)
    if declared is not None and any(np.ndim(label) for label in declared):
        raise InputError(f"the model has {len(declared)} targets: several targets need a federation each")
    is_margin = False
    if declared is not None and len(declared):
        own = [as_label(label) for label in declared]
        if len(x) and libraries_of(last_step(model)) & {"xgboost", "catboost"}:  # a class for each target
            check_one_target(np.asarray(model.predict(x[:2])))
        is_counted = counts_classes(model, own)
    else:
        own, is_counted, is_margin = _from_output(model, x, seen, stated)
    if stated is not None:
        if len(stated) != len(own):
            raise InputError(f"the model has {len(own)} classes, and classes names {len(stated)}")
        if list(stated) != own and set(stated) == set(own) and not is_counted:
            raise InputError(f"the model knows its classes, in the order {own}: leave classes out")
        return Classes([as_label(label) for label in stated], own, is_margin)
    return Classes(labels_for(own, seen, is_counted=is_counted), own, is_margin)


def counts_classes(model: Any, own: Sequence[Label]) -> bool:
    """Whether its classes are 0, 1, 2... because it can be trained on nothing else."""
    return list(own) == list(range(len(own))) and not family_of(last := last_step(model)).takes_labels(last)


def labels_for(own: list[Any], seen: Sequence[Label], *, is_counted: bool) -> list[Label]:
    """What a model's classes stand for, if the user has not said. `seen` are the site's labels."""
    strange = [label for label in seen if own_label(label, own) not in own]
    # As many labels as classes, and yet other ones: they were numbered for training, and we cannot know how.
    if strange and (len(strange) == len(seen) or (is_counted and len(seen) <= len(own))):
        raise InputError(_mismatch(own, strange))
    if is_counted:
        return [own_label(label, seen) for label in own]
    is_shifted = strange and len(seen) == len(own) and own == list(range(len(own)))
    respelled = [label for label in seen if label not in own and label not in strange]
    if is_shifted or respelled:
        warnings.warn(_mismatch(own, respelled or strange), ComaWarning, stacklevel=2)
    return own


def warn_if_mixed_up(model: Any, x: Any, outcomes: Sequence[Label], classes: Classes) -> None:
    """Classes that were numbered in another order than stated give valid sets that say next to nothing."""
    outcomes, seen = outcomes[:_STUDIED], list(dict.fromkeys(outcomes[:_STUDIED]))
    if len(seen) < 2:
        return
    likeliest = probabilities(model, x[:_STUDIED], classes.own, is_margin=classes.is_margin).argmax(axis=1)
    counts = np.zeros((len(classes.own), len(seen)))
    np.add.at(counts, (likeliest, list(map(seen.index, outcomes))), 1)
    labels = [own_label(label, seen) for label in classes.labels]
    right = sum(counts[n, seen.index(label)] for n, label in enumerate(labels) if label in seen)
    best = counts[linear_sum_assignment(counts, maximize=True)].sum()
    # The best order must also beat the commonest label: a model that knows nothing has no right order.
    if best - max(right, counts.sum(axis=0).max()) > 2 * np.sqrt(len(outcomes)):
        warnings.warn(
            f"with the classes {classes.labels!s:.100} the model is right in {right / len(outcomes):.0%} of "
            f"the rows, and with others in {best / len(outcomes):.0%}: {_ASK}",
            ComaWarning,
            stacklevel=2,
        )


def _mismatch(own: Sequence[Any], labels: Sequence[Label]) -> str:
    theirs = sorted_labels(labels)
    return f"the model's classes are {own!s:.100}, and the outcomes have {theirs!s:.100}: {_ASK}"


def _from_output(
    model: Any, x: Any, seen: list[Label], stated: Sequence[Any] | None
) -> tuple[list[Any], bool, bool]:
    """The model's names for its classes, whether they are mere positions, and whether it gives logits."""
    method = next(name for name in ("predict_proba", "decision_function", "predict") if hasattr(model, name))
    if not seen:
        if stated is None:
            raise InputError("the model does not name its classes: give them in its order, as classes=[...]")
        return list(range(len(stated))), True, False
    output = per_case(getattr(model, method)(x), x)
    is_whole = output.dtype.kind != "f" or not (output % 1).any()
    if method == "predict" and output.shape[1] == 1 and is_whole:
        given = set(output[:, 0].tolist())
        if stated is not None:
            is_named = given <= set(stated)
            return list(stated) if is_named else list(range(len(stated))), not is_named, False
        if {own_label(label, seen) for label in given} & set(seen) and not (given | set(seen)) <= {0, 1}:
            return sorted_labels(given | {own_label(label, given) for label in seen}), False, False
        return list(range(max(2, len(given)))), True, False
    return list(range(max(2, output.shape[1]))), True, not are_shares(output)
