"""Coverage and size of blended intervals: on public streams, and when sites or outcomes go wrong."""

import heapq
import math
import random
from statistics import fmean, geometric_mean

import pytest

from flwr_coma import Aggregator
from flwr_coma.tables import read_sets
from support.command import coma

pytestmark = pytest.mark.filterwarnings("ignore::flwr_coma.ComaWarning")

SEED = 500
IDEAL = 3.51
"""The length of the best 90% interval that the trials' five sites allow. The best site's is 3.68."""


def coverage_and_size(played):
    return fmean(y in prediction for prediction, y in played), fmean(p.set.size for p, _ in played)


def against_best_site(path):
    stream, blend = read_sets(path), Aggregator(policy="blend")
    for sets, outcome in zip(stream.sets, stream.outcomes, strict=True):
        blend.observe(blend.predict(sets).case_id, outcome)
    run = blend.summary()
    best = min(
        (site for site in run.sites.values() if site.coverage >= 0.87), key=lambda site: site.mean_size
    )
    assert run.coverage >= 0.88
    assert run.unbounded_share == 0
    return run.mean_size / best.mean_size, run.interval_score / best.interval_score


def test_the_real_streams_beat_their_best_sites(shared):
    names = ["airbnb", "concrete", "crime", "diamonds", "garments", "pm25", "qsar"]
    sizes, scores = zip(*(against_best_site(shared / f"streams/real/{n}.csv") for n in names), strict=True)
    assert max(sizes) <= 1
    assert geometric_mean(sizes) <= 0.87
    assert geometric_mean(scores) <= 0.92


@pytest.mark.parametrize(("name", "largest"), [("elec2", 0.88), ("googl", 1.0), ("regimes", 0.29)])
def test_the_drifting_streams(shared, name, largest):
    assert against_best_site(shared / f"streams/{name}.csv")[0] <= largest


@pytest.mark.parametrize(("season", "median_score"), [("2022_23", 1172.27), ("2023_24", 562.16)])
def test_a_hub_in_real_time(shared, season, median_score):
    flags = "--policy blend --issued forecast_date --known target_end_date --group horizon --bounds 0,inf"
    run = coma("merge", shared / f"hubs/flusight_{season}.csv", *flags.split(), "--json").json
    assert run["coverage"] >= 0.88
    assert min(group["coverage"] for group in run["groups"]["horizon"].values()) >= 0.86
    assert run["unbounded_share"] == 0
    assert run["interval_score"] <= 1.05 * median_score


@pytest.mark.parametrize(
    ("name", "alpha"),
    [
        ("2 honest sites", 0.05),
        ("all send single points", 0.2),
        ("1 huge, 3 overconfident", 0.1),
        ("the best site changes", 0.1),
        ("1 overconfident, out of order", 0.05),
    ],
)
def test_the_scenarios_cover_at_no_more_than_robusts_size(scenarios, name, alpha):
    blend, robust = (scenarios.SCENARIOS[name].run(SEED, alpha, policy=p) for p in ("blend", "robust"))
    assert blend.coverage >= 0.99 - alpha
    assert blend.unbounded_share == 0
    assert blend.mean_size <= 1.05 * robust.mean_size


def test_the_best_site_turning_hostile_costs_about_what_losing_it_costs(trials):
    costs = trials.costs_of_attacks(SEED, "s0", trusted=500, hostile=500)
    assert {attack: cost for attack, cost in costs.items() if cost > 1.1} == {}


@pytest.mark.parametrize("sent", [(-1e6, 1e6), (1e6, 1e6 + 3)])
def test_a_hostile_site_cannot_drag_a_case_that_only_one_other_site_answers(trials, sent):
    *cases, last = trials.federation(SEED, 200)
    blend = Aggregator(policy="blend")
    trials.play(blend, cases)
    twin = Aggregator.from_state(blend.export_state())
    assert blend.predict({"s0": sent, "s1": last.sets["s1"]}).set == twin.predict({"s1": last.sets["s1"]}).set


