"""Small named checks that any predictor should pass, ours or a user's."""

import json
import math
import pickle
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import cloudpickle
import numpy as np
import pandas as pd

from ..core.cases import as_rows
from ..core.errors import InputError
from ..core.outcomes import one_column
from ..core.sets import KINDS, Intervals, Label, Labels, PredictionSet, as_label
from ..core.spelling import look
from ..host.text import in_one_line
from .models.predictor import Predictor

Build: TypeAlias = Callable[[pd.DataFrame, Any], Predictor]
Check: TypeAlias = Callable[[Build, pd.DataFrame, Any], None]

_FEWEST_ROWS, _FEW_CASES = 100, 12
_DEVIATIONS = 3.5  # a predictor that is right fails one check of coverage in some 4,000


def check_predictor(build: Build, features: pd.DataFrame, outcomes: Any) -> None:
    """Run every one of `predictor_checks`, and raise an AssertionError that names each that fails.

    Args:
        build: Makes a ready predictor from some of the features and their outcomes.
        features: At least 100 rows, on which no model inside has been trained. Half go to `build`.
        outcomes: One for each row.
    """
    _halves(features, outcomes)
    failures = []
    for check in predictor_checks():
        try:
            check(build, features, outcomes)
        except Exception as error:
            failures.append(f"{check.__name__}: {in_one_line(error).removeprefix('AssertionError: ')}")
    if failures:
        raise AssertionError("\n".join(failures))


def predictor_checks() -> list[Check]:
    """Each takes the arguments of `check_predictor`, so that pytest can run them one by one."""
    return [
        check_one_set_for_each_case,
        check_reordered_columns,
        check_extra_column,
        check_cases_one_by_one,
        check_label_types,
        check_outcomes_in_a_column,
        check_restart,
        check_reset,
        check_coverage,
    ]


def check_one_set_for_each_case(build: Build, features: pd.DataFrame, outcomes: Any) -> None:
    predictor, cases, _ = _ready(build, features, outcomes)
    sets, kind = predictor.predict(cases), KINDS[predictor.task]
    _require(len(sets) == len(cases), f"it gave {len(sets)} sets for {len(cases)} cases")
    _require(all(isinstance(each, kind) for each in sets), f"a set for {predictor.task} is {kind.__name__}")
    _require(not predictor.predict(cases[:0]), "it gave sets for no cases")


def check_reordered_columns(build: Build, features: pd.DataFrame, outcomes: Any) -> None:
    predictor, cases, _ = _ready(build, features, outcomes)
    turned = predictor.predict(cases[cases.columns[::-1]])
    _require_same(turned, predictor.predict(cases), "with the columns in another order")


def check_extra_column(build: Build, features: pd.DataFrame, outcomes: Any) -> None:
    predictor, cases, _ = _ready(build, features, outcomes)
    wider = pd.concat([pd.Series(99.0, cases.index, name="one more column"), cases], axis=1)
    _require_same(predictor.predict(wider), predictor.predict(cases), "with one more column")


def check_cases_one_by_one(build: Build, features: pd.DataFrame, outcomes: Any) -> None:
    """As they come over the wire: alone, and with no column types."""
    predictor, cases, _ = _ready(build, features, outcomes)
    rows = as_rows(cases)
    singly = [predictor.predict(rows.take([position]))[0] for position in range(len(rows))]
    _require_same(singly, predictor.predict(cases), "for a case by itself")


def check_label_types(build: Build, features: pd.DataFrame, outcomes: Any) -> None:
    """The coordinator takes 1 and "1" for two labels."""
    predictor, cases, _ = _ready(build, features, outcomes)
    sets = [each for each in predictor.predict(cases, alpha=0.2) if isinstance(each, Labels)]
    known = {look(label): label for label in map(as_label, one_column(outcomes))} if sets else {}
    given = {label for each in sets for label in each.labels}
    for label in given:
        theirs = known.get(look(label), label)
        _require(label == theirs, f"a set has {label!r} where the outcomes have {theirs!r}")
    _require(not given or bool(given & set(known.values())), f"no outcome is among its labels, {given}")


def check_outcomes_in_a_column(build: Build, features: pd.DataFrame, outcomes: Any) -> None:
    check_coverage(lambda x, y: build(x, pd.DataFrame({"outcome": y})), features, outcomes)


def check_restart(build: Build, features: pd.DataFrame, outcomes: Any) -> None:
    """From the cache and the exported state, as a `StoredSite` does it."""
    predictor, cases, known = _ready(build, features, outcomes)
    _teach(predictor, cases, known)
    state = json.loads(json.dumps(predictor.export_state(), allow_nan=False))
    if predictor.cacheable:
        again = pickle.loads(cloudpickle.dumps(predictor))
    else:
        again, _, _ = _ready(build, features, outcomes)
    again.restore_state(state)
    _require_same(again.predict(cases), predictor.predict(cases), "after a restart")


def check_reset(build: Build, features: pd.DataFrame, outcomes: Any) -> None:
    predictor, cases, known = _ready(build, features, outcomes)
    before = predictor.predict(cases)
    _teach(predictor, cases, known)
    predictor.predict(cases)
    predictor.reset()
    _require_same(predictor.predict(cases), before, "in a new run")


def check_coverage(build: Build, features: pd.DataFrame, outcomes: Any) -> None:
    own, (cases, known) = _halves(features, outcomes)
    predictor = build(*own)
    for alpha in (0.1, 0.3):
        covered = np.mean([y in each for y, each in zip(known, predictor.predict(cases, alpha), strict=True)])
        # Chance in the cases, and in the half of its rows that a predictor may calibrate on.
        least = 1 - alpha - _DEVIATIONS * math.sqrt(alpha * (1 - alpha) * 3 / len(cases))
        _require(covered >= least, f"its sets at alpha = {alpha} cover {covered:.0%} of {len(cases)} cases")


def _halves(features: pd.DataFrame, outcomes: Any) -> list[tuple[pd.DataFrame, list[Label]]]:
    labels = [as_label(outcome) for outcome in one_column(outcomes)]
    if not (isinstance(features, pd.DataFrame) and len(features) == len(labels) >= _FEWEST_ROWS):
        raise InputError(f"the checks need a DataFrame of at least {_FEWEST_ROWS} rows, each with an outcome")
    halves = np.array_split(np.random.default_rng(0).permutation(len(labels)), 2)
    return [(features.iloc[half].reset_index(drop=True), [labels[row] for row in half]) for half in halves]


def _ready(
    build: Build, features: pd.DataFrame, outcomes: Any
) -> tuple[Predictor, pd.DataFrame, list[Label]]:
    own, (cases, known) = _halves(features, outcomes)
    return build(*own), cases[:_FEW_CASES], known[:_FEW_CASES]


def _teach(predictor: Predictor, cases: pd.DataFrame, outcomes: Sequence[Label]) -> None:
    rows = as_rows(cases)
    for position, outcome in enumerate(outcomes):
        row = rows.take([position])
        ((_, forecast),) = predictor.issue(row, 0.1)
        predictor.learn(row if predictor.needs_features else None, forecast, outcome)


def _require_same(found: Sequence[PredictionSet], expected: Sequence[PredictionSet], when: str) -> None:
    for one, other in zip(found, expected, strict=True):
        is_same = one == other
        if isinstance(one, Intervals) and isinstance(other, Intervals):
            is_same = len(one.pieces) == len(other.pieces) and np.allclose(one.pieces, other.pieces)
        _require(is_same, f"the set {other} is {one} {when}")


def _require(holds: object, complaint: str) -> None:
    if not holds:
        raise AssertionError(complaint)
