"""`coma gateway`."""

import logging
import signal
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

import typer

from ..core.errors import InputError
from ..host.bounded_log import close_windows
from ..host.toml_file import read_config_file
from .flags.logs import LogFlags
from .live.application import Config, open_client
from .output.service_log import service_log

_log = logging.getLogger(__name__)


def _file(meaning: str) -> Any:
    return typer.Option(metavar="FILE", help=meaning)


def gateway(
    config: Config,
    logs: LogFlags,
    listen: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Anywhere but on loopback, it needs --certificate.")
    ] = "127.0.0.1:8750",
    token_file: Annotated[
        Path | None, _file("What callers must send; made if missing. Absent: gateway.token beside CONFIG.")
    ] = None,
    read_token_file: Annotated[
        Path | None, _file("A second token, only for the status, the metrics and the page; made if missing.")
    ] = None,
    certificate: Annotated[Path | None, _file("Serve HTTPS, with this PEM certificate.")] = None,
    key: Annotated[Path | None, _file("The certificate's private key.")] = None,
    insecure: Annotated[
        bool, typer.Option("--insecure", help="Plain text to the coordinator. Callers' rules stay the same.")
    ] = False,
) -> None:
    """Serve HTTP and JSON, Prometheus metrics and a live page, until Ctrl-C or SIGTERM."""
    if not (find_spec("fastapi") and find_spec("uvicorn")):
        raise InputError("the gateway needs Flower 1.33 or later, or else: pip install fastapi uvicorn")
    from ..gateway.https import Https
    from ..gateway.server import Gateway, listen_on
    from ..gateway.tokens import Token

    with service_log(logs):
        if (certificate is None) != (key is None):
            raise InputError("--certificate and --key go together")
        https = Https(certificate, key) if certificate and key else None
        token_file = token_file or config.parent / "gateway.token"
        with open_client(config, insecure) as client, listen_on(listen, has_tls=bool(https)) as listener:
            running = Gateway(
                client,
                Token(token_file),
                read_token=Token(read_token_file) if read_token_file else None,
                https=https,
                identity=None if insecure else _certificate_in(config),
            )
            for number in (signal.SIGINT, signal.SIGTERM):  # uvicorn passes each on, once it has stopped
                signal.signal(number, lambda *_: running.stop())
            url = f"{'https' if https else 'http'}://{listen.rpartition(':')[0]}:{listener.getsockname()[1]}"
            _log.info("Listening on %s for %s, with the token in %s.", url, client.address, token_file)
            running.run(listener)
        close_windows()
        _log.info("Stopped.")


def _certificate_in(config: Path) -> Path:
    from ..host.tls import tls_files_of
    from ..server.live.config import ApplicationConfig

    return Path(tls_files_of(read_config_file(ApplicationConfig, config).tls, config).certificate)
