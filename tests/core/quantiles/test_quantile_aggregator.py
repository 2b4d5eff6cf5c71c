import json
import math
from statistics import NormalDist

import numpy as np
import pytest

from flwr_coma import ConflictError, InputError, QuorumError, StateError, UnknownCaseError
from flwr_coma.quantiles import QuantileAggregator
from support.paths import FIXTURES

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]
NORMAL = np.array([NormalDist().inv_cdf(level) for level in LEVELS])


def hub(rounds=30, places=10, widths=(1, 1), noises=(0.1, 0.1, 0.1), bias=0.0, normal=NORMAL):
    """Each round's cases: id, horizon, quantiles and outcome. There is a width for each horizon."""
    rng = np.random.default_rng(0)
    sizes = rng.lognormal(0, 2, places)

    def case(week, horizon, place):
        size = sizes[place]
        rows = [size * (10 + bias + rng.normal(0, noise) + widths[horizon] * normal) for noise in noises]
        return (
            f"{week}/{horizon}/{place}",
            horizon,
            dict(zip("abcde", rows, strict=False)),
            size * rng.normal(10),
        )

    return [[case(week, *key) for key in np.ndindex(len(widths), places)] for week in range(rounds)]


def play(rounds, coma=None, *, late=1, order=list, between=lambda coma: coma):
    coma, answers = coma or QuantileAggregator(LEVELS), {}
    for week, cases in enumerate(rounds):
        for case_id, _, _, y in order(rounds[week - late]) if week >= late else ():
            coma.observe(case_id, y)
        coma = between(coma)
        for case_id, horizon, quantiles, _ in cases:
            answers[case_id] = coma.predict(quantiles, case_id, groups={"horizon": horizon})
    return coma, answers


def values(prediction):
    return np.array(list(prediction.quantiles.values()))


def test_each_horizon_is_calibrated():
    run = play(hub(rounds=40, places=15, widths=(1.5, 0.4)), late=2)[0].summary()
    assert run.median_groups["horizon"]["1"].coverage[0.9] < 0.55
    for score in run.groups["horizon"].values():
        assert score.coverage == pytest.approx({0.5: 0.5, 0.9: 0.9}, abs=0.1)
    assert run.merged.relative_wis < 0.98


def test_calibrated_sites_are_left_nearly_alone():
    run = play(hub())[0].summary()
    assert run.merged.relative_wis < 1.03
    assert run.merged.below == pytest.approx({level: level for level in LEVELS}, abs=0.05)


def test_the_better_site_gains_weight():
    coma, answers = play(hub(noises=(0.1, 2, 2, 2)))
    assert answers["29/0/0"].weights["a"] > 0.7
    assert coma.summary().merged.relative_wis < 0.9


def test_the_best_site_is_not_followed_in_a_group_where_it_is_poor():
    rounds = hub(rounds=15, places=6, widths=(1, 1, 1, 1), noises=(0.1, 2, 2))
    for cases in rounds:
        for _, horizon, rows, _ in cases:
            if horizon == 0:
                rows["b"], rows["c"], rows["a"] = rows["a"], rows["a"], rows["a"] + np.ptp(rows["a"]) / 2
    _, answers = play(rounds)
    assert answers["14/0/0"].weights["a"] < 0.4 < 0.5 < answers["14/1/0"].weights["a"]


def test_a_site_that_has_always_been_best_moves_the_median_only_half_way():
    coma, _ = play(hub(rounds=15, noises=(0.1, 3, 3, 3)))
    agreed = dict.fromkeys("bcd", 10 + NORMAL)
    alone, against = (coma.predict(agreed | {"a": middle + NORMAL}).quantiles[0.5] for middle in (10, 12))
    assert against - alone == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("outcomes, whole", [([0, 1, 2], True), ([0, 1, 2.5], False), ([0, 0, 0], False)])
