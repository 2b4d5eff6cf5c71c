import io
import os
import subprocess
import sys
import tarfile

import pytest

from support.paths import ROOT

COMMIT, VERSION = "1fef074", "0.1.0"
_INNER_PACKAGES = ("cli", "client", "proto", "report", "server", "simulations", "strategies", "tables")


class Release:
    """Runs Python with the released package in place of today's, and the same libraries."""

    def __init__(self, folder):
        path = os.pathsep.join([str(folder), str(ROOT / "tests")])
        self.environment = os.environ | {"PYTHONPATH": path, "PYTHONSAFEPATH": "1"}
        self.environment.pop("PYTHONDONTWRITEBYTECODE", None)

    def python(self, *arguments):
        command = [sys.executable, *map(str, arguments)]
        finished = subprocess.run(command, env=self.environment, capture_output=True, text=True)
        assert finished.returncode == 0, finished.stderr
        return finished.stdout

    def coma(self, *arguments):
        return self.python("-m", "flwr_coma.cli", *arguments)


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """It is taken from the history, since a pickle kept as a sample would bind us to one scikit-learn."""
    command = ["git", "-C", ROOT, "archive", COMMIT, "core", *_INNER_PACKAGES]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (FileNotFoundError, subprocess.CalledProcessError):
        pytest.skip(f"it needs git, and the commit {COMMIT}")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        for file in filter(tarfile.TarInfo.isfile, files):
            path = folder / "flwr_coma" / file.name.removeprefix("core/")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(files.extractfile(file).read())
    (metadata := folder / f"flwr_coma-{VERSION}.dist-info").mkdir()
    (metadata / "METADATA").write_text(f"Metadata-Version: 2.1\nName: flwr-coma\nVersion: {VERSION}\n")
    release = Release(folder)
    assert release.python("-c", "import flwr_coma; print(flwr_coma.__file__)").startswith(str(folder))
    assert release.coma("--version").split() == ["flwr-coma", VERSION]
    return release
