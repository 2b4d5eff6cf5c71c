"""A federation's own certificate authority, its signing requests and its certificates."""

from __future__ import annotations

import ipaddress
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.types import CertificatePublicKeyTypes
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from ...core.checks import check_name
from ...core.errors import InputError
from ...host.expiry import notice
from ...host.pem import Key, common_name, fingerprint, key_fault
from .revocation import new_serial

_CLOCK_SKEW = timedelta(hours=1)
_MOST_NAME_BYTES = 64  # X.509's limit on a common name


@dataclass(frozen=True, slots=True)
class Authority:
    key: Key
    certificate: x509.Certificate

    @classmethod
    def create(cls, days: float) -> Authority:
        key = new_key()
        serial = x509.SubjectKeyIdentifier.from_public_key(key.public_key()).digest.hex()[:8]
        return cls._self_signed(key, _subject(f"flwr-coma authority {serial}"), days)

    def renewed(self, days: float) -> Authority:
        """The same name and key, so whatever either certificate vouches for, the other does too."""
        return self._self_signed(self.key, self.certificate.subject, days)

    @classmethod
    def _self_signed(cls, key: Key, subject: x509.Name, days: float) -> Authority:
        expires = datetime.now(UTC) + timedelta(days)
        builder = (
            _builder(subject, key.public_key(), expires, signs_certificates=True)
            .issuer_name(subject)
            .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
        )
        return cls(key, builder.sign(key, hashes.SHA256()))

    def sign(
        self, request: x509.CertificateSigningRequest, name: str, days: float, hosts: Sequence[str] = ()
    ) -> x509.Certificate:
        """With `hosts`, a coordinator's certificate; otherwise one that can only dial out.

        Nothing is taken from the request but its key, so it cannot ask for more rights.
        """
        if fault := key_fault(request.public_key()):
            raise InputError(
                f"the request has {fault}: ask for one with a P-256 or P-384 key, or RSA of 2048 to 8192 "
                "bits, as `coma certs request --new-key` makes"
            )
        if not request.is_signature_valid:
            raise InputError("the request's signature is wrong: ask for a new request")
        if (asked := common_name(request.subject)) != name:
            raise InputError(f"the request is for {asked!r}, not {name!r}: find out who sent it")
        if (last_day := self.certificate.not_valid_after_utc) < datetime.now(UTC):
            raise InputError(
                notice("the authority", last_day, "renew it with `coma certs authority --renew`")
            )
        expires = min(datetime.now(UTC) + timedelta(days), last_day)
        use = ExtendedKeyUsageOID.SERVER_AUTH if hosts else ExtendedKeyUsageOID.CLIENT_AUTH
        issuer = x509.AuthorityKeyIdentifier.from_issuer_public_key(self.key.public_key())
        builder = (
            _builder(_subject(name), request.public_key(), expires, signs_certificates=False)
            .issuer_name(self.certificate.subject)
            .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
            .add_extension(x509.ExtendedKeyUsage([use]), critical=False)
            .add_extension(issuer, critical=False)
        )
        if hosts:
            builder = builder.add_extension(x509.SubjectAlternativeName(map(_host, hosts)), critical=False)
        return builder.sign(self.key, hashes.SHA256())


def new_key() -> ec.EllipticCurvePrivateKey:
    return ec.generate_private_key(ec.SECP256R1())


def new_request(name: str, key: Key) -> x509.CertificateSigningRequest:
    return x509.CertificateSigningRequestBuilder().subject_name(_subject(name)).sign(key, hashes.SHA256())


def spelled(host: str) -> str:
    """One spelling, to compare hosts by."""
    return str(_host(host).value).lower()


def _subject(name: str) -> x509.Name:
    if len(check_name("a certificate's name", name).encode()) > _MOST_NAME_BYTES:
        raise InputError(f"a certificate's name takes at most {_MOST_NAME_BYTES} bytes: shorten {name!r}")
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])


def _host(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host.strip("[]")))
    except ValueError:
        if host.isascii() and host.replace("-", "").replace(".", "").replace("_", "").isalnum():
            return x509.DNSName(host)
    raise InputError(f"a host is a DNS name or an IP address, without a port, not {host!r}")


def _builder(
    subject: x509.Name, key: CertificatePublicKeyTypes, expires: datetime, *, signs_certificates: bool
) -> x509.CertificateBuilder:
    usage = x509.KeyUsage(
        digital_signature=not signs_certificates,
        key_cert_sign=signs_certificates,
        crl_sign=signs_certificates,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
    return (
        x509.CertificateBuilder()
        .subject_name(subject)
        .public_key(key)
        .serial_number(new_serial(fingerprint(key)))
        .not_valid_before(min(datetime.now(UTC), expires) - _CLOCK_SKEW)
        .not_valid_after(expires)
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key), critical=False)
    )
