"""One party's TLS files, checked before use, since a failed handshake does not say what is wrong."""

import os
import warnings
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import grpc
from cryptography import x509
from cryptography.exceptions import InvalidSignature

from ..core.errors import ComaWarning, InputError
from .pem import as_pem, hosts_of, read_certificates, read_key
from .toml_file import TlsTable, beside

_NOTICE = timedelta(days=30)


@dataclass(frozen=True)
class TlsFiles:
    """The federation's authority, and this party's certificate and private key: three PEM files."""

    ca: str | os.PathLike[str]
    certificate: str | os.PathLike[str]
    key: str | os.PathLike[str]


def tls_files_of(table: TlsTable | None, config: Path) -> TlsFiles:
    """The files that a settings file names."""
    if table is None:
        raise InputError(f"{config} has no [tls] table: add ca, certificate and key, or give --insecure")
    return TlsFiles(*(beside(config, path) for path in (table.ca, table.certificate, table.key)))


def server_credentials(files: TlsFiles) -> grpc.ServerCredentials:
    """A peer without a valid certificate from the authority does not get past the handshake."""
    ca, chain, key = _load(files)
    if not hosts_of(x509.load_pem_x509_certificate(chain)):
        raise InputError(f"{files.certificate} names no host: sign a coordinator's request with --host")
    return grpc.ssl_server_credentials([(key, chain)], ca, require_client_auth=True)


def channel_credentials(files: TlsFiles) -> grpc.ChannelCredentials:
    ca, chain, key = _load(files)
    return grpc.ssl_channel_credentials(ca, key, chain)


def _load(files: TlsFiles) -> tuple[bytes, bytes, bytes]:
    authorities, chain = read_certificates(Path(files.ca)), read_certificates(Path(files.certificate))
    key = read_key(Path(files.key))
    if key.public_key() != chain[0].public_key():
        raise InputError(f"{files.certificate} was not made for the key {files.key}: request a new one")
    issuer = next((authority for authority in authorities if _issued(chain[-1], authority)), None)
    if issuer is None:
        raise InputError(
            f"{files.certificate} was not signed by the authority in {files.ca}: request a new one"
        )
    now = datetime.now(UTC)
    for path, certificate in ((files.ca, issuer), (files.certificate, chain[0])):
        first, last = certificate.not_valid_before_utc, certificate.not_valid_after_utc
        if now > last:
            raise InputError(f"{path} expired on {last:%Y-%m-%d}: renew it with `coma certs`")
        if now < first:
            raise InputError(
                f"{path} is not valid until {first:%Y-%m-%d %H:%M} UTC: check this machine's clock"
            )
        if now > last - _NOTICE:
            warnings.warn(f"{path} expires on {last:%Y-%m-%d}: renew it", ComaWarning, stacklevel=4)
    return b"".join(map(as_pem, authorities)), b"".join(map(as_pem, chain)), as_pem(key)


def _issued(certificate: x509.Certificate, authority: x509.Certificate) -> bool:
    try:
        certificate.verify_directly_issued_by(authority)
    except (ValueError, TypeError, InvalidSignature):
        return False
    return True
