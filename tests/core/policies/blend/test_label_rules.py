"""What the blend of labels does on any input: its start, its symmetry, its state and its weights."""

import json
import math
import random

import pytest

from flwr_coma import Aggregator, Labels, vote
from flwr_coma.core.policies.blend import label_blend, label_model

pytestmark = pytest.mark.filterwarnings("ignore:over 2% of the merged sets")

MIXED = [True, 0, 2, 2.5, "two", "cat", "a\tb"]


def ragged(seed, rounds, labels=MIXED, sites="abcde"):
    """Sites that are absent, empty, everything, or right more often than not."""
    rng = random.Random(seed)
    for _ in range(rounds):
        outcome, sets = rng.randrange(len(labels)), {}
        for site in sites[:1] + "".join(site for site in sites[1:] if rng.random() < 0.8):
            named = {k for k in range(len(labels)) if rng.random() < (0.75 if k == outcome else 0.15)}
            sets[site] = Labels.everything() if rng.random() < 0.1 else Labels(labels[k] for k in named)
        yield sets, labels[outcome]


def play(coma, cases):
    predictions = []
    for sets, outcome in cases:
        predictions.append(coma.predict(sets))
        coma.observe(predictions[-1].case_id, outcome)
    return predictions


def stored(coma):
    return json.dumps(coma.export_state(), allow_nan=False)


@pytest.mark.parametrize("by_class", [False, True])
def test_with_no_outcomes_it_is_the_plain_majority(by_class):
    coma = Aggregator(policy="blend", by_class=by_class)
    for sets, _ in ragged(0, 300):
        prediction = coma.predict(sets)
        assert prediction.set == vote(list(sets.values()))
        assert set(prediction.weights.values()) == {1 / len(sets)}


def test_one_outcome_does_not_overrule_the_majority():
    coma = Aggregator(policy="blend")
    play(coma, [({"a": {1}, "b": {1}, "c": {1}}, 1)])
    assert coma.predict({"a": {1, 2, 3}, "b": {2, 3}, "c": {4}}).set.labels >= {2, 3}


@pytest.mark.parametrize("by_class", [False, True])
def test_the_names_of_sites_and_labels_change_no_bit(by_class):
    others = ["g", "f", "e", "d", "c", "b", "a"]
    rename = dict(zip(MIXED, others, strict=True))
    first = play(Aggregator(policy="blend", by_class=by_class), ragged(1, 400))
    second = play(Aggregator(policy="blend", by_class=by_class), ragged(1, 400, others, "zyxwv"))
    assert len({prediction.set for prediction in first}) > 20
    for one, other in zip(first, second, strict=True):
        assert (one.set.size, {rename[label] for label in one.set.labels}) == (
            other.set.size,
            other.set.labels,
        )
        assert list(one.weights.values()) == list(other.weights.values())[::-1]


@pytest.mark.parametrize("by_class", [False, True])
@pytest.mark.parametrize("stop", [0, 3, 150])
def test_it_resumes_bit_for_bit_with_outcomes_pending(by_class, stop):
    def run(restart):
        coma, cases, predictions = Aggregator(policy="blend", by_class=by_class), list(ragged(2, 250)), []
        for t, (sets, _) in enumerate(cases):
            if t == restart:
                coma = Aggregator.from_state(json.loads(stored(coma)))
            predictions.append(coma.predict(sets, groups={"ward": t % 3 or None}))
            if t >= 5:
                coma.observe(predictions[t - 5].case_id, cases[t - 5][1] if t % 50 else f"new {t}")
        return predictions, json.dumps(coma.export_state()["policy"])

    assert run(stop) == run(None)


@pytest.mark.parametrize("by_class", [False, True])
def test_endless_new_labels_get_everything_in_bounded_state(monkeypatch, by_class):
    monkeypatch.setattr(label_model, "MOST_KNOWN", 50)
    coma, lengths = Aggregator(policy="blend", by_class=by_class), []
    for start in (1000, 3000):
        play(coma, [({"a": {f"a{t}"}, "b": {f"b{t}"}}, f"y{t}") for t in range(start, start + 1100)])
        lengths.append(len(json.dumps(coma.export_state()["policy"], allow_nan=False)))
    assert lengths[1] < 1.05 * lengths[0]
    assert coma.summary().coverage > 0.89


