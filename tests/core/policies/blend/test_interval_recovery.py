"""A few wrong outcomes cost blended intervals a few hundred cases, and a lasting change is followed."""

import json
import random
from statistics import fmean

import pytest

from flwr_coma import Aggregator

pytestmark = pytest.mark.filterwarnings("ignore::flwr_coma.ComaWarning")

SEED = 500
IDEAL = 3.51
"""The length of the best 90% interval that the trials' five sites allow."""
EXACT = 3.29
"""The same, given the truth."""


def coverage_and_size(played):
    return fmean(y in prediction for prediction, y in played), fmean(p.set.size for p, _ in played)


def spoiled(cases, wrong, value):
    return [case._replace(outcome=value) if t in wrong else case for t, case in enumerate(cases)]


def shifted(cases, shift, start):
    return [case._replace(outcome=case.outcome + shift * (t >= start)) for t, case in enumerate(cases)]


@pytest.mark.parametrize("batch", [1, 100])
@pytest.mark.parametrize(
    ("wrong", "value"),
    [
        ([0], 1e308),
        ([0, 1, 2], -99999),
        ([200, 205], 99999),
        (range(200, 212), 1e308),
        (range(250, 260), 999),
        (range(290, 300), 1e308),
    ],
)
def test_a_few_wrong_outcomes_cost_a_few_hundred_cases_at_most(trials, wrong, value, batch):
    cases = spoiled(trials.federation(SEED, 1100), wrong, value)
    coverage, size = coverage_and_size(trials.play(Aggregator(policy="blend"), cases, batch)[600:])
    assert coverage >= 0.87
    assert size <= 1.2 * IDEAL


@pytest.mark.parametrize("batch", [1, 100])
@pytest.mark.parametrize(("wrong", "value"), [([], None), ([0], 1e308), ([0], 999), (range(10), 1e308)])
def test_the_first_outcomes_do_not_fix_the_scale_when_sites_send_points(trials, wrong, value, batch):
    points = [case._replace(sets={"a": (case.truth, case.truth)}) for case in trials.federation(SEED, 1400)]
    played = trials.play(Aggregator(policy="blend"), spoiled(points, wrong, value), batch)
    assert coverage_and_size(played[400:700])[1] < 2 * EXACT  # a first batch of misses is still being repaid
    coverage, size = coverage_and_size(played[1000:])
    assert coverage >= 0.87
    assert size == pytest.approx(EXACT, rel=0.2)


@pytest.mark.parametrize("factor", [1e-3, 0.3, 3, 1e6])
def test_a_lasting_change_of_scale_is_followed_though_no_site_notices(trials, factor):
    rng = random.Random(SEED)
    cases = [trials.Case({"a": (-1.6, 1.6)}, rng.gauss(0, factor if t >= 300 else 1), 0) for t in range(1200)]
    coverage, size = coverage_and_size(trials.play(Aggregator(policy="blend"), cases)[700:])
    assert coverage == pytest.approx(0.9, abs=0.03)
    assert size == pytest.approx(EXACT * factor, rel=0.2)


@pytest.mark.parametrize(("batch", "widest"), [(1, 1.15), (100, 2.3)])
@pytest.mark.parametrize(("shift", "start"), [(50, 0), (50, 230), (-1e6, 230)])
def test_a_lasting_shift_is_followed_though_no_site_notices(trials, shift, start, batch, widest):
    """Batches leave a debt of 100 or 200 misses, and it can double the sets while it is repaid."""
    cases = shifted(trials.federation(SEED, 900), shift, start)
    played = trials.play(Aggregator(policy="blend"), cases, batch)[start + 300 :]
    coverage, size = coverage_and_size(played)
    assert coverage >= 0.87
    assert size < widest * IDEAL
    assert fmean(sum(p.set.pieces[0]) / 2 - y for p, y in played) == pytest.approx(0, abs=0.5)


def test_a_shift_is_followed_when_the_outcomes_have_no_noise(trials):
    cases = shifted([trials.Case({"a": (0, 2)}, 1.0, 1)] * 800, 50, 200)
    prediction, _ = trials.play(Aggregator(policy="blend"), cases, 100)[-1]
    assert prediction.set.pieces[0] == pytest.approx((51, 51), abs=2.5)


def test_ten_far_errors_in_a_first_large_batch_are_no_change_of_scale(trials):
    cases = spoiled(trials.federation(SEED, 600), range(290, 300), 999)
    played = trials.play(Aggregator(policy="blend"), cases, 300)
    assert coverage_and_size(played[300:])[1] < 2 * IDEAL


def test_a_shift_that_ends_is_dropped_however_large_it_was(trials):
    rng = random.Random(SEED)
    cases = list(trials.federation(SEED, 900))
    cases[100:400] = [case._replace(outcome=rng.gauss(1e300, 1e297)) for case in cases[100:400]]
    coverage, size = coverage_and_size(trials.play(Aggregator(policy="blend"), cases)[600:])
    assert coverage >= 0.87
    assert size < 1.2 * IDEAL


@pytest.mark.parametrize("stop", [150, 215])
def test_it_resumes_bit_for_bit_before_and_after_following_a_shift(trials, stop):
    def run(restart_at):
        coma, issued = Aggregator(policy="blend"), []
        for t, case in enumerate(cases):
            if t == restart_at:
                coma = Aggregator.from_state(json.loads(json.dumps(coma.export_state(), sort_keys=True)))
            issued.append(coma.predict(case.sets, groups=case.groups))
            if t >= 20:
                coma.observe(issued[t - 20].case_id, cases[t - 20].outcome)
        return issued

    cases = shifted(trials.hospital(SEED, 300), 500, 60)
    issued = run(stop)
    assert issued[-1].set.size < 20 < 500 < issued[150].set.size
    assert issued == run(None)
