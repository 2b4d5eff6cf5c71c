"""What one party's TLS files hold, and what is wrong with it, since a failed handshake does not say."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import grpc
from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.x509.oid import ExtendedKeyUsageOID

from .expiry import is_near, is_past, notice
from .pem import Identity, Key, as_pem, hosts_of, identity_of, key_fault, read_certificates, read_key

_RENEW = "renew it with `coma certs`"
_RENEW_AUTHORITY = "the authority renews it with `coma certs authority --renew`"


class Paths(NamedTuple):
    ca: Path
    certificate: Path
    key: Path


@dataclass(frozen=True)
class Keys:
    paths: Paths
    authorities: list[x509.Certificate]
    chain: list[x509.Certificate]
    key: Key

    @classmethod
    def read(cls, paths: Paths) -> Keys:
        """An authority's renewed certificate hides its earlier ones, which TLS might otherwise pick."""
        by_end = sorted(read_certificates(paths.ca), key=lambda each: each.not_valid_after_utc)
        latest = {(each.subject, identity_of(each).key): each for each in by_end}
        return cls(paths, list(latest.values()), read_certificates(paths.certificate), read_key(paths.key))

    @cached_property
    def identity(self) -> Identity:
        return identity_of(self.chain[0])

    @cached_property
    def issuer(self) -> x509.Certificate | None:
        return next((each for each in self.authorities if has_signed(each, self.chain[-1])), None)

    @cached_property
    def pems(self) -> tuple[bytes, bytes, bytes]:
        """The authorities, the key and the chain."""
        return b"".join(map(as_pem, self.authorities)), as_pem(self.key), b"".join(map(as_pem, self.chain))

    def channel_credentials(self) -> grpc.ChannelCredentials:
        return grpc.ssl_channel_credentials(*self.pems)

    def faults(self, *, listens: bool, name: str | None = None) -> Iterator[str]:
        """Why these are not the files of a coordinator, or of a party that dials, at any time."""
        ca, certificate, key = self.paths
        if name not in (None, self.identity.name):
            yield f"the site is {name!r}, and {certificate} is for {self.identity.name!r}: use the same name"
        if self.key.public_key() != self.chain[0].public_key():
            yield f"{certificate} was not made for the key {key}: request a new one"
        if self.issuer is None:
            yield f"{certificate} was not signed by the authority in {ca}: request a new one"
        if listens and not hosts_of(self.chain[0]):
            yield f"{certificate} names no host: sign a coordinator's request with --host"
        if not listens and _only_listens(self.chain[0]):
            yield f"{certificate} is a coordinator's: sign this party's request without --host"

    def key_faults(self) -> Iterator[str]:
        if fault := key_fault(self.key.public_key()):
            yield f"{self.paths.key} is {fault}: replace it with `coma certs request --new-key`"

    def date_faults(self) -> Iterator[str]:
        """Why they are of no use by this machine's clock."""
        for path, certificate, cure in self._dated():
            first, last = certificate.not_valid_before_utc, certificate.not_valid_after_utc
            if is_past(last):
                yield notice(path, last, cure)
            elif datetime.now(UTC) < first:
                yield f"{path} is not valid until {first:%Y-%m-%d %H:%M} UTC: check this machine's clock"

    def notices(self) -> Iterator[str]:
        """What ends soon."""
        for path, certificate, cure in self._dated():
            if is_near(last := certificate.not_valid_after_utc) and not is_past(last):
                yield notice(path, last, cure)

    def _dated(self) -> Iterator[tuple[Path, x509.Certificate, str]]:
        if self.issuer is not None:
            yield self.paths.ca, self.issuer, _RENEW_AUTHORITY
        yield self.paths.certificate, self.chain[0], _RENEW


def has_signed(authority: x509.Certificate, certificate: x509.Certificate) -> bool:
    try:
        certificate.verify_directly_issued_by(authority)
    except (ValueError, TypeError, InvalidSignature):
        return False
    return True


def _only_listens(certificate: x509.Certificate) -> bool:
    uses = [each.value for each in certificate.extensions if isinstance(each.value, x509.ExtendedKeyUsage)]
    return bool(uses) and ExtendedKeyUsageOID.CLIENT_AUTH not in uses[0]
