import tempfile
from pathlib import Path

import pytest


@pytest.fixture
def temp(monkeypatch):
    """A folder for temporary files, short enough for Ray to be given it."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        monkeypatch.setenv("TMPDIR", folder)
        monkeypatch.setattr(tempfile, "tempdir", folder)
        yield Path(folder)
