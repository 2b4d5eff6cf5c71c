"""What holds of blended intervals on any input."""

import json
import math
import random
from statistics import median

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flwr_coma import Aggregator, InputError, Intervals
from flwr_coma.core.policies.blend import trust
from flwr_coma.core.policies.blend.calibration import Calibration

pytestmark = pytest.mark.filterwarnings("ignore::flwr_coma.ComaWarning")


def ends(played):
    return [end for prediction, _ in played for end in prediction.set.pieces[0]]


def stored(coma):
    return json.loads(json.dumps(coma.export_state(), allow_nan=False, sort_keys=True))


@pytest.mark.parametrize("sites", [1, 2, 5])
def test_with_no_outcomes_it_is_the_median_of_the_ends(trials, sites):
    coma = Aggregator(policy="blend")
    for case in trials.federation(0, 30, trials.NOISE[:sites]):
        lowers, uppers = zip(*case.sets.values(), strict=True)
        assert coma.predict(case.sets).set == Intervals([(median(lowers), median(uppers))])


def test_one_outcome_moves_the_set_only_a_little_towards_the_mean_of_the_sites():
    coma, sets = Aggregator(policy="blend"), {"a": (-2, 2), "b": (-2, 2), "c": (1, 5)}
    coma.observe(coma.predict(sets).case_id, 0.1)
    assert sum(coma.predict(sets).set.pieces[0]) / 2 == pytest.approx(0, abs=0.03)


def test_a_bad_spell_for_every_group_does_not_set_the_groups_apart():
    class Fixed:
        def threshold(self, budget):
            return 0.0

        def update(self, score, budget):
            pass

    calibration = Calibration(0.1, Fixed())
    for t in range(400):
        calibration.update(math.inf, False, ["rare" if t % 10 == 9 else "common"], lag=1)
    assert abs(calibration.threshold(["common"]) - calibration.threshold(["rare"])) < 15


def test_a_union_counts_as_its_hull_and_empty_and_unbounded_sets_do_not_count():
    sets = {"a": Intervals([(0, 1), (3, 4)]), "b": (2, 8), "empty": Intervals(), "open": (0, math.inf)}
    prediction = Aggregator(policy="blend").predict(sets)
    assert prediction.set == Intervals([(1, 6)])
    assert prediction.weights == {"a": 0.5, "b": 0.5, "empty": 0, "open": 0}


@pytest.mark.parametrize("useless", [Intervals(), Intervals.everything()])
def test_the_outcomes_stand_in_when_no_site_says_anything(useless):
    rng, coma = random.Random(0), Aggregator(policy="blend")
    assert coma.predict({"a": useless}).set == useless
    for _ in range(500):
        prediction = coma.predict({"a": useless})
        coma.observe(prediction.case_id, rng.gauss(100, 1))
    assert prediction.set.pieces[0] == pytest.approx((98.36, 101.64), abs=0.6)
    assert coma.summary().coverage == pytest.approx(0.9, abs=0.02)


@pytest.mark.parametrize("batch", [1, 50])
@pytest.mark.parametrize(("factor", "shift"), [(1e-200, 0), (1e200, 0), (1, 1e4), (3.7, -11)])
def test_the_units_and_origin_of_y_do_not_matter(trials, factor, shift, batch):
    cases = list(trials.hospital(0, 300))
    moved = [
        case._replace(
            sets={site: tuple(factor * end + shift for end in pair) for site, pair in case.sets.items()},
            outcome=factor * case.outcome + shift,
        )
        for case in cases
    ]
    plain, other = (ends(trials.play(Aggregator(policy="blend"), run, batch)) for run in (cases, moved))
    assert [(end - shift) / factor for end in other] == pytest.approx(plain, abs=1e-6)


def test_the_units_of_counts_do_not_matter_though_outcomes_often_hit_the_middle(trials):
    def run(factor, shift):
        rng, cases = random.Random(0), []
        for _ in range(300):
            count, y = rng.randint(2, 9), rng.choice([-2, -1, 0, 0, 0, 1, 3])
            pair = (factor * (count - 2) + shift, factor * (count + 2) + shift)
            cases.append(trials.Case({"a": pair}, factor * (count + y) + shift, 0))
        return [(end - shift) / factor for end in ends(trials.play(Aggregator(policy="blend"), cases))]

    assert run(1.8, 32) == pytest.approx(run(1, 0), abs=1e-6)
    assert run(1e-9, 0) == pytest.approx(run(1, 0), abs=1e-6)


def test_the_names_and_order_of_the_sites_do_not_matter(trials):
    cases = list(trials.federation(0, 300))
    renamed = [case._replace(sets=dict(zip("zbyac", case.sets.values(), strict=True))) for case in cases]
    plain, other = (ends(trials.play(Aggregator(policy="blend"), run)) for run in (cases, renamed))
    assert other == pytest.approx(plain, abs=1e-9)


