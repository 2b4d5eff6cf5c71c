"""Certificates, requests and keys as PEM files, and what a certificate says."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TypeVar

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.x509.oid import NameOID

from ..core.errors import InputError

_T = TypeVar("_T")
Key = ec.EllipticCurvePrivateKey | rsa.RSAPrivateKey


@dataclass(frozen=True, slots=True)
class Identity:
    name: str
    serial: str
    expires: datetime


def identity_of(certificate: x509.Certificate) -> Identity:
    serial = f"{certificate.serial_number:x}"
    return Identity(common_name(certificate.subject), serial, certificate.not_valid_after_utc)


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
    return _read(path, "a certificate", x509.load_pem_x509_certificates)


def read_request(path: Path) -> x509.CertificateSigningRequest:
    return _read(path, "a signing request", x509.load_pem_x509_csr)


def read_key(path: Path) -> Key:
    what = "an EC or RSA private key without a passphrase"
    key = _read(path, what, lambda data: serialization.load_pem_private_key(data, None))
    if not isinstance(key, Key):
        raise InputError(f"{path} is not {what}")
    return key


def _read(path: Path, what: str, parse: Callable[[bytes], _T]) -> _T:
    try:
        data = path.read_bytes()
        return parse(data.decode("utf-16").encode() if data[:2] in (b"\xff\xfe", b"\xfe\xff") else data)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; `coma certs` makes such files") from None
    except (ValueError, TypeError, UnsupportedAlgorithm, x509.InvalidVersion):
        raise InputError(f"{path} is not {what}, in PEM form") from None
