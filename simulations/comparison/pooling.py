"""The yardstick that no federation may use: one model that is given every site's rows."""

import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...client.models.predictor import Predictor, ScoredPredictor
from ...client.models.specs import model_label
from ...core.errors import InputError
from ...tables.context import Context
from ..federation import Federation
from ..partition import Sample, Split
from .results import charged_sizes

_TRIAL_CASES = 200


class Pooled(NamedTuple):
    model: str
    predictor: Predictor


def pool_rows(split: Split) -> Sample:
    """Sites that hold different columns of the same rows are joined side by side, and others end to end."""
    first, *others = samples = list(split.private.values())
    if all(sample.outcomes == first.outcomes for sample in others):
        joined = pd.concat([sample.features for sample in samples], axis="columns")
        joined = joined.loc[:, ~joined.columns.duplicated()]
        if all(sample.features.equals(joined[sample.features.columns]) for sample in samples):
            return replace(first, features=joined)
    features = pd.concat([sample.features for sample in samples], ignore_index=True)
    outcomes = [outcome for sample in samples for outcome in sample.outcomes]
    return Sample(features, outcomes, Context.joined([sample.context for sample in samples]))


def best_pooled(federation: Federation, alpha: float, **options: Any) -> Pooled | None:
    """Of the sites' models, the one with the smallest sets once it has all their rows, if any takes rows.

    Each is trained and calibrated as at a site, with the `options` of `make_predictor`, and then asked for
    the stream's first cases. No outcome of the stream has a part in the choice.
    """
    rows, stream = pool_rows(federation.split), federation.split.stream
    cases = stream.features.iloc[np.arange(min(len(stream), _TRIAL_CASES))]
    alone = replace(federation, split=replace(federation.split, private={"pooled": rows}))
    found = []
    for model in dict.fromkeys(federation.models):
        # A model may suit its own site's columns and no others, and its site has given its warnings.
        with suppress(InputError, ValueError), warnings.catch_warnings(action="ignore"):
            (build,) = replace(alone, models=[model]).builders(**options)
            predictor = build().predictor
            if isinstance(predictor, ScoredPredictor):
                size = charged_sizes(predictor.predict(cases, alpha), rows.outcomes).mean()
                found.append((size, Pooled(model_label(model), predictor)))
    return min(found, key=lambda candidate: candidate[0])[1] if found else None
