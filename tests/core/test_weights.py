import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flwr_coma import AdaHedge, Hedge, InputError


def textbook_adahedge(losses):
    """Each round's weights, straight from the definitions of the rate, the mix loss and the gap."""
    totals, gap = np.zeros(losses.shape[1]), 0.0
    for loss in losses:
        rate = math.log(len(totals)) / gap if gap else math.inf
        weights = np.exp(-rate * (totals - totals.min())) if gap else (totals == totals.min()) * 1.0
        weights /= weights.sum()
        yield weights
        mix = -math.log(weights @ np.exp(-rate * loss)) / rate if gap else loss[weights > 0].min()
        gap += weights @ loss - mix
        totals += loss


@pytest.mark.parametrize("seed", range(5))
def test_adahedge_follows_its_definition(seed):
    losses = np.random.default_rng(seed).uniform(0, [1, 1.1, 1.2, 2], (200, 4))
    hedge = AdaHedge()
    for loss, expected in zip(losses, textbook_adahedge(losses), strict=True):
        assert list(hedge.weights("abcd").values()) == pytest.approx(expected, abs=1e-9)
        hedge.update(dict(zip("abcd", loss, strict=True)))


def test_losses_that_differ_by_rounding_are_no_evidence():
    hedge = AdaHedge()
    hedge.update({"a": 0.1 + 0.2, "b": 0.3})
    assert hedge.weights("ab") == {"a": 0.5, "b": 0.5}


def test_a_zero_rate_keeps_the_priors_and_a_site_without_one_gets_their_mean():
    hedge = Hedge(0, priors={"a": 3, "b": 1})
    hedge.update({"a": 9, "b": 1, "c": 5})
    assert hedge.weights("abc") == pytest.approx({"a": 3 / 6, "b": 1 / 6, "c": 2 / 6})


@pytest.mark.parametrize("make", [AdaHedge, lambda: Hedge(1.0)])
@given(st.lists(st.dictionaries(st.sampled_from("abc"), st.floats(0, 1e100)), max_size=20))
def test_weights_stay_finite_and_sum_to_one(make, rounds):
    hedge = make()
    for losses in rounds:
        hedge.update(losses)
        assert sum(hedge.weights("abc").values()) == pytest.approx(1)


@pytest.mark.parametrize("absent", "abc")
def test_a_site_gains_nothing_by_being_absent(absent):
    losses = {"a": 1.0, "b": 2.0, "c": 3.0}
    present, away = Hedge(0.1), Hedge(0.1)
    for round_ in range(1, 9):
        present.update(losses)
        away.update({site: loss for site, loss in losses.items() if site != absent or round_ not in (3, 4)})
    assert away.weights("abc")[absent] <= present.weights("abc")[absent] + 1e-12


def test_the_best_site_is_still_the_best_after_a_long_absence():
    hedge = AdaHedge()
    for round_ in range(1100):
        hedge.update({"b": 2.0, "c": 50.0} | ({"a": 1.0} if round_ < 100 else {}))
    assert hedge.weights("abc")["a"] > 0.9


def test_the_others_share_the_weight_when_a_far_better_site_is_absent():
    hedge = Hedge(1.0)
    hedge.update({"a": 0, "b": 1e6, "c": 1e6})
    assert hedge.weights("bc") == {"b": 0.5, "c": 0.5}


@pytest.mark.parametrize("loss", [math.nan, math.inf, -1])
def test_a_bad_loss_changes_nothing(loss):
    hedge = AdaHedge()
    with pytest.raises(InputError, match="the loss of 'b'"):
        hedge.update({"a": 1, "b": loss})
    assert hedge.export_state() == AdaHedge().export_state()
