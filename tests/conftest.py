import gc
import os
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from flwr_coma.host.bounded_log import close_windows
from support.paths import ROOT

os.environ.update(FLWR_TELEMETRY_ENABLED="0", FLWR_DISABLE_UPDATE_CHECK="1", RAY_USAGE_STATS_ENABLED="0")
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
gc.set_threshold(20_000)  # at the usual 700, a tenth of the time goes to walking the libraries' objects

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


class PlainRoot:
    """The root has an `__init__.py`, which pytest would import under the name of the clone's folder."""

    @pytest.hookimpl(tryfirst=True)
    def pytest_collect_directory(self, path, parent):
        return pytest.Dir.from_parent(parent, path=path) if path.resolve() == ROOT else None


def pytest_configure(config):
    config.pluginmanager.register(PlainRoot())


def pytest_collection_modifyitems(items):
    """The slow tests go first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: item.get_closest_marker("slow") is None)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """A lone surrogate in a test's captured log would end the whole run, as xdist cannot send it."""
    report = yield
    report.sections = [(name, text.encode(errors="replace").decode()) for name, text in report.sections]
    return report


@pytest.fixture(autouse=True)
def _fresh_log_limits():
    """Or one test's lines would use up the next one's allowance."""
    yield
    close_windows()


@pytest.fixture(scope="session")
def shared():
    """The folder of public data sets and streams, which is not part of the repository."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("the public data sets are not in ../shared")
    return folder


@pytest.fixture
def temp(monkeypatch):
    """A folder for temporary files, short enough for Ray to be given it."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        monkeypatch.setenv("TMPDIR", folder)
        monkeypatch.setattr(tempfile, "tempdir", folder)
        yield Path(folder)


@pytest.fixture
def federation(tmp_path):
    """Makes federations: the sites' names, flags for `coma init`, and keys of the coordinator's file."""
    from support.live import Federation

    with ExitStack() as stack:

        def make(*arguments, folder="federation", **keys):
            return stack.enter_context(Federation(tmp_path / folder, *arguments, **keys))

        yield make
