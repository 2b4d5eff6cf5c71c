"""A machine whose two clocks a test sets."""

from contextlib import contextmanager

from flwr_coma.client.state import clock

HOUR, DAY, YEAR = 3600, 86_400, 365 * 86_400


class Machine:
    def __init__(self, monkeypatch):
        self.wall, self.up = 1.8e9, 5000.0
        monkeypatch.setattr(clock, "_read", lambda: clock._Reading(self.wall, self.up))

    def wait(self, seconds):
        self.wall += seconds
        self.up += seconds

    def reboot(self, off_for):
        self.wall += off_for
        self.up = 30.0

    @contextmanager
    def wrong_by(self, seconds):
        self.wall += seconds
        yield
        self.wall -= seconds
        self.wait(1)
