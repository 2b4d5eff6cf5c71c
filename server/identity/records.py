"""An authority's folder: its key, its certificate, and copies of what it has signed and revoked."""

from collections.abc import Collection
from pathlib import Path

from cryptography import x509

from ...core.errors import InputError
from ...host.pem import common_name, identity_of, read_certificates, read_key
from .authority import Authority
from .revocation import bars_key


def read_authority(folder: Path) -> Authority:
    found = Authority(read_key(folder / "ca.key"), read_certificates(folder / "ca.crt")[0])
    if found.key.public_key() != found.certificate.public_key():
        raise InputError(f"{folder}: ca.key and ca.crt belong to different authorities: restore the pair")
    return found


def issued_path(folder: Path, certificate: x509.Certificate) -> Path:
    who = identity_of(certificate)
    return folder / "issued" / f"{who.name}-{who.serial}.crt"


def revoked_path(folder: Path, certificate: x509.Certificate) -> Path:
    return folder / "revoked" / f"{identity_of(certificate).key}.crt"


def revoked_keys(folder: Path) -> set[str]:
    return {path.stem for path in (folder / "revoked").glob("*.crt")}


def has_leaked(folder: Path, name: str, key: str, revoked: Collection[str]) -> bool:
    """Whether the authority, or a coordinator's list, has revoked this key or any certificate for it."""
    issued = [identity_of(read_certificates(path)[0]) for path in _copies(folder, name)]
    is_listed = bars_key(revoked, key) or any(each.key == key and each.serial in revoked for each in issued)
    return is_listed or key in revoked_keys(folder)


def last_issued(folder: Path, name: str, *elsewhere: Path) -> x509.Certificate | None:
    """The latest certificate for a name, among the authority's copies or, if it has none, `elsewhere`."""
    paths = _copies(folder, name) or filter(Path.exists, elsewhere)
    newest_first = sorted(paths, key=lambda path: -path.stat().st_mtime_ns)  # which settles a tie
    certificates = [read_certificates(path)[0] for path in newest_first]
    own = [each for each in certificates if common_name(each.subject) == name]
    return max(own, key=lambda each: each.not_valid_before_utc, default=None)


def _copies(folder: Path, name: str) -> list[Path]:
    return [path for path in (folder / "issued").glob("*.crt") if path.stem.rpartition("-")[0] == name]
