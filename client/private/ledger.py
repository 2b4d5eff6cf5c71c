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
    exposes: bool
    """Whether the other rows trained a model without noise."""
    source: str
    """A keyed digest of the rows and the settings."""
    scores: str
    """One of the exact histogram, which shows whether a model that was built again is the same."""
    histogram: list[int]
    model: list[int] | None


class Ledger:
    def __init__(self, state: Mapping[str, Any] | None = None) -> None:
        self._key, self.releases = secrets.token_bytes(32), list[Release]()
        self.current: Release | None = None
        """The release behind the site's model, if that is private."""
        self.was_open = False
        """Whether the site has ever had a model without privacy."""
        self._is_trial = False
        if state is not None:
            with reading_state(state, _FORMAT, _VERSION):
                self._key, self.was_open = bytes.fromhex(state["key"]), state["was_open"]
                self.releases = [Release(**release) for release in state["releases"]]
                self.current = None if state["current"] is None else self.releases[state["current"]]

    def export_state(self) -> dict[str, Any]:
        return {
            "format": _FORMAT,
            "version": _VERSION,
            "key": self._key.hex(),
            "was_open": self.was_open,
            "current": None if self.current is None else self.releases.index(self.current),
            "releases": [asdict(release) for release in self.releases],
        }

    def draft(self, *, is_trial: bool) -> "Ledger":
        """A copy for one fit to write in. A trial has no limit, so what it draws must never be used."""
        copy = Ledger(self.export_state())
        copy.current, copy._is_trial = None, is_trial
        return copy

    def merge(self, other: "Ledger") -> None:
        """Take in what another copy knows, such as the releases that came after a backup."""
        self.releases += [release for release in other.releases if release not in self.releases]
        self.was_open |= other.was_open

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
        if (wanted := composed([*spent, epsilon])) > total * (1 + _ROUNDING) and not self._is_trial:
            raise InputError(
                f"the site has spent epsilon {composed(spent):g}, and a fit on other rows, another model or "
                f"other settings would spend {epsilon:g} more: undo the change, or allow it with "
                f"total-epsilon = {wanted:.10g}"
            )

    def add(self, **release: Any) -> Release:
        self.releases.append(Release(time=datetime.now(UTC).isoformat(timespec="seconds"), **release))
        return self.releases[-1]

    def guarantee(self) -> str | None:
        if (release := self.current) is None:
            return None
        text = f"Differential privacy at epsilon {release.epsilon:g}"
        if others := [each for each in self.releases if each != release]:
            spent = composed([each.epsilon for each in self.releases])
            text += f", and at {spent:g} with the site's other releases,"
        text += f" protects {release.protects}"
        if self.was_open or any(each.exposes for each in others):
            text += "; it does not protect a row that another of the site's models has used without noise"
        return f"{text}."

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
