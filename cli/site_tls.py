"""A site's TLS files, checked against its configuration."""

from pathlib import Path

import grpc

from flwr_coma.cli.site_config import SiteConfig, beside
from flwr_coma.errors import InputError
from flwr_coma.server.certificates import identity_of, read_certificates
from flwr_coma.server.tls import TlsFiles, channel_credentials


def site_credentials(settings: SiteConfig, config: Path) -> grpc.ChannelCredentials:
    if (tls := settings.tls) is None:
        raise InputError(f"{config} has no [tls] table: add ca, certificate and key, or give --insecure")
    certificate = beside(config, tls.certificate)
    if (name := identity_of(read_certificates(certificate)[0]).name) != settings.name:
        raise InputError(
            f"{config} names the site {settings.name!r}, and {certificate} is for {name!r}: "
            "use the same name in both"
        )
    return channel_credentials(TlsFiles(beside(config, tls.ca), certificate, beside(config, tls.key)))
