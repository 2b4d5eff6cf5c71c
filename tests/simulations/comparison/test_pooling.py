from dataclasses import replace

import numpy as np
import pandas as pd

from flwr_coma.simulations.comparison.pooling import best_pooled, pool_rows
from flwr_coma.simulations.federation import Federation
from flwr_coma.simulations.partition import Sample, Sharing

X = pd.DataFrame(np.random.default_rng(0).normal(size=(400, 3)), columns=list("abc"))
DATA = Sample(X, (3 * X["a"] + 3 * X["b"] + 0.1 * X["c"]).tolist())


def rows(sample):
    return sorted(zip(sample.outcomes, *(sample.features[name] for name in "abc"), strict=True))


def test_each_private_row_is_pooled_once_and_whole_however_it_was_shared():
    dealt = Sharing().at_random(DATA, ["n", "s", "w"])
    by_features = Sharing().by_features(DATA, {"n": ["a", "c"], "s": ["b", "c"]})
    for split in (dealt, by_features):
        assert rows(pool_rows(split)) == sorted(set(rows(DATA)) - set(rows(split.stream)))


def test_sites_with_the_same_outcomes_and_other_rows_are_not_taken_for_one():
    labels = ["x", "y"] * 100
    files = {"n": Sample(X[:200], labels), "s": Sample(X[200:], labels)}
    assert len(pool_rows(Sharing(draw="first").by_file(files))) == 200


def test_the_best_model_is_chosen_without_the_streams_outcomes():
    split = Sharing().by_features(DATA, {"n": ["a"], "s": ["b", "c"]})
    blind = replace(split, stream=Sample(split.stream.features, [None] * len(split.stream)))
    pooled = best_pooled(Federation("regression", ["tree", "linear", "knn"], blind, 0, []), 0.1)
    assert pooled.model == "linear"
    assert pooled.predictor.predict(X[:1])[0].size < 0.1  # which no site's own columns allow


def test_a_function_has_no_rows_to_gain(tmp_path):
    (tmp_path / "fixed_sets.py").write_text("def wide(cases, alpha):\n    return [(-9, 9)] * len(cases)\n")
    split = Sharing().at_random(DATA, ["n", "s"])
    assert (
        best_pooled(Federation("regression", [f"{tmp_path}/fixed_sets.py:wide"], split, 0, []), 0.1) is None
    )
