"""A party's TLS files."""

import os
import stat
from pathlib import Path

from ...host.keys import Keys
from ...host.pem import hosts_of, read_certificates, read_key
from ...host.tls import paths_of, tls_files_of
from ...host.toml_file import TlsTable
from .findings import Findings


def check_certificates(
    table: TlsTable | None, config: Path, findings: Findings, *, listens: bool, name: str | None = None
) -> Keys | None:
    """The keys, if they are fit to dial or to listen with."""
    with findings.about("certificates"):
        paths = paths_of(tls_files_of(table, config))
        for read, path in zip((read_certificates, read_certificates, read_key), paths, strict=True):
            with findings.about("certificates"):
                read(path)
        keys = Keys.read(paths)
        faults = [*keys.faults(listens=listens, name=name), *keys.date_faults()]
        for text in (*faults, *keys.key_faults()):
            findings.add("certificates", "trouble", text)
        for text in keys.notices():
            findings.add("certificates", "warning", text)
        if _is_open_to_all(paths.key):
            findings.add("certificates", "warning", f"every user can read {paths.key}: chmod 600 it")
        if not faults and keys.issuer is not None:
            hosts = f" on {', '.join(hosts_of(keys.chain[0]))}" if listens else ""
            findings.add(
                "certificates",
                "ok",
                f"for {keys.identity.name!r}{hosts} until {keys.identity.expires:%Y-%m-%d}, "
                f"from an authority that lasts until {keys.issuer.not_valid_after_utc:%Y-%m-%d}",
            )
            return keys
    return None


def _is_open_to_all(path: Path) -> bool:
    return os.name == "posix" and bool(path.stat().st_mode & stat.S_IROTH)