def test_it_learns_a_label_that_no_site_names():
    rng, coma = random.Random(0), Aggregator(policy="blend")
    truths = [rng.randrange(3) for _ in range(600)]
    cases = [({"a": {k}, "b": {k}}, "unheard of" if k == 0 and rng.random() < 0.9 else k) for k in truths]
    play(coma, [*[({"a": {k}, "b": {k}}, k) for k in truths[:300]], *cases, *cases])
    assert coma.summary().classes["unheard of"].coverage > 0.6
    assert coma.summary().coverage > 0.89
    assert coma.summary().mean_size < 1.6
    assert coma.summary().unbounded_share == 0


def test_a_label_that_every_site_sends_alone_is_never_dropped():
    coma = Aggregator(policy="blend")
    predictions = play(coma, [({"a": {t % 3}, "b": {t % 3}}, t % 3) for t in range(600)])
    assert [prediction.set for prediction in predictions] == [Labels([t % 3]) for t in range(600)]


def test_the_empty_sets_fall_where_the_sites_disagree():
    rng, coma = random.Random(0), Aggregator(policy="blend")
    outcomes = [rng.randrange(4) for _ in range(1000)]
    cases = [({s: {y if rng.random() < 0.9 else rng.randrange(4)} for s in "abc"}, y) for y in outcomes]
    empty = [prediction for prediction in play(coma, cases) if prediction.set.is_empty]
    assert len(empty) > 50
    assert all(len(set(prediction.sets.values())) > 1 for prediction in empty)
    assert coma.summary().coverage == pytest.approx(0.9, abs=0.02)


def test_tied_labels_do_not_make_it_over_cover():
    rng, coma = random.Random(0), Aggregator(policy="blend")
    play(coma, [(dict.fromkeys("abc", Labels(range(5))), rng.randrange(5)) for _ in range(1500)])
    assert coma.summary().coverage == pytest.approx(0.9, abs=0.01)


def test_weights_go_to_the_sites_that_tell_labels_apart():
    rng, coma = random.Random(0), Aggregator(policy="blend")
    for t in range(1000):
        y = rng.randrange(5)
        sets = {
            "good": {y if rng.random() < 0.9 else rng.randrange(5)},
            "fair": {y if rng.random() < 0.5 else rng.randrange(5)},
            "random": {rng.randrange(5)},
            "all five": set(range(5)),
            "everything": Labels.everything(),
            "empty": set(),
            "perfect but absent": {y} if t % 50 == 49 else None,
        }
        play(coma, [(sets, y)])
    weights = coma.weights
    assert math.fsum(weights.values()) == pytest.approx(1)
    assert weights.pop("good") > 1.5 * weights["fair"]
    assert weights.pop("fair") > 0.2
    assert weights.pop("random") < 0.08
    assert max(weights.values()) < 0.02


@pytest.mark.parametrize("alpha", [1e-9, 0.5, 0.999])
@pytest.mark.parametrize("by_class", [False, True])
def test_misses_are_bounded_when_outcomes_are_chosen_to_miss(alpha, by_class):
    coma, misses = Aggregator(alpha=alpha, policy="blend", by_class=by_class), 0
    for t in range(600):
        prediction = coma.predict({"a": {0}, "b": {0, 1}})
        outcome = next((label for label in range(t + 4) if label not in prediction.set), 0)
        misses += outcome not in prediction.set
        coma.observe(prediction.case_id, outcome)
    assert 0 < misses <= alpha * 600 + 103


def test_sites_that_have_long_been_gone_are_forgotten(monkeypatch):
    monkeypatch.setattr(label_blend, "FORGOTTEN_AFTER", 50)
    coma = Aggregator(policy="blend")
    play(coma, [({"stays": {t % 3}, f"s{t}": {t % 2}}, t % 3) for t in range(1, 201)])
    state = coma.export_state()["policy"]["labels"]
    recent = {"stays", *(f"s{t}" for t in range(150, 201))}
    assert set(state["influence"]) == set(state["model"]["trust"]) == recent
