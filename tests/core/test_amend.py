"""After a correction, the figures are those of the same sets with the right outcome from the start."""

import json
import random
from types import SimpleNamespace

import pytest

from flwr_coma import Aggregator, ConflictError, InputError, UnknownCaseError
from flwr_coma.core import ledger
from flwr_coma.core.scoring import breakdown, miss_history
from support.amending import assert_same_figures, made_cases, rescored
from support.paths import FIXTURES

pytestmark = pytest.mark.filterwarnings("ignore::flwr_coma.ComaWarning")


def restarted(coma):
    return Aggregator.from_state(json.loads(json.dumps(coma.export_state(), allow_nan=False)))


@pytest.mark.parametrize(
    ("policy", "task"), [("paper", "regression"), ("blend", "regression"), ("robust", "classification")]
)
def test_the_figures_are_those_of_the_right_outcomes(policy, task):
    coma, draw = Aggregator(policy=policy), random.Random(1)
    issued, waiting, outcomes = [], [], {}
    for t, (sets, groups, values) in enumerate(made_cases(task, 500)):
        issued.append(coma.predict(sets, groups=groups))
        waiting.append(issued[-1].case_id)
        if len(waiting) > 5:
            case_id = waiting.pop(draw.randrange(6))
            outcomes[case_id] = values()
            assert coma.observe(case_id, outcomes[case_id], amend=t % 2)
        if outcomes and t % 2:
            case_id, value = draw.choice(list(outcomes)), values(absurd=0.3)
            assert coma.observe(case_id, value, amend=True) == (value != outcomes[case_id])
            assert not coma.observe(case_id, value, amend=True)
            outcomes[case_id] = value
        if t % 100 == 99:
            coma = restarted(coma)
            assert_same_figures(coma.summary(), rescored(issued, outcomes))
    for case_id in outcomes:
        outcomes[case_id] = values()
        coma.observe(case_id, outcomes[case_id], amend=True)
    assert_same_figures(coma.summary(), rescored(issued, outcomes))


@pytest.mark.parametrize("task", ["regression", "classification"])
def test_the_worst_window_is_mended_after_older_ones_were_dropped(task, monkeypatch):
    for module in (miss_history, breakdown):
        monkeypatch.setattr(module, "KEPT", 800)
    coma, issued, outcomes = Aggregator(policy="paper"), [], {}
    for t, (sets, groups, values) in enumerate(made_cases(task, 1700)):
        issued.append(coma.predict(sets, groups=groups))
        outcomes[str(t + 1)] = values(absurd=0.6 if t > 1400 else 0.2 if t < 200 else 0)
        coma.observe(str(t + 1), outcomes[str(t + 1)])
    worst = coma.summary().worst_local_coverage
    for t in range(1401, 1701):
        outcomes[str(t)] = values()
        coma.observe(str(t), outcomes[str(t)], amend=True)
    assert coma.summary().worst_local_coverage > worst + 0.2
    assert_same_figures(coma.summary(), rescored(issued, outcomes))


def test_absurd_values_leave_no_residue_and_what_was_learned_stays():
    coma = Aggregator(gamma=0.01)
    for outcome in (1e300, 0.5, -1e50, 1.25, 1e20):
        coma.observe(coma.predict({"a": (0, 1)}).case_id, outcome)
    level = coma.level
    for case_id in "135":
        coma.observe(case_id, 0.5, amend=True)
    assert (coma.summary().interval_score, coma.summary().coverage, coma.level) == (2.0, 0.8, level)


def test_a_site_is_accused_and_cleared_as_the_outcomes_are_corrected():
    coma, ids = Aggregator(), [str(n) for n in range(1, 41)]
    for _ in ids:
        coma.observe(coma.predict({"a": (0, 1)}).case_id, 0.5)
    with pytest.warns(Warning, match="misses far more often"):
        assert all(coma.observe(case_id, 2.0, amend=True) for case_id in ids)
    assert coma.summary().sites["a"].under_covers
    assert all(coma.observe(case_id, 0.5, amend=True) for case_id in ids)
    assert not coma.summary().sites["a"].under_covers


def test_a_corrected_outlier_does_not_hide_the_next():
    coma = Aggregator()
    for outcome in (9e9, *[n / 50 for n in range(50)]):
        coma.observe(coma.predict({"a": (-1e9, 1e9) if outcome > 1 else (0, 1)}).case_id, outcome)
    coma.observe("1", 0.5, amend=True)
    with pytest.warns(Warning, match="far outside"):
        coma.observe("2", 1e6, amend=True)


def test_what_is_refused_changes_nothing(monkeypatch):
    monkeypatch.setattr(ledger, "REMEMBERED_OUTCOMES", 2)
    coma = Aggregator(bounds=(0, 9))
    for _ in range(3):
        coma.observe(coma.predict({"a": (0, 1)}).case_id, 5)
    coma.observe("3", 1, amend=True)
    state = coma.export_state()
    with pytest.raises(ConflictError, match=r"outcome 1\.0, not 5\.0.*--amend"):
        coma.observe("3", 5)
    with pytest.raises(UnknownCaseError, match="last 2 outcomes"):
        coma.observe("1", 1, amend=True)
    for bad in (10, float("nan"), "one"):
        with pytest.raises(InputError):
            coma.observe("3", bad, amend=True)
    assert coma.export_state() == state


def test_a_listener_never_takes_a_correction_for_a_second_outcome():
    seen = []
    listener = SimpleNamespace(predicted=lambda _: None, observed=lambda _, y: seen.append(y))
    coma = Aggregator(listener=listener)
    coma.observe(coma.predict({"a": (0, 1)}).case_id, 1)
    coma.observe("1", 2, amend=True)
    listener.amended = lambda _, y: seen.append(-y)
    coma.observe("1", 3, amend=True)
    assert seen == [1, -3]


def test_an_older_state_can_amend_the_outcomes_that_come_after_it():
    coma = Aggregator.from_state(json.loads((FIXTURES / "aggregator-v1.json").read_text()))
    twin = restarted(coma)
    with pytest.raises(UnknownCaseError, match="did not keep its sets"):
        coma.observe("1", "flu", amend=True)
    assert coma.observe("2", "cold") and coma.observe("2", "flu", amend=True) and twin.observe("2", "flu")
    assert_same_figures(coma.summary(), twin.summary())


@pytest.mark.parametrize("options", [{"policy": "blend", "by_class": True}, {"policy": "robust"}])
def test_a_mistyped_label_leaves_the_later_sets_with_its_last_case(options):
    coma, draw = Aggregator(**options), random.Random(1)

    def step(outcome=None):
        y = draw.choice("abcdef")
        sets = {site: {draw.choice("abcdef"), *[y] * (draw.random() < 0.6)} for site in "xy"}
        prediction = coma.predict(sets)
        coma.observe(prediction.case_id, outcome or y)
        return prediction.set.labels

    for outcome in [None] * 20 + ["typo"] * 2:
        step(outcome)
    coma.observe("21", "a", amend=True)
    assert "typo" in json.dumps(coma.export_state()["policy"])
    coma.observe("22", "a", amend=True)
    assert "typo" not in json.dumps(coma.export_state()["policy"])
    assert not any("typo" in step() for _ in range(200))
