"""The robust aggregator's reports, state and invariances."""

import json
import math
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flwr_coma import Aggregator, Intervals, Labels, Prediction, StateError
from support.paths import FIXTURES

FIXTURE = FIXTURES / "aggregator-robust-v1.json"

pytestmark = pytest.mark.filterwarnings("error::flwr_coma.UnderCoverageWarning")


def cases(rounds, labels=False, seed=0):
    """Sites that come and go, and all turn overconfident for a while. Site c always is."""
    rng = random.Random(seed)
    for t in range(rounds):
        shrink = 0.1 if 100 <= t % 400 < 180 else 1
        radii = {"a": 2 * shrink, "b": rng.choice([2, 3]) * shrink, "c": 0.2}
        centres = {site: rng.gauss(0, 0.5) for site in radii if site == "b" or rng.random() < 0.9}
        ends = {site: (at - radii[site], at + radii[site]) for site, at in centres.items()}
        y = rng.gauss(0, 1)
        if labels:
            yield {s: set(range(round(low), round(high) + 1)) for s, (low, high) in ends.items()}, round(y)
        else:
            yield ends, y


def play(coma, stream, delay=0):
    predictions, outcomes = [], []
    for sets, y in stream:
        predictions.append(coma.predict(sets))
        outcomes.append((predictions[-1].case_id, y))
        if len(outcomes) > delay:
            coma.observe(*outcomes.pop(0))
    return predictions


def reopened(coma):
    return Aggregator.from_state(json.loads(json.dumps(coma.export_state(), allow_nan=False, sort_keys=True)))


def test_a_site_is_shown_as_benched_and_comes_back_when_it_recovers():
    coma = Aggregator(policy="robust")
    last = play(coma, [({"wide": (-3, 3), "narrow": (1, 2)}, 0)] * 30)[-1]
    assert (last.benched, last.weights) == (("narrow",), {"narrow": 0, "wide": 1})
    assert last.sets["narrow"] == Intervals([(1, 2)])
    assert Prediction.from_dict(last.to_dict()) == last
    sites = coma.summary().to_dict()["sites"]
    assert (sites["narrow"]["benched"], sites["narrow"]["weight"]) == (True, 0)
    assert not sites["wide"]["benched"]

    last = play(coma, [({"wide": (-3, 3), "narrow": (-1, 1)}, 0)] * 120)[-1]
    assert last.benched == ()
    assert last.weights["narrow"] > 0.9


def test_benched_sites_vote_when_no_other_can():
    coma = Aggregator(policy="robust")
    last = play(coma, [({"near": (1, 2), "far": (8, 8)}, 0)] * 50)[-1]
    assert last.benched == ("far", "near")
    assert last.weights["near"] == pytest.approx(coma.weights["near"]) == pytest.approx(1)
    assert last.set == Intervals([(0, 3)])


def test_the_level_does_not_wind_up_while_sites_ignore_it():
    coma, rng = Aggregator(policy="robust", gamma=0.05), random.Random(0)
    for _ in range(500):
        play(coma, [({"a": (0, 0)}, rng.gauss(0, 1))])
        assert 1 / 37 - 1e-12 <= coma.level <= 0.1
    play(coma, [({"a": (-9, 9)}, 0)] * 20)
    assert coma.level > 0.1


def test_a_label_that_no_site_sends_is_learned_from_the_outcomes():
    coma = Aggregator(policy="robust")
    predictions = play(coma, [({"a": {"cat"}}, "dog" if t % 3 else "cat") for t in range(300)])
    assert {prediction.set for prediction in predictions} == {Labels(["cat"]), Labels(["cat", "dog"])}
    assert coma.summary().coverage > 0.89


def test_a_site_that_is_always_right_is_not_narrowed_to_no_label():
    coma = Aggregator(policy="robust")
    play(coma, [({"a": {t % 3}}, t % 3) for t in range(600)])
    assert (coma.summary().coverage, coma.summary().mean_size) == (1, 1)


