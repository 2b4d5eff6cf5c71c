"""A strategy's corrections, on their way to the sites."""

import json

import pytest

from flwr_coma import ConflictError
from flwr_coma.client import Site, site_app
from flwr_coma.simulations import LocalGrid
from flwr_coma.strategies import IidComa
from support.sites import with_scores


@pytest.mark.filterwarnings("ignore::flwr_coma.ComaWarning")
@pytest.mark.parametrize("was_sent", [False, True])
def test_a_correction_outlasts_a_restart_and_reaches_the_sites(was_sent):
    site = Site("a", with_scores(range(1, 10), refit_every=50))
    grid, first, second = LocalGrid([site_app(site)]), *(IidComa(share_outcomes=True) for _ in "12")
    first.predict(grid, [[0]], ids=["x"])
    assert first.observe("x", 1e300, amend=True)
    if was_sent:
        first.predict(grid, [[0]])
    with pytest.raises(ConflictError):
        first.observe("x", 0.5)
    assert [first.observe("x", 0.5, amend=True) for _ in "12"] == [True, False]
    second.restore_state(json.loads(json.dumps(first.export_state())))
    due = [(outcome.value, outcome.amends) for outcome in second.outbox.due("a", 9)]
    assert due == [(0.5, False), (0.5, True)][was_sent:]
    second.predict(grid, [[0]])
    assert site.export_state()["predictor"]["history"][9:] == [[[0], 0.5]]
    assert second.aggregator.summary().coverage == 1
