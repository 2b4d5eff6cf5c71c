"""Whether a port is free at every address that a host stands for."""

import errno
import socket

from ..core.errors import InputError

_LOOPBACKS = ("127.0.0.1", "::1")
_WILDCARDS = ("0.0.0.0", "::")


def check_port_is_free(address: str) -> None:
    """gRPC is content to bind some of the addresses, and callers would then be split between two servers."""
    host, _, port = address.rpartition(":")
    if not (port.isascii() and port.isdigit() and 0 < int(port[:6]) < 2**16):
        return
    for ip in _addresses_of(host.strip("[]")):
        try:
            socket.create_server(
                (ip, int(port)), family=socket.AF_INET6 if ":" in ip else socket.AF_INET
            ).close()
        except OSError as error:
            if error.errno == errno.EADDRINUSE:  # any other, such as no IPv6 here, is for gRPC to judge
                raise InputError(
                    f"cannot listen on {address}: the port is in use at {ip}; give one that is free"
                ) from None


def _addresses_of(host: str) -> list[str]:
    if host.lower().rstrip(".") == "localhost":  # gRPC takes both, whatever the hosts file says
        return [*_LOOPBACKS]
    try:
        found = [str(each[4][0]) for each in socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)]
    except (OSError, UnicodeError):
        return []
    # To gRPC either wildcard means both. On macOS, one can be bound beside a particular address.
    return [*_LOOPBACKS, *_WILDCARDS] if set(found) & set(_WILDCARDS) else found
