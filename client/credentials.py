"""A site's TLS files, checked against its configuration."""

from pathlib import Path

from ..host.tls import CLOCK_SECONDS, Keyring, tls_files_of
from .config import SiteConfig


def site_credentials(settings: SiteConfig, config: Path) -> Keyring:
    return Keyring(tls_files_of(settings.tls, config), name=settings.name, patience=CLOCK_SECONDS)
