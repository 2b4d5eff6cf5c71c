"""Notice that a certificate is about to end."""

import logging
import time
from datetime import UTC, datetime, timedelta

_log = logging.getLogger(__name__)

NOTICE = timedelta(days=30)
_REMINDER_SECONDS = 86_400.0


def is_past(expires: datetime) -> bool:
    return expires < datetime.now(UTC)


def is_near(expires: datetime) -> bool:
    """It stays near once it is past."""
    return expires - datetime.now(UTC) < NOTICE


def notice(what: object, expires: datetime, cure: str = "renew it") -> str:
    verb = "expired" if is_past(expires) else "expires"
    return f"{what} {verb} on {expires:%Y-%m-%d}: {cure}"


class Reminders:
    """Logs each text once a day, for as long as it is asked to."""

    def __init__(self) -> None:
        self._due: dict[str, float] = {}

    def remind(self, text: str) -> None:
        if time.monotonic() >= self._due.get(text, 0.0):
            self.postpone(text)
            _log.warning("%s", text)

    def postpone(self, text: str) -> None:
        now = time.monotonic()
        self._due = {old: due for old, due in self._due.items() if due > now}
        self._due[text] = now + _REMINDER_SECONDS
