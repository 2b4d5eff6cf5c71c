"""How a site or an application opens its channel to the coordinator."""

import re

import grpc

from ..host.proxy import proxy_for
from .limits import CHANNEL_OPTIONS

JOIN = "/flwr_coma.v1.Federation/Join"

# With a shared pool, a new channel would inherit gRPC's own back-off, which grows to two minutes.
_OPTIONS = (*CHANNEL_OPTIONS, ("grpc.use_local_subchannel_pool", 1))
DIRECT_OPTIONS = (*_OPTIONS, ("grpc.enable_http_proxy", 0))


def open_channel(address: str, credentials: grpc.ChannelCredentials | None) -> grpc.Channel:
    """TLS is tunnelled through the environment's proxy. Plain text never is: the proxy could read it."""
    if credentials is None:
        return grpc.insecure_channel(address, DIRECT_OPTIONS)
    if (proxy := proxy_for(address)) is None:
        return grpc.secure_channel(address, credentials, DIRECT_OPTIONS)
    options = [*_OPTIONS, ("grpc.http_proxy", f"http://{proxy.address}")]
    if proxy.authorization:  # not in the URL, where gRPC cannot take every password
        options.append(("grpc.http_connect_headers", f"Proxy-Authorization:{proxy.authorization}"))
    return grpc.secure_channel(address, credentials, options)


def explain(details: str, address: str, has_tls: bool, party: str = "site") -> str:
    """gRPC's text for a failed dial, in terms of what to check."""
    if trouble := proxy_trouble(address, has_tls, details):
        return trouble
    text = details.lower()
    if "connection refused" in text:
        return "nothing listens there: check the address, and that the coordinator is running"
    if "wrong_version_number" in text:
        cause = "the coordinator does not speak TLS: check the port, or whether it runs with --insecure"
    elif "hostname verification" in text or "peer name" in text:
        cause = "the coordinator's certificate is not for this host name: dial a name that it lists"
    elif "certificate_verify_failed" in text:
        cause = (
            f"the coordinator's certificate has expired or is from another CA: check the {party}'s CA file"
        )
    elif not any(
        sign in text for sign in ("handshake", "socket closed", "reset by peer", "broken pipe", "alert")
    ):
        return details
    elif has_tls:
        cause = (
            f"the coordinator hung up: check that the {party}'s certificate is from the coordinator's CA "
            "and has not expired, and that both use TLS"
        )
    else:
        return f"the coordinator hung up, as it does when it expects TLS and gets plain text ({details})"
    return f"the TLS handshake failed, and it seems that {cause} ({details})"


def is_silence(details: str) -> bool:
    """Whether a dial failed because nothing answered, rather than because something turned it away."""
    signs = "connection refused|resolving|unreachable|no route|timed out|timeout|response code 50[0234]"
    return re.search(signs, details.rpartition("last error: ")[2], re.IGNORECASE) is not None


def proxy_trouble(address: str, has_tls: bool, details: str) -> str | None:
    """What a proxy has to do with a failed dial, if anything. `details` is gRPC's text."""
    proxy, cause = proxy_for(address), details.rpartition("last error: ")[2]
    if proxy is None:
        return None
    if not has_tls:
        return f"plain text is never sent through {proxy}, and dialling directly failed ({cause})"
    if any(f"response code {code}" in cause for code in (401, 407)):
        return f"{proxy} wants another user name or password"
    if "proxy returned" in cause:
        return (
            f"{proxy} gave no tunnel: check that it allows CONNECT to this host and port and that the "
            f"coordinator is running, or add the host to no_proxy ({cause})"
        )
    if any(sign in cause.lower() for sign in ("connection refused", "resolving", "unreachable", "timed out")):
        return f"{proxy} cannot be reached: check it, or add the coordinator's host to no_proxy ({cause})"
    return None
