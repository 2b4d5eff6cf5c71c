import pytest


@pytest.fixture
def no_drawing(monkeypatch):
    """Leaves the pictures out of the page, for tests that do not look at them: they take most of the time."""
    monkeypatch.setattr("flwr_coma.report.page._image", lambda *_: "data:,")