def test_quantiles_are_whole_once_the_outcomes_show_that_they_are_counts(outcomes, whole):
    coma, given = QuantileAggregator([0.05, 0.95]), {"a": [0.02, 2.3]}
    for y in outcomes * 2:
        coma.observe(coma.predict(given).case_id, y)
    for each in (restart(coma), coma):
        assert (each.predict(given).interval(0.1) == (0, 2)) == whole


def test_a_lasting_bias_at_a_single_level_is_removed_with_prompt_outcomes():
    rounds = hub(rounds=800, places=1, widths=[0], noises=[0], bias=-3, normal=np.zeros(1))
    _, answers = play(rounds, QuantileAggregator([0.8]))
    below = [y <= answers[case_id].quantiles[0.8] for ((case_id, _, _, y),) in rounds[450:]]
    assert np.mean(below) == pytest.approx(0.8, abs=0.08)


def test_an_answer_depends_only_on_its_case_and_on_earlier_outcomes():
    rounds = hub(rounds=8, widths=(0.5, 0.3))
    _, expected = play(rounds, late=2)
    assert play([cases[::-1] for cases in rounds], late=2, order=sorted)[1] == expected
    stranger = ("other", 7, {"z": NORMAL}, 0)
    assert play([*rounds[:-1], [stranger, *rounds[-1]]], late=2)[1].items() >= expected.items()
    changed = [*rounds[:4], *([(*case[:3], case[3] + 5) for case in cases] for cases in rounds[4:])]
    _, answers = play(changed, late=2)
    assert {key[0] for key in expected if answers[key] != expected[key]} == {"6", "7"}


def test_units_and_origin_do_not_matter():
    rounds = hub(rounds=6, widths=(0.5, 0.3), noises=(0.1, 1, 1))
    moved = [
        [
            (i, h, {site: row * 1000 - 77 for site, row in rows.items()}, y * 1000 - 77)
            for i, h, rows, y in cases
        ]
        for cases in rounds
    ]
    assert values(play(moved)[1]["5/1/3"]) == pytest.approx(values(play(rounds)[1]["5/1/3"]) * 1000 - 77)


def restart(coma):
    return QuantileAggregator.from_state(json.loads(json.dumps(coma.export_state(), allow_nan=False)))


@pytest.mark.parametrize("rounds, places", [(8, 8), (45, 1)])
def test_a_restart_changes_nothing(rounds, places):
    rounds = hub(rounds, places, widths=(0.5, 0.3))
    (straight, expected), (restarted, answers) = play(rounds, late=2), play(rounds, late=2, between=restart)
    assert (answers, restarted.summary()) == (expected, straight.summary())


def test_the_stored_sample_opens_and_a_newer_or_damaged_one_is_refused():
    state = json.loads((FIXTURES / "quantile-aggregator-v1.json").read_text())
    coma = QuantileAggregator.from_state(state)
    assert (coma.levels, coma.pending, coma.summary().outcomes) == ((0.1, 0.5, 0.9), 1, 7)
    assert coma.observe("8", 3)
    assert coma.predict({"a": [1, 2, 3], "b": [2, 3, 4]}).interval(0.2)[1] > 3.5
    for change in ({"version": 2}, {"levels": [0.5]}, {"skill": {}}, {"largest_outcome": None}):
        with pytest.raises(StateError):
            QuantileAggregator.from_state(state | change)


