"""What a SuperLink and its SuperNodes do differently from our own Grids."""

import pytest

from flwr_coma import QuorumError
from flwr_coma.client import site_app
from flwr_coma.proto import flower
from flwr_coma.simulations import LocalGrid
from flwr_coma.strategies import IidComa
from support.live import fixed_site


class Link(LocalGrid):
    """Answers for the nodes in `lost` with the reply that Flower's SuperLink builds."""

    def __init__(self, names):
        super().__init__([site_app(fixed_site(name)) for name in names])
        self.lost, self.sent = set(), []

    def _deliver(self, messages):
        self.sent += messages
        for message in messages:
            if message.metadata.dst_node_id not in self.lost:
                super()._deliver([message])
                continue
            state = pytest.importorskip("flwr.server.superlink.linkstate.utils")
            reply = state.create_message_error_unavailable_res_message(message.metadata, "node_unavail")
            assert reply.metadata.src_node_id == 1
            self._receive(reply)


def test_every_query_expires_soon_after_its_timeout():
    grid = Link("a")
    IidComa().predict(grid, [[0]], timeout=7)
    assert [(m.metadata.message_type, m.metadata.ttl) for m in grid.sent] == [
        (flower.HELLO, 17),
        (flower.SETS, 17),
    ]


def test_the_superlinks_error_is_put_down_to_the_site_that_was_asked():
    grid, strategy = Link("ab"), IidComa()
    strategy.predict(grid, [[0]])
    grid.lost = {3}
    assert list(strategy.predict(grid, [[0]])[0].sets) == ["a"]
    assert list(strategy.exchange.problems) == ["b"]
    assert "failed or went away" in strategy.exchange.problems["b"]


def test_a_node_that_is_lost_before_its_hello_is_named(caplog):
    grid = Link("ab")
    grid.lost = {2, 3}
    with pytest.raises(QuorumError, match="failed or went away"):
        IidComa(min_sites=2).predict(grid, [[0]], timeout=5)
    assert [text.partition(":")[0] for text in caplog.messages] == [
        "node 2 cannot join",
        "node 3 cannot join",
    ]
