"""The gateway on its socket."""

import ipaddress
import socket
from pathlib import Path

import uvicorn

from ..core.errors import InputError
from ..host.pem import read_certificates
from ..server.live.application import CoordinatorClient
from ..server.live.config import split_address
from .app import build_app
from .connections import Connections
from .guard import Guard
from .https import Https
from .tokens import Token

_STOP_SECONDS = 10


def listen_on(address: str, *, has_tls: bool) -> socket.socket:
    """A name stands for its first address, in IPv4 if it has one."""
    host, port = split_address(address)
    try:
        family, *_, place = min(socket.getaddrinfo(host.strip("[]"), port, type=socket.SOCK_STREAM))
        if not (has_tls or ipaddress.ip_address(place[0]).is_loopback):
            raise InputError(
                f"{address} is not on loopback, so the token and the cases need TLS: "
                "give --certificate and --key"
            )
        listener = socket.create_server(place, family=family)
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot listen on {address}: {error}; give another --listen") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each body waits for its headers' ACK
    return listener


class Gateway:
    """`identity` is the certificate that `client` shows the coordinator. Its end is one of the metrics."""

    def __init__(
        self,
        client: CoordinatorClient,
        token: Token,
        *,
        read_token: Token | None = None,
        https: Https | None = None,
        identity: Path | None = None,
    ) -> None:
        if read_token is not None and read_token.is_same_as(token):
            raise InputError("the token that only reads must differ from the one that does everything")

        def own_expiries() -> dict[str, float | None]:
            return {"application": _end_of(identity), "gateway": https.expires() if https else None}

        connections = Connections()
        config = uvicorn.Config(
            Guard(build_app(client, own_expiries), connections, token, read_token),
            http=connections.protocol(),
            loop="asyncio",
            ws="none",
            lifespan="off",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=_STOP_SECONDS,
        )
        config.load()
        config.ssl = https.context if https else None
        self._server = uvicorn.Server(config)

    def run(self, listener: socket.socket) -> None:
        """Until `stop`. Requests in progress then have a few seconds to end."""
        self._server.run([listener])

    def stop(self) -> None:
        self._server.should_exit = True


def _end_of(certificate: Path | None) -> float | None:
    try:
        return read_certificates(certificate)[0].not_valid_after_utc.timestamp() if certificate else None
    except InputError:  # the client logs it, and goes on with the one that it has
        return None
