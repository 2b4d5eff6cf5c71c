"""A site's TLS files, checked against its configuration."""

from pathlib import Path

import grpc

from ..core.errors import InputError
from ..host.pem import identity_of, read_certificates
from ..host.tls import channel_credentials, tls_files_of
from .config import SiteConfig


def site_credentials(settings: SiteConfig, config: Path) -> grpc.ChannelCredentials:
    files = tls_files_of(settings.tls, config)
    if (name := identity_of(read_certificates(Path(files.certificate))[0]).name) != settings.name:
        raise InputError(
            f"{config} names the site {settings.name!r}, and {files.certificate} is for {name!r}: "
            "use the same name in both"
        )
    return channel_credentials(files)