@pytest.mark.parametrize("stop", [0, 1, 7, 230])
def test_it_resumes_bit_for_bit_with_outcomes_pending(trials, stop):
    def run(restart_at):
        coma, issued = Aggregator(policy="blend", bounds=(-100, None)), []
        for t, case in enumerate(cases):
            if t == restart_at:
                coma = Aggregator.from_state(stored(coma))
            sets = {site: pair for site, pair in case.sets.items() if (t + int(site[1])) % 7}
            issued.append(coma.predict(sets | {"far": (900, 901)}, groups=case.groups))
            if t >= 5:
                coma.observe(issued[t - 5].case_id, cases[t - 5].outcome)
        return issued, stored(coma)

    cases = list(trials.hospital(0, 300))
    assert run(stop) == run(None)


EXTREMES = st.sampled_from([0.0, 1.0, 2.0, 5e-324, 1e-308, 1e-100, 1e100, 1e308, 1.7976931348623157e308])
NUMBERS = st.builds(math.copysign, EXTREMES, st.sampled_from([1, -1]))
SETS = st.lists(st.tuples(*[NUMBERS | st.sampled_from([math.inf, -math.inf])] * 2), max_size=2).map(Intervals)
SPELLS = st.tuples(
    st.dictionaries(st.sampled_from("abc"), SETS, min_size=1), NUMBERS, st.sampled_from([1, 12])
)


@settings(max_examples=60)
@given(
    spells=st.lists(SPELLS, min_size=2, max_size=8),
    alpha=st.sampled_from([1e-9, 0.1, 0.999]),
    delay=st.sampled_from([0, 9]),
    bounds=st.sampled_from([None, (0, None)]),
)
def test_extreme_values_leave_the_sets_whole_and_the_state_finite(spells, alpha, delay, bounds):
    coma, waiting = Aggregator(policy="blend", alpha=alpha, bounds=bounds), []
    for sets, outcome, length in spells:
        for _ in range(length):
            prediction = coma.predict(sets, groups={"g": length})
            assert sum(prediction.weights.values()) == pytest.approx(1)
            assert not prediction.set.is_empty or all(s.is_empty for s in prediction.sets.values())
            waiting.append((prediction.case_id, abs(outcome) if bounds else outcome))
            if len(waiting) > delay:
                coma.observe(*waiting.pop(0))
    assert sum(coma.weights.values()) == pytest.approx(1)
    state = coma.export_state()
    json.dumps([state["policy"], state["ledger"]], allow_nan=False)


def test_sites_that_come_and_go_do_not_grow_the_state(monkeypatch):
    monkeypatch.setattr(trust, "FORGOTTEN_AFTER", 100)
    rng, coma, lengths = random.Random(0), Aggregator(policy="blend"), []
    for t in range(1, 1201):
        prediction = coma.predict({f"s{t + k}": (rng.gauss(-2, 1), rng.gauss(4, 1)) for k in range(3)})
        coma.observe(prediction.case_id, rng.gauss(1, 1))
        if t % 400 == 0:
            lengths.append(len(json.dumps(coma.export_state()["policy"])))
    assert lengths[-1] < 1.1 * lengths[0]


def test_weights_follow_skill_and_never_credit_a_site_that_is_nearly_always_absent(trials):
    cases = list(trials.federation(0, 1000, (0.5, 3, 3)))
    for case in cases[49::50]:
        case.sets["oracle"] = (case.outcome - 1, case.outcome + 1)
    coma = Aggregator(policy="blend")
    played = trials.play(coma, cases)
    assert coma.weights["s0"] > 0.6
    assert coma.weights["oracle"] < 0.05 < played[-1][0].weights["oracle"]


@pytest.mark.parametrize(("batch", "gamma"), [(1, None), (25, 0.05)])
@pytest.mark.parametrize("share", [1.0, 0.2])
def test_misses_are_bounded_overall_and_in_a_group_when_outcomes_are_chosen_to_miss(batch, gamma, share):
    rng, coma = random.Random(0), Aggregator(policy="blend", gamma=gamma)
    waiting, misses, outcomes, unbounded = [], 0, 0, 0
    for t in range(1, 1501):
        waiting.append(coma.predict({"a": (-1, 1)}, groups={"chosen": rng.random() < share}))
        while waiting and t % batch == 0:
            prediction = waiting.pop()
            (lower, upper), is_chosen = prediction.set.pieces[0], prediction.groups["chosen"] == "True"
            outcome = (
                0.0
                if upper == math.inf
                else math.nextafter(upper, math.inf)
                if is_chosen
                else rng.gauss(0, 0.6)
            )
            coma.observe(prediction.case_id, outcome)
            misses, outcomes = misses + (is_chosen and outcome not in prediction), outcomes + is_chosen
            unbounded += lower == -math.inf
            assert misses <= 0.1 * outcomes + 100 + 3 * batch
    assert unbounded > 0


def test_centralized_mode_keeps_the_level_and_gives_the_same_sets(trials):
    cases, coma = list(trials.federation(0, 100)), Aggregator(policy="blend", gamma=0.05)
    assert trials.play(coma, cases) == trials.play(Aggregator(policy="blend"), cases)
    assert coma.level == 0.1


@pytest.mark.parametrize("option", [{"eta": 1.0}, {"priors": {"a": 1}}, {"randomize": True}, {"scale": 2.0}])
def test_an_option_of_the_vote_is_refused(option):
    with pytest.raises(InputError, match="no effect under the blend policy"):
        Aggregator(policy="blend", **option)
