"""Who may do what at a live coordinator."""

import functools
import json
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from cryptography import x509

from ...core.checks import check_name
from ...core.errors import InputError
from ...host.pem import Identity, identity_of
from .revocation import as_entry, bars

Role: TypeAlias = Literal["site", "application"]
Right: TypeAlias = Literal["erase", "amend"]


@dataclass(frozen=True, kw_only=True)
class Access:
    """A name has the role of the list that holds it. `revoked` holds keys and serial numbers.

    `erase` and `amend` name the applications that may do so. They let no one in who is not an application.
    """

    sites: list[str]
    """The sites that may join, by the name in their certificate."""
    applications: list[str] = field(default_factory=list)
    """The applications that may call."""
    revoked: list[str] = field(default_factory=list)
    """Keys, or serial numbers, that must no longer work."""
    erase: list[str] = field(default_factory=list)
    """The applications that may erase a case."""
    amend: list[str] = field(default_factory=list)
    """The applications that may correct an outcome."""

    def __post_init__(self) -> None:
        seen = set()
        for name in (*self.sites, *self.applications):
            if check_name("a name in [access]", name) in seen:
                raise InputError(f"{name!r} is in [access] twice: a name has one role, site or application")
            seen.add(name)
        vars(self)["revoked"] = list(map(as_entry, self.revoked))

    def has_site(self, name: str) -> bool:
        return name in self._site_names

    @functools.cached_property
    def _site_names(self) -> frozenset[str]:
        return frozenset(self.sites)

    def objection(self, name: str, role: Role, certificate: Identity | None) -> str | None:
        """Why this peer may not act in this role, if there is a reason."""
        if certificate is not None:
            if certificate.name != name:
                return (
                    f"the certificate is for {certificate.name!r}, not {name!r}: use the certificate's name"
                )
            if bars(self.revoked, certificate):
                return f"the certificate of {name!r} has been revoked: request a new one, with --new-key"
        if self.has_site(name) if role == "site" else name in self.applications:
            return None
        if name in (*self.sites, *self.applications):
            roles = "an application, not a site" if role == "site" else "a site, not an application"
            return f"{name!r} is {roles}"
        return f"{name!r} is not on the allow-list: the coordinator's operator can add it to access.{role}s"

    def objection_to(self, right: Right, application: str) -> str | None:
        """In plain text callers have no name, so all of them have a right that any application has."""
        holders = self.erase if right == "erase" else self.amend
        if application in holders or (holders and not application):
            return None
        name = json.dumps(application or next(iter(self.applications), "application"), ensure_ascii=False)
        who = repr(application) if application else "this caller"
        return (
            f"{who} may not {right}: the coordinator's operator "
            f"can allow it with {right} = [{name}] under [access], which applies without a restart"
        )


def caller_in_words(name: str | None) -> str:
    """For the log. A caller with no certificate has no name."""
    return repr(name) if name else "a caller in plain text"


def peer_certificate(context: Any) -> Identity | None:
    """The certificate that TLS has verified for a call. None on a plain-text connection."""
    presented = context.auth_context().get("x509_pem_cert")
    return _read(presented[0]) if presented else None


@functools.lru_cache(maxsize=1024)
def _read(pem: bytes) -> Identity:
    return identity_of(x509.load_pem_x509_certificate(pem))
