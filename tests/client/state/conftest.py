import pytest

from flwr_coma.client.state import stored


@pytest.fixture
def frequent_snapshots(monkeypatch):
    monkeypatch.setattr(stored, "SNAPSHOT_EVERY", 10)
    monkeypatch.setattr(stored, "_BYTES_PER_CHANGE", 10**9)
