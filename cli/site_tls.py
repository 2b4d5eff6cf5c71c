"""A site's TLS files, checked for what a failed handshake would not explain."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import TypeVar

import grpc
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.serialization import load_pem_private_key

from flwr_coma.cli.site_config import SiteConfig, beside
from flwr_coma.cli.terminal import say
from flwr_coma.errors import InputError

_T = TypeVar("_T")
_NOTICE = timedelta(days=30)


def site_credentials(settings: SiteConfig, config: Path) -> grpc.ChannelCredentials:
    if (tls := settings.tls) is None:
        raise InputError(f"{config} has no [tls] table: add ca, certificate and key, or give --insecure")
    path, key_path = beside(config, tls.certificate), beside(config, tls.key)
    ca_pem, _ = _read(beside(config, tls.ca), "a certificate", x509.load_pem_x509_certificates)
    pem, (certificate, *_) = _read(path, "a certificate", x509.load_pem_x509_certificates)
    key_pem, key = _read(key_path, "a key with no password", partial(load_pem_private_key, password=None))
    names = [name.value for name in certificate.subject.get_attributes_for_oid(x509.NameOID.COMMON_NAME)]
    if names != [settings.name]:
        raise InputError(
            f"{config} names the site {settings.name!r}, and {path} is for "
            f"{' and '.join(map(repr, names)) or 'no name'}: use the same name in both"
        )
    if key.public_key() != certificate.public_key():
        raise InputError(f"{key_path} is not the key of {path}: use the key that the request was made with")
    now, start, end = datetime.now(UTC), certificate.not_valid_before_utc, certificate.not_valid_after_utc
    if now > end:
        raise InputError(f"{path} expired on {end:%Y-%m-%d}: have a new certificate signed")
    if now < start:
        raise InputError(f"{path} is not valid until {start:%Y-%m-%d %H:%M} UTC: check this computer's clock")
    if now > end - _NOTICE:
        say(f"warning: {path} expires on {end:%Y-%m-%d}: have a new certificate signed")
    return grpc.ssl_channel_credentials(ca_pem, key_pem, pem)


def _read(path: Path, what: str, parse: Callable[[bytes], _T]) -> tuple[bytes, _T]:
    try:
        content = path.read_bytes().removeprefix(b"\xef\xbb\xbf")
        return content, parse(content)
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror}; `coma certs` makes such files, and --insecure does without"
        ) from None
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise InputError(f"{path} is not {what} in PEM form: check [tls]") from None
