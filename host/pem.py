"""Certificates, requests and keys as PEM files, and what a certificate says."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TypeVar

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.asymmetric.types import CertificatePublicKeyTypes
from cryptography.x509.oid import NameOID

from ..core.errors import InputError

_T = TypeVar("_T")
Key = ec.EllipticCurvePrivateKey | rsa.RSAPrivateKey


@dataclass(frozen=True, slots=True)
class Identity:
    name: str
    serial: str
    expires: datetime
    key: str
    """The fingerprint of its public key."""
    issuer: str


def identity_of(certificate: x509.Certificate) -> Identity:
    return Identity(
        common_name(certificate.subject),
        f"{certificate.serial_number:x}",
        certificate.not_valid_after_utc,
        fingerprint(certificate.public_key()),
        certificate.issuer.rfc4514_string(),
    )


def fingerprint(key: CertificatePublicKeyTypes) -> str:
    """The first half of the SHA-256 of its DER form."""
    data = key.public_bytes(serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo)
    return hashlib.sha256(data).hexdigest()[:32]


def key_fault(key: CertificatePublicKeyTypes) -> str | None:
    """What the key is, unless it is known to be strong and to work with gRPC's TLS."""
    unusable = "which gRPC's TLS cannot use"
    if isinstance(key, ec.EllipticCurvePublicKey):
        is_good = isinstance(key.curve, ec.SECP256R1 | ec.SECP384R1)
        return None if is_good else f"a key on the curve {key.curve.name}, {unusable}"
    if not isinstance(key, rsa.RSAPublicKey):
        return f"a key of the kind {type(key).__name__.removesuffix('PublicKey')}, {unusable}"
    if not 2048 <= key.key_size <= 8192:
        return f"an RSA key of {key.key_size} bits, {'which is weak' if key.key_size < 2048 else unusable}"
    if not 2**16 < (exponent := key.public_numbers().e) < 2**33:
        return f"an RSA key with an exponent {'which is weak' if exponent <= 2**16 else unusable}"
    return None


def common_name(subject: x509.Name) -> str:
    """Empty unless there is exactly one, so that an ambiguous subject matches no allow-list."""
    names = subject.get_attributes_for_oid(NameOID.COMMON_NAME)
    return str(names[0].value) if len(names) == 1 else ""


def hosts_of(certificate: x509.Certificate) -> list[str]:
    extensions = (extension.value for extension in certificate.extensions)
    lists = [value for value in extensions if isinstance(value, x509.SubjectAlternativeName)]
    return [str(name.value) for names in lists for name in names]


def as_pem(item: Key | x509.Certificate | x509.CertificateSigningRequest) -> bytes:
    if isinstance(item, x509.Certificate | x509.CertificateSigningRequest):
        return item.public_bytes(serialization.Encoding.PEM)
    return item.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )


def read_certificates(path: Path) -> list[x509.Certificate]:
    return _read(path, "a certificate", _whole_certificates)


def read_request(path: Path) -> x509.CertificateSigningRequest:
    return _read(path, "a signing request", _whole_request)


def read_key(path: Path) -> Key:
    what = "an EC or RSA private key without a passphrase"
    key = _read(path, what, lambda data: serialization.load_pem_private_key(data, None))
    if not isinstance(key, Key):
        raise InputError(f"{path} is not {what}")
    return key


def _whole_certificates(data: bytes) -> list[x509.Certificate]:
    """The library skips a block that is cut short, and reads some parts only when they are asked for."""
    if data.count(b"-----BEGIN") != data.count(b"-----END"):
        raise ValueError
    certificates = x509.load_pem_x509_certificates(data)
    for certificate in certificates:
        identity_of(certificate), hosts_of(certificate)
    return certificates


def _whole_request(data: bytes) -> x509.CertificateSigningRequest:
    request = x509.load_pem_x509_csr(data)
    request.public_key(), common_name(request.subject)
    return request


def _read(path: Path, what: str, parse: Callable[[bytes], _T]) -> _T:
    try:
        data = path.read_bytes()
        return parse(data.decode("utf-16").encode() if data[:2] in (b"\xff\xfe", b"\xfe\xff") else data)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; `coma certs` makes such files") from None
    except (ValueError, TypeError, UnsupportedAlgorithm, x509.InvalidVersion, x509.DuplicateExtension):
        raise InputError(f"{path} is not {what}, in PEM form") from None