@pytest.mark.parametrize("levels", [LEVELS, [0.5], [0.9], [0.001, 0.6]])
@pytest.mark.parametrize("bounds", [(-math.inf, math.inf), (0, 5)])
def test_any_numbers_give_finite_ordered_quantiles_within_bounds(levels, bounds):
    rng = np.random.default_rng(1)
    numbers = [0, 0, 0, 1, 2, -3, 5e-324, 1e-200, 1e9, 1.7e308, -1.7e308]
    coma = QuantileAggregator(levels, bounds=bounds)
    for _ in range(15):
        cases = []
        for _ in range(rng.integers(1, 20)):
            sites = {
                site: rng.choice([*numbers, math.nan, math.inf], len(levels))
                for site in "abc"[: rng.integers(4)]
            }
            sites["d"] = {rng.choice(levels): rng.choice(numbers)}
            cases.append(coma.predict(sites, groups={"g": rng.integers(3)}))
            merged = values(cases[-1])
            assert np.isfinite(merged).all()
            assert (np.diff([bounds[0], *merged, bounds[1]]) >= 0).all()
            assert sum(cases[-1].weights.values()) == pytest.approx(1)
        for case in cases:
            coma.observe(case.case_id, np.clip(rng.choice(numbers), *bounds))
    json.dumps(restart(coma).summary().to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    "others",
    [{"a": NORMAL}, {"a": NORMAL, "b": NORMAL}, {site: {0.25: NORMAL[1], 0.75: NORMAL[3]} for site in "abc"}],
)
def test_an_absurd_site_is_left_out(others):
    coma = QuantileAggregator(LEVELS)
    coma.observe(coma.predict(others).case_id, 1)
    prediction = coma.predict(others | {"z": 1e12 + NORMAL})
    assert values(prediction) == pytest.approx(NORMAL)
    assert prediction.weights["z"] == 0


def test_a_few_absurd_outcomes_do_little_harm():
    rounds = hub(rounds=10)
    expected = values(play(rounds)[1]["9/0/0"])
    rounds[5][:3] = [(*case[:3], 1e300) for case in rounds[5][:3]]
    assert values(play(rounds)[1]["9/0/0"]) == pytest.approx(expected, abs=0.15 * np.ptp(expected))


def test_the_forms_of_an_answer_agree():
    coma = QuantileAggregator([0.95, 0.5, np.float32(0.05)])
    for given in ([9, 4, 1], [1, 4, 9], {0.05: 1, 0.5: 4, 1 - 0.05: 9}):
        assert coma.predict({"a": given, "b": None, "c": [None] * 3}).quantiles == {0.05: 1, 0.5: 4, 0.95: 9}
    prediction = coma.predict_intervals({"a": {0.1: (1, 9), 1: (4, 4)}})
    assert (prediction.interval(0.1), prediction.interval(1)) == ((1, 9), (4, 4))
    with pytest.raises(InputError, match="needs the levels"):
        prediction.interval(0.5)


def test_bad_input_is_named_and_changes_nothing():
    coma = QuantileAggregator([0.1, 0.9], bounds=(0, None), max_pending=2)
    for _ in range(3):
        coma.predict({"a": [1, 2]})
    assert (coma.observe("2", 1), coma.observe("2", 1.0), coma.summary().expired) == (True, False, 1)
    before = coma.export_state()
    for error, words, call in [
        (InputError, "site 'a': there are 1 values", lambda: coma.predict({"a": [1]})),
        (InputError, "level 0.5 is not", lambda: coma.predict({"a": {0.5: 1}})),
        (InputError, "are numbers", lambda: coma.predict({"a": ["1", "2"]})),
        (InputError, "a pair", lambda: coma.predict_intervals({"a": {0.2: (1, 2, 3)}})),
        (QuorumError, "no site", lambda: coma.predict({"a": [math.nan, math.inf]})),
        (ConflictError, "already been", lambda: coma.predict({"a": [1, 2]}, "2")),
        (ConflictError, "already has", lambda: coma.observe("2", 5)),
        (UnknownCaseError, "expired", lambda: coma.observe("1", 5)),
        (InputError, "outside the bounds", lambda: coma.observe("3", -1)),
        (InputError, "finite", lambda: coma.observe("3", math.nan)),
    ]:
        with pytest.raises(error, match=words):
            call()
    assert coma.export_state() == before


@pytest.mark.parametrize("levels", [[], [0.5, 0.5], [0, 0.5], [5, 95], "0.5", 0.5, [math.nan]])
def test_bad_levels_are_refused(levels):
    with pytest.raises(InputError, match="level"):
        QuantileAggregator(levels)
