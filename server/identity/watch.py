"""The certificates that a coordinator depends on: its own, its authority's and its peers'."""

import time
from collections.abc import Collection
from dataclasses import replace
from datetime import UTC, datetime
from typing import TypeAlias

import grpc

from ...host.expiry import Reminders, is_near, notice
from ...host.pem import Identity
from ...host.tls import CLOCK_SECONDS, Keyring
from ...proto.service_messages import Status

HEALTH_SERVICE = "flwr_coma.v1.Certificates"

Objection: TypeAlias = tuple[grpc.StatusCode, str]


class CertificateWatch:
    """With no keyring, which is plain text, there is nothing to report."""

    def __init__(self, keyring: Keyring | None) -> None:
        self._keyring = keyring
        self._reminders = Reminders()
        self._peers: dict[str, Identity] = {}  # the certificate that each name last came with
        self._ends: dict[Identity, float] = {}  # on the monotonic clock, which does not jump
        self._doubted_since: dict[Identity, float] = {}
        self._trusted = self._authorities()
        self._withdrawn: set[str] = set()

    @property
    def is_valid(self) -> bool:
        """Whether a new connection can accept the coordinator's certificate."""
        return self._keyring is None or not any(self._keyring.keys.date_faults())

    def all_last(self, sites: Collection[str]) -> bool:
        """Whether neither the coordinator's, the authority's nor any of these sites' ends soon."""
        ends = [*self._own_ends(), *map(self._end_of, sites)]
        return self.is_valid and not any(is_near(end) for end in ends if end is not None)

    def annotate(self, status: Status) -> Status:
        own, authority = map(_unix, self._own_ends())
        sites = {n: replace(s, certificate_expires=_unix(self._end_of(n))) for n, s in status.sites.items()}
        ready = status.ready and self.is_valid
        return replace(status, ready=ready, sites=sites, certificate_expires=own, authority_expires=authority)

    def look(self) -> None:
        """Take up renewed files. It reads the disk, so it is not for the event loop."""
        if self._keyring is not None:
            self._keyring.look(at_once=True)
            trusted = self._authorities()
            self._trusted, self._withdrawn = trusted, (self._withdrawn | self._trusted) - trusted

    def objection(self, peer: Identity | None) -> Objection | None:
        """A connection can outlive its certificate or its authority. Ask only about allowed peers."""
        if peer is None:
            return None
        if peer.issuer in self._withdrawn:
            return grpc.StatusCode.UNAVAILABLE, f"the authority of {peer.name!r} is no longer trusted"
        if (left := (peer.expires - datetime.now(UTC)).total_seconds()) < 0:
            return self._out_of_date(peer)
        self._peers[peer.name] = peer
        self._ends.setdefault(peer, time.monotonic() + left)
        self._doubted_since.pop(peer, None)
        if is_near(peer.expires):
            self._reminders.remind(notice(f"the certificate of {peer.name!r}", peer.expires))
        return None

    def _out_of_date(self, peer: Identity) -> Objection | None:
        """A refusal ends some sites for good, so it takes both clocks. Otherwise a new handshake decides."""
        now = time.monotonic()
        if peer in self._ends:
            if now >= self._ends[peer] - 1:
                reason = f"the certificate of {peer.name!r} has expired: request a new one"
                return grpc.StatusCode.PERMISSION_DENIED, reason
            if now - self._doubted_since.setdefault(peer, now) < CLOCK_SECONDS:
                return None
        reason = f"the certificate of {peer.name!r} is out of date, unless the coordinator's clock is wrong"
        return grpc.StatusCode.UNAVAILABLE, reason

    def _authorities(self) -> set[str]:
        authorities = self._keyring.keys.authorities if self._keyring else []
        return {each.subject.rfc4514_string() for each in authorities}

    def _own_ends(self) -> tuple[datetime | None, datetime | None]:
        if self._keyring is None:
            return None, None
        keys = self._keyring.keys
        return keys.identity.expires, keys.issuer.not_valid_after_utc if keys.issuer else None

    def _end_of(self, name: str) -> datetime | None:
        return self._peers[name].expires if name in self._peers else None


def _unix(moment: datetime | None) -> int | None:
    return None if moment is None else int(moment.timestamp())
