"""The interval score, the figures by group and by class, and the flag on a site that under-covers."""

import json
import warnings
from enum import Enum

import numpy as np
import pandas as pd
import pytest
import scoringrules

from flwr_coma import Aggregator, ComaWarning, InputError, Intervals, UnderCoverageWarning
from flwr_coma.bulk import merge_arrays
from flwr_coma.core.groups import MOST_GROUPS, as_group_rows


@pytest.mark.parametrize("alpha", [0.05, 0.2])
def test_the_interval_score_is_that_of_scoringrules(alpha):
    rng = np.random.default_rng(0)
    y, centres = rng.normal(size=300), rng.normal(0, 0.2, (300, 3))
    lower, upper = centres - [1.6, 1.7, 2], centres + 1.8
    coma, ends = Aggregator(alpha=alpha), []
    for row in range(300):
        prediction = coma.predict({site: (lower[row, k], upper[row, k]) for k, site in enumerate("abc")})
        coma.observe(prediction.case_id, y[row])
        ends += prediction.set.pieces
    summary = coma.summary()
    assert summary.interval_score == pytest.approx(
        scoringrules.interval_score(y, *np.array(ends).T, alpha).mean()
    )
    for k, site in enumerate("abc"):
        expected = scoringrules.interval_score(y, lower[:, k], upper[:, k], alpha).mean()
        assert summary.sites[site].interval_score == pytest.approx(expected)


def test_the_interval_score_takes_the_nearest_piece_and_skips_what_has_no_length():
    coma = Aggregator(alpha=0.1)
    for issued in (Intervals([(0, 1), (5, 7)]), Intervals(), Intervals.everything()):
        coma.observe(coma.predict({"a": issued}).case_id, 4)
    coma.predict({"a": (0, 100)})
    assert coma.summary().interval_score == 3 + 20 * 1


def test_groups_overlap_and_survive_a_restart():
    coma = Aggregator()
    for case in range(200):
        ward = "B" if case % 4 == 0 else "A"
        coma.predict({"a": (0, 1 + (ward == "B"))}, groups={"ward": ward, "age": [10, 9.0, None][case % 3]})
    coma = Aggregator.from_state(json.loads(json.dumps(coma.export_state())))
    for case in range(200):
        coma.observe(str(case + 1), 5 if case % 8 == 0 else 0)
    groups = coma.summary().to_dict()["groups"]
    assert [(value, own["rounds"]) for value, own in groups["age"].items()] == [("9", 67), ("10", 67)]
    figures = {
        v: (own["coverage"], own["mean_size"], own["under_covers"]) for v, own in groups["ward"].items()
    }
    assert figures == {"A": (1, 1, False), "B": (0.5, 2, True)}


def test_groups_past_the_limit_are_ignored_with_one_warning():
    coma = Aggregator()
    with pytest.warns(ComaWarning, match="'id' brings this run to 1,000 groups") as caught:
        for case in range(MOST_GROUPS + 50):
            last = coma.predict({"a": (0, 1)}, groups={"id": case, "ward": "A"})
    assert len(caught) == 1
    assert last.groups == {"ward": "A"}
    assert sum(map(len, coma.summary().groups.values())) == MOST_GROUPS


@pytest.mark.parametrize("groups", ["ward", {"ward": [1]}, {"ward": "a\nb"}, {1: "A"}])
def test_bad_groups_change_nothing(groups):
    coma = Aggregator()
    with pytest.raises(InputError, match="group"):
        coma.predict({"a": (0, 1)}, groups=groups)
    assert coma.export_state() == Aggregator().export_state()


def test_a_rare_class_is_short_while_the_whole_is_on_target():
    coma = Aggregator()
    cases = [("rare", n < 26) for n in range(56)] + [("common", n % 14 > 0) for n in range(944)]
    for position in np.random.default_rng(0).permutation(1000):
        label, covered = cases[position]
        coma.observe(coma.predict({"a": {label if covered else "other"}}).case_id, label)
    summary = coma.summary()
    assert summary.coverage == pytest.approx(0.902)
    assert (summary.classes["rare"].coverage, summary.classes["rare"].under_covers) == (26 / 56, True)
    assert not summary.classes["common"].under_covers


def test_groups_on_target_are_seldom_called_short():
    alarms = 0
    for seed in range(20):
        coma, misses = Aggregator(), np.random.default_rng(seed).random(400) < 0.1
        for case, miss in enumerate(misses.tolist()):
            coma.observe(coma.predict({"a": (0, 1)}, groups={"g": case % 20}).case_id, 2.0 * miss)
        alarms += any(group.under_covers for group in coma.summary().groups["g"].values())
    assert alarms <= 1


@pytest.mark.parametrize(("good", "flagged"), [(50, True), (300, False)])
def test_a_site_that_has_recovered_no_longer_under_covers(good, flagged):
    outcomes = [5.0] * 500 + [5.0 * (n % 10 == 0) for n in range(good)]
    coma = Aggregator()
    with warnings.catch_warnings(action="ignore", category=UnderCoverageWarning):
        for outcome in outcomes:
            coma.observe(coma.predict({"a": (-1, 1)}).case_id, outcome)
        in_bulk, _ = merge_arrays([[-1]] * len(outcomes), [[1]] * len(outcomes), ["a"], outcomes)
    assert coma.summary().sites["a"].under_covers is in_bulk.sites["a"].under_covers is flagged


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (pd.cut([30], [18, 65])[0], "(18, 65]"),
        (pd.Period("2024-03"), "2024-03"),
        (Enum("Ward", {"north": "N"}, type=str).north, "N"),
        ("St\u00a0Mary\u200c", "St Mary"),
        (np.array(3), "3"),
    ],
)
def test_ordinary_group_values_are_taken(value, text):
    assert Aggregator().predict({"a": (0, 1)}, groups={"g": value}).groups == {"g": text}
    assert as_group_rows({"g": value}, 2) == [{"g": text}] * 2
