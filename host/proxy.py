"""The HTTP proxy that this machine's environment names for an address.

gRPC has rules of its own, but they ignore upper-case variables, send loopback to the proxy, and can print
its password.
"""

import base64
import functools
import ipaddress
import logging
import os
from dataclasses import dataclass, field
from urllib.parse import unquote_to_bytes, urlsplit

_log = logging.getLogger(__name__)

_PROXIES = ("grpc_proxy", "https_proxy", "HTTPS_PROXY", "http_proxy", "HTTP_PROXY")
_EXEMPTIONS = ("no_grpc_proxy", "no_proxy", "NO_PROXY")


@dataclass(frozen=True)
class Proxy:
    address: str
    variable: str
    authorization: str | None = field(repr=False)
    """The value of the Proxy-Authorization header."""

    def __str__(self) -> str:
        return f"the proxy at {self.address} (from {self.variable})"


def proxy_for(address: str) -> Proxy | None:
    """None for loopback and for an exempt host. No name is looked up, since only the proxy may know it."""
    host, _, port = address.lower().removeprefix("dns:///").rpartition(":")
    if not host or address.startswith(("unix:", "unix-abstract:", "ipv4:", "ipv6:")):
        return None
    host = host.strip("[]").rstrip(".")
    exemptions = _first(_EXEMPTIONS)[1].lower().replace(",", " ").split()
    if _is_loopback(host) or any(_covers(entry, host, port) for entry in exemptions):
        return None
    variable, url = _first(_PROXIES)
    return _parse(variable, url) if url else None


def _first(variables: tuple[str, ...]) -> tuple[str, str]:
    """One that is set and empty counts, and so turns off those after it."""
    return next(((name, os.environ[name].strip()) for name in variables if name in os.environ), ("", ""))


def _is_loopback(host: str) -> bool:
    try:
        ip = ipaddress.ip_address(host)
    except ValueError:
        return f".{host}".endswith(".localhost")
    ip = getattr(ip, "ipv4_mapped", None) or ip
    return ip.is_loopback or ip.is_unspecified


def _covers(entry: str, host: str, port: str) -> bool:
    name = entry.removesuffix(f":{port}")
    try:
        return ipaddress.ip_address(host) in ipaddress.ip_network(name.strip("[]"), strict=False)
    except ValueError:
        return entry in ("*", host) or f".{host}".endswith(f".{name.strip('*.')}")


@functools.lru_cache(maxsize=8)  # so that a site which keeps dialling warns once
def _parse(variable: str, url: str) -> Proxy | None:
    scheme, _, rest = url.partition("://") if "://" in url else ("http", "", url)
    login, _, place = rest.rpartition("@")  # before urlsplit, which would cut a password at a / or a #
    try:
        parts = urlsplit(f"//{place}")
        host, port = parts.hostname, parts.port or 80
    except ValueError:
        host = None
    if scheme.lower() != "http" or not host:
        _log.warning("%s is ignored: gRPC can only use a proxy like http://USER:PASSWORD@HOST:PORT", variable)
        return None
    secret = base64.b64encode(unquote_to_bytes(os.fsencode(login if ":" in login else f"{login}:"))).decode()
    address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
    return Proxy(address, variable, f"Basic {secret}" if login else None)
