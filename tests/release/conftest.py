import io
import os
import subprocess
import tarfile
import tempfile

import pytest

from support.flower_release import is_flower_before
from support.forked import Forked
from support.paths import ROOT

COMMITS = {"0.1.0": "1fef074", "0.2.0": "66e2307", "0.3.0": "3388825"}


class Release:
    """Runs Python with the released package in place of today's, and the same libraries."""

    def __init__(self, version, folder):
        self.version = version
        path = os.pathsep.join([str(folder), str(ROOT / "tests")])
        self.environment = os.environ | {"PYTHONPATH": path, "PYTHONSAFEPATH": "1"}
        self.environment.pop("PYTHONDONTWRITEBYTECODE", None)

    def python(self, *arguments):
        with tempfile.NamedTemporaryFile("r") as out, tempfile.NamedTemporaryFile("r") as errors:
            process = Forked(arguments, stdout=out.name, stderr=errors.name, env=self.environment)
            assert process.wait() == 0, errors.read()
            return out.read()

    def coma(self, *arguments):
        return self.python("-m", "flwr_coma.cli", *arguments)


def _check_out(version, folder):
    """It is taken from the history, since a pickle kept as a sample would bind us to one scikit-learn."""
    try:
        command = ["git", "-C", ROOT, "archive", COMMITS[version]]
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (FileNotFoundError, subprocess.CalledProcessError):
        pytest.skip(f"it needs git, and the commit {COMMITS[version]}")
    root = "core/" if version == "0.1.0" else ""
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        for file in filter(tarfile.TarInfo.isfile, files):
            path = folder / "flwr_coma" / file.name.removeprefix(root)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(files.extractfile(file).read())
    (metadata := folder / f"flwr_coma-{version}.dist-info").mkdir()
    (metadata / "METADATA").write_text(f"Metadata-Version: 2.1\nName: flwr-coma\nVersion: {version}\n")
    release = Release(version, folder)
    assert release.python("-c", "import flwr_coma; print(flwr_coma.__file__)").startswith(str(folder))
    assert release.coma("--version").split() == ["flwr-coma", version]
    return release


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """The first one."""
    if is_flower_before("1.42"):
        pytest.skip("release 0.1.0 needs Flower 1.42")
    return _check_out("0.1.0", tmp_path_factory.mktemp("release"))


@pytest.fixture(scope="session")
def second_release(tmp_path_factory):
    """The last whose databases must be migrated."""
    return _check_out("0.2.0", tmp_path_factory.mktemp("release"))


@pytest.fixture(scope="session")
def latest_release(tmp_path_factory):
    return _check_out(list(COMMITS)[-1], tmp_path_factory.mktemp("release"))


@pytest.fixture(params=["release", "second_release"])
def early_release(request):
    """Their databases have version 1, and their sites take new settings as a new run."""
    return request.getfixturevalue(request.param)


@pytest.fixture(params=["release", "latest_release"])
def first_or_latest_release(request):
    return request.getfixturevalue(request.param)
