"""Every release that a site has drawn, so that none is drawn twice and their cost is known."""

import hashlib
import hmac
import json
import secrets
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from typing import Any

from ...core.checks import reading_state
from ...core.errors import InputError
from .noise import composed

_FORMAT, _VERSION = "flwr-coma privacy ledger", 1
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Release:
    time: str
    epsilon: float
    protects: str
    """Which rows, in words."""
    source: str
    """A keyed digest of the rows and the settings."""
    scores: str
    """One of the exact histogram, which shows whether a model that was built again is the same."""
    histogram: list[int]
    model: list[int] | None


class Ledger:
    def __init__(self, state: Mapping[str, Any] | None = None) -> None:
        self._key, self.releases = secrets.token_bytes(32), list[Release]()
        if state is not None:
            with reading_state(state, _FORMAT, _VERSION):
                self._key = bytes.fromhex(state["key"])
                self.releases = [Release(**release) for release in state["releases"]]

    def export_state(self) -> dict[str, Any]:
        releases = [asdict(release) for release in self.releases]
        return {"format": _FORMAT, "version": _VERSION, "key": self._key.hex(), "releases": releases}

    def digest(self, value: Any) -> str:
        return hmac.digest(self._key, json.dumps(value).encode(), hashlib.sha256).hex()

    def row_digests(self, rows: Iterable[Any]) -> list[str]:
        """Each is a coin of that row's own: it stays as other rows come and go, and a copy has another."""
        seen = Counter[str]()
        digests = []
        for row in map(json.dumps, rows):
            seen[row] += 1
            digests.append(self.digest([row, seen[row]]))
        return digests

    def check_room(self, epsilon: float, total: float) -> None:
        spent = [release.epsilon for release in self.releases]
        if (wanted := composed([*spent, epsilon])) > total * (1 + _ROUNDING):
            raise InputError(
                f"the site has spent epsilon {composed(spent):g}, and a fit on other rows, another model or "
                f"other settings would spend {epsilon:g} more: undo the change, or allow it with "
                f"total-epsilon = {wanted:.10g}"
            )

    def add(self, **release: Any) -> Release:
        self.releases.append(Release(time=datetime.now(UTC).isoformat(timespec="seconds"), **release))
        return self.releases[-1]

    def guarantee(self, release: Release) -> str:
        spent = composed([each.epsilon for each in self.releases])
        earlier = f", and at {spent:g} with the site's other releases" if len(self.releases) > 1 else ""
        return f"Differential privacy at epsilon {release.epsilon:g}{earlier} protects {release.protects}."

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """A private fit within the block draws on this ledger, whatever code of the user's makes it."""
        token = _IN_USE.set(self)
        try:
            yield
        finally:
            _IN_USE.reset(token)


_IN_USE: ContextVar[Ledger | None] = ContextVar("ledger", default=None)


def ledger_in_use() -> Ledger | None:
    return _IN_USE.get()
