"""The bound in docs/robust.md: misses <= alpha n + 100 + 3 L, whatever the sites and the outcomes do."""

import random

from hypothesis import example, given, settings
from hypothesis import strategies as st

from flwr_coma import Aggregator, Intervals, Labels


def outside(merged, t):
    """An outcome that the merged set misses, unless it is everything."""
    if isinstance(merged, Labels):
        return f"new {t}"
    return merged.pieces[-1][1] + 1 + t if merged.pieces and merged.size < float("inf") else 0.0


@settings(max_examples=20)
@given(
    alpha=st.floats(0.02, 0.5),
    labels=st.booleans(),
    gamma=st.sampled_from([None, 0.05]),
    batch=st.integers(1, 40),
    lost=st.sampled_from([0.0, 0.3]),
    calm=st.sampled_from([0, 300]),
    seed=st.integers(0, 99),
)
@example(alpha=0.1, labels=False, gamma=None, batch=1, lost=0.0, calm=0, seed=0)
def test_the_bound_holds_against_outcomes_chosen_to_miss(alpha, labels, gamma, batch, lost, calm, seed):
    rng, coma = random.Random(seed), Aggregator(policy="robust", alpha=alpha, gamma=gamma)
    waiting, misses, outcomes, largest_lag, level_set_at = [], 0, 0, 1, 0
    for t in range(1200):
        sites = rng.sample("abc", rng.randint(1, 3))
        sets = {s: {0, rng.randrange(3)} if labels else Intervals([(-1, rng.randint(-2, 3))]) for s in sites}
        prediction = coma.predict(sets)
        if rng.random() >= lost:
            waiting.append((prediction, 0 if t < calm else outside(prediction.set, t), level_set_at))
        if (t + 1) % batch:
            continue
        rng.shuffle(waiting)
        while waiting:
            prediction, outcome, since = waiting.pop()
            coma.observe(prediction.case_id, outcome)
            level_set_at, largest_lag = coma.rounds, max(largest_lag, coma.rounds - since)
            misses, outcomes = misses + (outcome not in prediction), outcomes + 1
            assert misses <= alpha * outcomes + 100 + 3 * largest_lag
    assert misses > 10


def test_the_guarantee_names_the_target_in_every_mode():
    for gamma in (None, 0.05):
        guarantee = Aggregator(policy="robust", alpha=0.2, gamma=gamma).guarantee
        assert "long-run coverage at least 0.8 of the outcomes received" in guarantee
