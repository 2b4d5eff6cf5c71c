import pytest

from support.gateway import Caller
from support.live import Federation, started


@pytest.fixture
def live(tmp_path):
    with Federation(tmp_path / "federation", "a,b", quorum=2) as federation:
        yield federation


@pytest.fixture
def alone(live):
    """A gateway whose coordinator has not started."""
    return Caller(live)


@pytest.fixture
def caller(live):
    client, live.sites = started(live, "ab")
    return Caller(live, client)
