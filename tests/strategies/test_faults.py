import math

import pytest
from sklearn.dummy import DummyRegressor

from flwr_coma import Intervals, QuorumError
from flwr_coma.client import Site, SplitConformal, site_app
from flwr_coma.proto import federation_pb2 as pb
from flwr_coma.proto import flower
from flwr_coma.simulations import LocalGrid
from flwr_coma.strategies import DecentralizedComa, IidComa
from support.sites import with_scores


def app(name, radius=9, mods=(), **options):
    return site_app(Site(name, with_scores([radius] * 9, **options)), mods=mods)


def replying(frame_for):
    """A mod that swaps the site's reply for `frame_for(round)`, unless that is None."""

    def mod(message, context, call_next):
        frame = (
            frame_for(int(message.metadata.group_id))
            if message.metadata.message_type == flower.SETS
            else None
        )
        return call_next(message, context) if frame is None else flower.reply(frame, message)

    return mod


def reply(round_, *sets):
    return pb.SiteFrame(reply={"round": round_, "sets": sets}).SerializeToString()


UNIT = {"intervals": {"ends": [0, 1]}}


@pytest.mark.parametrize(
    "bad",
    [
        reply(2, {"intervals": {"ends": [0, math.nan]}}),
        reply(2, {"labels": {"labels": [{"text": "a"}]}}),
        reply(2, UNIT, UNIT),
        reply(2),
        b"\xff\xff\xff",
        reply(1, UNIT),
    ],
    ids=["NaN", "wrong kind", "too many", "too few", "unreadable", "round 1's reply"],
)
def test_a_bad_reply_costs_that_site_that_round(bad, caplog):
    grid, strategy = LocalGrid([app("good"), app("bad", mods=[replying({2: bad}.get)])]), IidComa()
    voters = [sorted(strategy.predict(grid, [[0]])[0].sets) for _ in range(3)]
    assert voters == [["bad", "good"], ["good"], ["bad", "good"]]
    assert "'bad' is absent" in caplog.text


def test_a_site_that_returns_under_another_node_keeps_its_history_and_catches_up():
    site = Site("b", with_scores([20] * 9, window=9))
    grid, strategy = LocalGrid([app("a", 10)]), DecentralizedComa(eta=0.01, step_rule="constant")
    node, weights = grid.add(site_app(site)), []
    for round_ in range(1, 6):
        if round_ == 3:
            grid.remove(node)
        if round_ == 5:
            assert grid.add(site_app(site)) != node
        (prediction,) = strategy.predict(grid, [[0]])
        strategy.observe(prediction.case_id, round_)
        weights.append(strategy.aggregator.weights["b"])
    assert strategy.aggregator.summary().sites["b"].rounds == 3
    assert weights == sorted(weights, reverse=True)
    assert list(site.predictor.calibration.scores)[-5:] == [20, 1, 2, 3, 4]


def test_an_outcome_sent_again_after_a_lost_reply_is_applied_once():
    def lose_second_reply(message, context, call_next):
        answer = call_next(message, context)
        return flower.error_reply(message) if message.metadata.group_id == "2" else answer

    site = Site("b", with_scores([20] * 9, window=9))
    grid, strategy = LocalGrid([app("a"), site_app(site, mods=[lose_second_reply])]), DecentralizedComa()
    for round_ in range(1, 5):
        case_id = strategy.predict(grid, [[0]])[0].case_id
        assert [strategy.observe(case_id, round_) for _ in range(2)] == [True, False]
    assert list(site.predictor.calibration.scores)[-4:] == [20, 1, 2, 3]


def test_the_later_node_holds_a_name_until_it_leaves():
    grid, strategy = LocalGrid([app("a", 1)]), IidComa()
    sizes = [strategy.predict(grid, [[0]])[0].set.size]
    later = grid.add(app("a", 2))
    sizes += [strategy.predict(grid, [[0]])[0].set.size for _ in range(2)]
    grid.remove(later)
    assert [*sizes, strategy.predict(grid, [[0]])[0].set.size] == [2, 4, 4, 2]


@pytest.mark.parametrize("present", [0, 1])
def test_without_a_quorum_the_case_fails_and_can_be_asked_again(present):
    grid, strategy = LocalGrid([app("a")][:present]), IidComa(quorum=2, min_sites=0)
    before = strategy.aggregator.export_state()
    with pytest.raises(QuorumError, match=f"case 'x': {present} of the sites answered; the quorum is 2"):
        strategy.predict(grid, [[0]], ids=["x"])
    assert strategy.aggregator.export_state() == before
    grid.add(app("b")), grid.add(app("c"))
    assert strategy.predict(grid, [[0]], ids=["x"])[0].set == Intervals([(-9, 9)])


@pytest.mark.parametrize(
    ("settings", "reason"),
    [({"alpha": 0.2}, "has alpha 0.1"), ({"task": "classification"}, "does regression")],
)
def test_a_site_whose_settings_disagree_is_refused_with_the_reason(settings, reason):
    grid = LocalGrid([site_app(Site("a", with_scores([1] * 9), alpha=0.1))])
    with pytest.raises(QuorumError, match=reason):
        IidComa(**settings).predict(grid, [[0]])


class Leaky(DummyRegressor):
    def predict(self, x):
        if (x == 13).any():
            raise RuntimeError("patient 4711 has a rare disease")
        return super().predict(x)


def leaky_app(mods=()):
    return site_app(Site("a", SplitConformal(Leaky()).fit([[0]] * 20, range(20))), mods=mods)


def failing_mod(message, context, call_next):
    if message.metadata.message_type == flower.SETS:
        raise RuntimeError("patient 4711 has a rare disease")
    return call_next(message, context)


@pytest.mark.parametrize(("mods", "code"), [([], "MODEL"), ([failing_mod], "INTERNAL")])
def test_an_errors_text_stays_in_the_sites_log(mods, code, caplog):
    client, sent = leaky_app(mods), []

    def spy(message, context):
        sent.append(client(message, context))
        return sent[-1]

    with pytest.raises(QuorumError, match=code) as failure:
        IidComa().predict(LocalGrid([spy]), [[13]])
    assert "patient" not in f"{failure.value} {sent}"
    assert "patient 4711" in caplog.text


def test_one_bad_case_does_not_cost_a_site_the_rest_of_its_batch():
    predictions = IidComa().predict(LocalGrid([leaky_app(), app("b")]), [[0], [13], [0]])
    assert [list(prediction.sets) for prediction in predictions] == [["a", "b"], ["b"], ["a", "b"]]


def test_nothing_is_kept_for_a_dismissed_site():
    grid, strategy = LocalGrid([app("a")]), DecentralizedComa()
    node = grid.add(app("gone"))
    strategy.predict(grid, [[0]])
    grid.remove(node)
    strategy.predict(grid, [[0]] * 2)
    strategy.observe("2", 1.0)
    strategy.predict(grid, [[0]])
    kept = strategy.outbox.export_state()
    assert (len(kept["log"]), len(kept["missed"])) == (1, 2)
    strategy.outbox.dismiss("gone")
    assert strategy.outbox.export_state() == {"last": 1, "acknowledged": {"a": 1}, "log": [], "missed": []}
