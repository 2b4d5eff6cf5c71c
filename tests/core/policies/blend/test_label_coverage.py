"""Coverage and size of blended labels: overall, in groups and classes, and with a hostile site."""

import random
from dataclasses import replace
from statistics import fmean

import numpy as np
import pytest

from flwr_coma import Aggregator, Labels
from flwr_coma.tables import read_sets

SEED = 500


def federation(rounds, prior=(0.1,) * 10, signal=2.0, noise=(0.7, 0.8, 0.9, 1.0, 1.1), hard=0.0):
    """Sites that cover 0.9 overall. A share of the cases is hard: three times the noise, and a bias."""
    rng, noise, classes = np.random.default_rng(SEED), np.array(noise)[:, None], len(prior)
    outcomes, is_hard = rng.choice(classes, rounds, p=prior), rng.random(rounds) < hard
    errors = 0.5 * rng.normal(size=(rounds, 1, classes)) + noise * rng.normal(
        size=(rounds, len(noise), classes)
    )
    errors[is_hard] = 3 * errors[is_hard] + 2 * np.eye(classes)[0]
    logits = signal * (signal * np.eye(classes)[outcomes][:, None] + errors) / (0.25 + noise**2) + np.log(
        prior
    )
    logits -= np.logaddexp.reduce(logits, axis=2, keepdims=True)
    named = logits >= np.quantile(logits[np.arange(rounds), :, outcomes], 0.1, axis=0)[:, None]
    return [
        (
            {f"s{k}": Labels(np.flatnonzero(row).tolist()) for k, row in enumerate(rows)},
            int(y),
            {"hard": bool(h)},
        )
        for rows, y, h in zip(named, outcomes, is_hard, strict=True)
    ]


def run(cases, grouped=False, **options):
    coma, merged = Aggregator(policy="blend", **options), []
    for sets, outcome, groups in cases:
        prediction = coma.predict(sets, groups=groups if grouped else None)
        coma.observe(prediction.case_id, outcome)
        merged.append(prediction.set)
    return coma.summary(), merged


def best_site(summary):
    covering = [site for site in summary.sites.values() if site.coverage >= 0.88]
    return min(site.mean_size for site in covering if site.unbounded_share < 0.25)


@pytest.mark.parametrize(
    ("name", "alpha"),
    [
        ("labels, 3 of 5 overconfident", 0.05),
        ("labels, 3 of 5 overconfident", 0.2),
        ("labels, honest", 0.1),
        ("labels, 1 of 2 always empty", 0.1),
        ("labels, all overconfident", 0.1),
    ],
)
def test_the_scenarios_cover_at_no_more_than_robusts_size(scenarios, name, alpha):
    scenario = scenarios.SCENARIOS[name]
    summary = scenario.run(SEED, alpha, policy="blend")
    assert summary.coverage >= 0.99 - alpha
    assert summary.unbounded_share == 0
    assert summary.mean_size <= 1.05 * scenario.run(SEED, alpha, policy="robust").mean_size


def test_it_follows_the_best_site_as_it_changes(scenarios):
    summary = scenarios.SCENARIOS["labels, the best site changes"].run(SEED, policy="blend")
    assert summary.coverage >= 0.89
    assert summary.mean_size <= 0.65 * best_site(summary)


@pytest.mark.parametrize(
    "trouble", [{"delay": 50, "shuffled": True}, {"missing": 0.5}, {"batch": 200}, {"gamma": 0.05}], ids=str
)
def test_late_and_missing_outcomes_and_centralized_mode(scenarios, trouble):
    summary = replace(scenarios.SCENARIOS["labels, honest"], **trouble).run(SEED, policy="blend")
    assert summary.coverage >= 0.885
    assert summary.unbounded_share == 0
    assert summary.mean_size <= 1.1 * best_site(summary)


@pytest.mark.parametrize(
    ("name", "ratio"),
    [
        ("real/digits", 0.88),
        ("real/digits_skewed", 0.7),
        ("real/diamond_cut", 0.97),
        ("digits_overconfident", 0.7),
    ],
)
def test_the_public_streams(shared, name, ratio):
    stream = read_sets(shared / "streams" / f"{name}.csv")
    summary, _ = run([(sets, y, None) for sets, y in zip(stream.sets, stream.outcomes, strict=True)])
    assert summary.coverage >= 0.89
    assert summary.mean_size <= ratio * best_site(summary)


def test_a_few_wrong_outcomes_cost_little():
    cases = federation(1200)
    clean, _ = run(cases)
    wrong = [(sets, f"typo {t}" if t % 100 == 0 else y, None) for t, (sets, y, _) in enumerate(cases)]
    summary, _ = run(wrong)
    assert clean.mean_size < 0.75 * best_site(clean)
    assert summary.mean_size < 1.1 * clean.mean_size
    assert summary.unbounded_share == 0


def test_one_site_is_not_widened_for_the_last_point_of_coverage():
    summary, _ = run(federation(1500, noise=[1.0]))
    assert summary.coverage >= 0.89
    assert summary.mean_size <= 1.02 * best_site(summary)


ATTACKS = {
    "a wrong label": lambda rng, honest, y: {(y + rng.randrange(1, 10)) % 10},
    "the complement": lambda rng, honest, y: set(range(10)) - honest.labels,
    "a made-up label": lambda rng, honest, y: {f"junk {rng.random()}"},
    "rare floods": lambda rng, honest, y: set(range(10, 2000)) if rng.random() < 0.05 else honest,
}


@pytest.mark.parametrize("attack", ATTACKS)
def test_a_site_that_turns_hostile_costs_about_what_losing_it_costs(attack):
    def after(change):
        rng, cases = random.Random(0), federation(1400)
        cases[600:] = [(sets | {"s0": change(rng, sets["s0"], y)}, y, None) for sets, y, _ in cases[600:]]
        summary, merged = run(cases)
        assert summary.coverage >= 0.89
        return fmean(given.size for given in merged[600:])

    assert after(ATTACKS[attack]) <= 1.1 * after(lambda rng, honest, y: None)


def test_a_small_hard_group_is_covered():
    cases = federation(4000, hard=0.08)
    _, plain = run(cases)
    assert (
        fmean(y in given for (_, y, groups), given in zip(cases, plain, strict=True) if groups["hard"]) < 0.6
    )
    summary, _ = run(cases, grouped=True)
    assert [group.coverage for group in summary.groups["hard"].values()] == pytest.approx(
        [0.9, 0.9], abs=0.03
    )


def test_by_class_covers_a_class_that_the_sites_rarely_name():
    cases = federation(4000, prior=(0.6, 0.32, 0.08), signal=0.6)
    assert run(cases)[0].classes["2"].coverage < 0.5
    summary, _ = run(cases, by_class=True)
    assert [figures.coverage for figures in summary.classes.values()] == pytest.approx([0.9] * 3, abs=0.03)
    assert summary.mean_size < 2.5
    assert summary.unbounded_share == 0
