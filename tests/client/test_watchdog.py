"""A model that hangs, under `connect`."""

import shutil
import threading

import pytest

from flwr_coma import ComaError
from flwr_coma.client import OnlineConformal, Site, StoredSite, connect, watchdog
from flwr_coma.client.state.stumbles import Stumbles
from flwr_coma.proto.codec import encode_welcome
from support.site_queries import ask, query
from support.waiting import eventually, in_thread

from .test_connection import scripted

RELEASE = threading.Event()


class Stubborn:
    def predict_one(self, x):
        return 0.0

    def learn_one(self, x, y):
        if y == 13:
            RELEASE.wait(120)


@pytest.fixture(autouse=True)
def hanging(monkeypatch):
    monkeypatch.setattr(watchdog, "_GRACE_SECONDS", 0.01)
    RELEASE.clear()
    yield
    RELEASE.set()


def opened(folder):
    return StoredSite(folder, lambda: Site("ward", OnlineConformal(Stubborn())))


ASKED = query(["a", "b"], [[0], [0]])
OUTCOMES = query(outcomes=[(1, "a", 13.0), (2, "b", 1.0)])


def sends_the_outcomes(frames, context):
    next(frames)
    yield encode_welcome()
    yield OUTCOMES
    next(frames, None)


pytestmark = pytest.mark.filterwarnings("ignore:.*calibration scores")


def test_a_slow_query_is_logged_and_the_site_goes_on_when_it_ends(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(watchdog, "WARN_SECONDS", 0.05)
    with scripted(sends_the_outcomes) as address, opened(tmp_path) as site:
        ask(site, ASKED)
        connected = in_thread(connect, site, address)
        eventually(lambda: "learn_one (test_watchdog.py" in caplog.text)
        RELEASE.set()
        connected.result(60)
        assert "that query has ended" in caplog.text
        assert site.export_state()["predictor"]["learned"] == 2


def test_stop_and_close_do_not_wait_and_the_query_then_frees_the_folder(tmp_path):
    stop = threading.Event()
    with scripted(sends_the_outcomes) as address, opened(tmp_path) as site:
        ask(site, ASKED)
        connected = in_thread(connect, site, address, stop=stop)
        eventually(lambda: site._store.run.site.is_learning)
        stop.set()
        connected.result(60)
    RELEASE.set()
    eventually(lambda: not site._is_open)
    with opened(tmp_path) as site:
        assert site.export_state()["applied"] == 2


def test_an_outcome_that_the_model_has_hung_on_twice_is_left_out(tmp_path, caplog):
    with opened(tmp_path / "0") as site:
        ask(site, ASKED)
    for start in range(2):  # each goes on from a copy, since the hung thread keeps its folder
        shutil.copytree(tmp_path / str(start), tmp_path / str(start + 1))
        with scripted(sends_the_outcomes) as address, pytest.raises(ComaError, match="gives up on a query"):
            connect(opened(tmp_path / str(start)), address, time_limit=1)
        shutil.copy(tmp_path / str(start) / "hung-outcome", tmp_path / str(start + 1))
    with opened(tmp_path / "2") as site:
        ask(site, OUTCOMES)
        state = site.export_state()
    assert (state["applied"], state["predictor"]["learned"], state["pending"]) == (2, 1, [])
    assert "has hung on this outcome twice" in caplog.text
    assert not (tmp_path / "2" / "hung-outcome").exists()


def test_a_second_such_outcome_in_the_query_does_not_bring_the_first_back(tmp_path):
    with opened(tmp_path) as site:
        ask(site, query(["a", "b", "c"], [[0]] * 3))
    for sequence in (1, 1, 3, 3):
        Stumbles(tmp_path).note("run", sequence)
    RELEASE.set()
    with opened(tmp_path) as site:
        ask(site, query(outcomes=[(1, "a", 13.0), (2, "b", 1.0), (3, "c", 13.0)]))
        assert site.export_state()["predictor"]["learned"] == 1
