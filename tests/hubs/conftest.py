import pytest

from support.hubs import run_hub, season, write_hub


@pytest.fixture
def forecasts():
    return season()[0]


@pytest.fixture
def outcomes():
    return season()[1]


@pytest.fixture
def hub(tmp_path):
    return tmp_path / "hub"


@pytest.fixture(scope="session")
def plain(tmp_path_factory):
    """The summary and the files of the hub as it is, without a config."""
    return run_hub(write_hub(tmp_path_factory.mktemp("plain") / "hub", *season()))