@pytest.mark.parametrize("labels", [False, True])
def test_the_order_of_sites_does_not_matter(labels):
    backwards = [(dict(reversed(sets.items())), y) for sets, y in cases(400, labels)]
    assert play(Aggregator(policy="robust"), backwards) == play(
        Aggregator(policy="robust"), cases(400, labels)
    )


@pytest.mark.parametrize("options", [{}, {"eta": 0.5}, {"gamma": 0.05}], ids=str)
@pytest.mark.parametrize(("factor", "shift"), [(1000, 0), (1e-7, 0), (1.8, 32)])
def test_the_units_do_not_matter(options, factor, shift):
    converted = [
        (
            {site: (low * factor + shift, high * factor + shift) for site, (low, high) in sets.items()},
            y * factor + shift,
        )
        for sets, y in cases(500)
    ]
    plain, other = (
        play(Aggregator(policy="robust", **options), stream) for stream in (cases(500), converted)
    )
    assert [p.weights for p in other] == [p.weights for p in plain]
    assert [p.set.size / factor for p in other] == pytest.approx([p.set.size for p in plain], abs=1e-9)


@pytest.mark.parametrize("labels", [False, True])
@pytest.mark.parametrize("options", [{}, {"gamma": 0.05, "randomize": True}, {"eta": 0.1}], ids=str)
def test_a_restored_aggregator_goes_on_exactly(labels, options):
    stream = list(cases(450, labels))
    steady, restarted = Aggregator(policy="robust", **options), Aggregator(policy="robust", **options)
    for start in range(0, 450, 45):
        restarted = reopened(restarted)
        assert play(restarted, stream[start : start + 45], 3) == play(steady, stream[start : start + 45], 3)
    assert restarted.export_state() == steady.export_state()


def test_the_stored_state_of_version_1_opens():
    coma = Aggregator.from_state(json.loads(FIXTURE.read_text()))
    assert (coma.rounds, coma.pending, coma.summary().policy) == (20, 1, "robust")
    assert coma.observe("20", 0.0)
    prediction = coma.predict({"a": (-2, 2), "b": (-3, 3), "c": (0, 0.1)})
    assert prediction.benched == ("c",)
    assert prediction.set.pieces[0] == pytest.approx((-2.24, 2.24))


def test_a_damaged_state_is_refused():
    state = json.loads(FIXTURE.read_text())
    del state["policy"]["hedge"]["horizon"]["means"][1:]
    with pytest.raises(StateError, match="damaged"):
        Aggregator.from_state(state)


def test_the_state_stops_growing():
    coma = Aggregator(policy="robust", alpha=0.3)
    sizes = []
    for _ in range(2):
        play(coma, cases(2000))
        sizes.append(len(json.dumps(coma.export_state()["policy"])))
    assert sizes[1] < 1.05 * sizes[0]


NUMBERS = st.sampled_from([-1.7e308, -1e99, -1.0, 0.0, 5e-324, 1.0, 2.0, 1e120, 1.7e308])
ENDS = NUMBERS | st.sampled_from([-math.inf, math.inf])
INTERVALS = st.lists(st.tuples(ENDS, ENDS), max_size=2).map(Intervals)
LABEL = st.sampled_from([0, 1, "a", 2.5])
LABELS = st.sets(LABEL).map(Labels) | st.just(Labels.everything())


@settings(max_examples=60)
@pytest.mark.parametrize(("sets", "outcomes"), [(INTERVALS, NUMBERS), (LABELS, LABEL)])
@given(data=st.data(), gamma=st.sampled_from([None, 0.3]), alpha=st.sampled_from([1e-9, 0.1, 0.999]))
def test_no_set_or_outcome_breaks_it(sets, outcomes, data, gamma, alpha):
    case = st.tuples(st.dictionaries(st.sampled_from("abc"), sets, min_size=1), outcomes)
    coma = Aggregator(policy="robust", gamma=gamma, alpha=alpha)
    for prediction in play(coma, data.draw(st.lists(case, min_size=1, max_size=5)) * 12):
        assert math.fsum(prediction.weights.values()) == pytest.approx(1)
    assert reopened(coma).summary() == coma.summary()
    json.dumps(coma.summary().to_dict(), allow_nan=False)