def test_one_of_two_sites_that_is_far_off_is_benched_until_it_returns(trials):
    cases, blend = list(trials.federation(SEED, 600, (0.5, 0.5))), Aggregator(policy="blend")
    played = trials.play(
        blend, [case._replace(sets=case.sets | {"s1": (1e4, 1e4 + 3)}) for case in cases[:550]]
    )
    assert played[-1][0].benched == ("s1",)
    assert blend.weights == {"s0": 1, "s1": 0}
    assert coverage_and_size(played[250:]) == pytest.approx((0.9, 3.68), rel=0.12)
    assert trials.play(blend, cases[550:])[-1][0].benched == ()


@pytest.mark.parametrize("zero", [0.0, 0.3])
def test_outcomes_that_are_mostly_one_value_do_not_collapse_the_sets(trials, zero):
    rng = random.Random(SEED)
    outcomes = [zero + (rng.random() < 0.2) * rng.expovariate(1) for _ in range(2500)]
    played = trials.play(Aggregator(policy="blend"), [trials.Case({"a": (-1, 1)}, y, 0) for y in outcomes])
    coverage, size = coverage_and_size(played)
    assert coverage >= 0.88
    assert size < 3


@pytest.mark.parametrize("share", [0.15, 0.3])
def test_outcomes_that_hit_the_middle_exactly_are_covered_though_the_centre_is_elsewhere(trials, share):
    rng = random.Random(SEED)
    cases = [trials.Case({"a": (0, 2)}, float(rng.random() < share), 0) for _ in range(1500)]
    coverage, size = coverage_and_size(trials.play(Aggregator(policy="blend"), cases))
    assert coverage >= 0.88
    assert size < 2


def test_lopsided_errors_get_a_lopsided_set(trials):
    rng = random.Random(SEED)
    cases = [trials.Case({"a": (-0.3, 2.3)}, rng.expovariate(1), 0) for _ in range(2000)]
    played = trials.play(Aggregator(policy="blend"), cases)
    lowers, uppers = zip(*(prediction.set.pieces[0] for prediction, _ in played[1500:]), strict=True)
    assert fmean(lowers) == pytest.approx(-math.log(0.95), abs=0.2)
    assert fmean(uppers) == pytest.approx(-math.log(0.05), abs=0.4)


def test_coverage_holds_when_the_misses_are_reported_last():
    rng, blend, due = random.Random(SEED), Aggregator(policy="blend"), []
    for now in range(3000):
        stay = rng.lognormvariate(1, 0.9)
        heapq.heappush(due, (now + 20 * stay, blend.predict({"a": (0, 6)}).case_id, stay))
        while due and (due[0][0] <= now or now == 2999):
            blend.observe(*heapq.heappop(due)[1:])
    assert blend.summary().coverage == pytest.approx(0.9, abs=0.012)
    assert blend.summary().unbounded_share == 0


@pytest.mark.parametrize("batch", [1, 50])
def test_overlapping_groups_are_each_covered_though_one_is_rare_noisy_and_biased(trials, batch):
    blend = Aggregator(policy="blend")
    trials.play(blend, trials.hospital(SEED), batch)
    groups = {
        value: figures for column in blend.summary().groups.values() for value, figures in column.items()
    }
    assert {value: g.coverage for value, g in groups.items()} == pytest.approx(
        dict.fromkeys(groups, 0.9), abs=0.03
    )
    assert groups["rare"].outcomes == pytest.approx(300, abs=40)
    assert groups["common"].mean_size < 1.25 * IDEAL < groups["rare"].mean_size / 2


def test_a_new_group_borrows_the_set_of_the_whole(trials):
    *cases, last = trials.federation(SEED, 200)
    blend = Aggregator(policy="blend")
    trials.play(blend, cases)
    twin = Aggregator.from_state(blend.export_state())
    assert blend.predict(last.sets, groups={"ward": "new"}).set == twin.predict(last.sets).set
