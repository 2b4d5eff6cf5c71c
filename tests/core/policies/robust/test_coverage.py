"""Coverage and size on the manual's scenarios and on the public streams."""

import pytest

from flwr_coma import Aggregator
from flwr_coma.tables import read_sets

SEED = 500


def smallest_covering(summary):
    return min(site.mean_size for site in summary.sites.values() if site.coverage > 0.98 - summary.alpha)


def assert_covers(summary, largest):
    assert summary.coverage >= 0.99 - summary.alpha
    assert summary.unbounded_share == 0
    assert summary.mean_size <= largest


@pytest.mark.parametrize("alpha", [0.05, 0.1, 0.2])
@pytest.mark.parametrize(
    ("name", "ratio"),
    [
        ("2 honest sites", 1.05),
        ("1 of 2 always empty", 1.08),
        ("3 of 5 overconfident", 1.05),
        ("best site honest by turns", 1.05),
        ("1 overconfident, 50 rounds late", 1.3),
        ("1 overconfident, half missing", 1.15),
        ("the best site changes", 0.75),
        ("centralized, 1 overconfident", 1.15),
        ("labels, the best site changes", 0.8),
    ],
)
def test_the_merged_sets_cover_and_are_near_the_best_covering_site(scenarios, name, ratio, alpha):
    summary = scenarios.SCENARIOS[name].run(SEED, alpha, policy="robust")
    assert_covers(summary, ratio * smallest_covering(summary))


# The best honest interval averages 3.85, and the worst 10.9. There are 10 labels.
@pytest.mark.parametrize(
    ("name", "largest"),
    [
        ("all overconfident", 4.6),
        ("all send single points", 4.6),
        ("1 huge, 3 overconfident", 4.6),
        ("centralized, all overconfident", 4.6),
        ("10 of 50 overconfident", 4.2),
        ("1 overconfident, out of order", 4.6),
        ("best site unbounded by turns", 5.2),
        ("sites come and go", 5.6),
        ("labels, 3 of 5 overconfident", 2.3),
        ("labels, all overconfident", 4),
    ],
)
def test_the_merged_sets_cover_when_no_one_site_can_be_followed(scenarios, name, largest):
    assert_covers(scenarios.SCENARIOS[name].run(SEED, policy="robust"), largest)


@pytest.mark.parametrize("labels", [False, True])
def test_the_outcomes_stand_in_when_every_set_is_empty(scenarios, labels):
    scenario = scenarios.Scenario(sites=2, labels=labels, faults=scenarios.always(-1, 0, 1))
    assert_covers(scenario.run(SEED, policy="robust"), 9.5 if labels else 19)


@pytest.mark.parametrize("gamma", [None, 0.05])
def test_batches_of_1000_do_not_make_it_swing(scenarios, gamma):
    scenario = scenarios.Scenario(
        sites=1, faults=scenarios.always(0.7, 0), batch=1000, rounds=8000, gamma=gamma
    )
    summary = scenario.run(SEED, policy="robust")
    assert_covers(summary, 4.4)
    assert 0.84 < summary.local_coverage < 0.97


@pytest.mark.parametrize("labels", [False, True])
@pytest.mark.parametrize(
    "options",
    [{"eta": 0.5}, {"priors": {"s1": 50, "s0": 1}}, {"randomize": True}, {"loss": "bounded"}],
    ids=str,
)
def test_each_option_has_an_effect_and_keeps_the_coverage(scenarios, options, labels):
    scenario = scenarios.Scenario(faults=scenarios.ONE_NARROW, rounds=1000, labels=labels)
    summary = scenario.run(SEED, policy="robust", **{"eta": 0.05} | options)
    assert_covers(summary, 1.3 * smallest_covering(summary))
    if not (labels and "loss" in options):  # labels always cost their count
        assert summary.total_size != scenario.run(SEED, policy="robust", eta=0.05).total_size


@pytest.mark.parametrize(
    ("name", "ratio"),
    [
        ("elec2", 1.05),
        ("googl", 1.05),
        ("steady", 1.02),
        ("switch", 0.9),
        ("regimes", 0.5),
        ("elec2_overconfident", 1.05),
        ("elec2_turns_overconfident", 1.05),
        ("digits_overconfident", 1.05),
    ],
)
def test_the_public_streams(shared, name, ratio):
    stream, coma = read_sets(shared / "streams" / f"{name}.csv"), Aggregator(policy="robust")
    for sets, outcome in zip(stream.sets, stream.outcomes, strict=True):
        coma.observe(coma.predict(sets).case_id, outcome)
    assert_covers(coma.summary(), ratio * smallest_covering(coma.summary()))
