"""`coma site`."""

import gc
import json
import logging
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated

import typer

from flwr_coma.cli.config_file import read_config_file
from flwr_coma.cli.site_config import SiteConfig
from flwr_coma.cli.terminal import say


def site(
    config: Annotated[Path, typer.Argument(help="The site's TOML file, as `coma init` writes it.")],
    insecure: Annotated[bool, typer.Option("--insecure", help="Use plain text, with no TLS.")] = False,
    accept_changes: Annotated[
        bool,
        typer.Option(
            "--accept-changes", help="If the data, model or settings have changed, fit and calibrate anew."
        ),
    ] = False,
    audit: Annotated[
        bool, typer.Option("--audit", help="Print what the site has sent, a line of JSON a case, and exit.")
    ] = False,
) -> None:
    """Run a site: train on its own data, dial the coordinator, and answer with sets."""
    settings = read_config_file(SiteConfig, config)
    if audit:
        from flwr_coma.client.audit import read_audit

        for record in read_audit(settings.state_folder(config)):
            print(json.dumps(record.to_dict(), allow_nan=False))
        return
    with _until_stopped():
        from flwr_coma.cli.site_tls import site_credentials

        credentials = None if insecure else site_credentials(settings, config)

        from flwr_coma.cli.site_setup import open_site
        from flwr_coma.client.connection import connect

        with open_site(settings, config, accept_changes) as stored:
            how = "in plain text, which anyone on the way can read" if insecure else "with mutual TLS"
            say(f"Site {stored.name!r} is ready, and dials {settings.coordinator} {how}.")
            gc.freeze()  # or every full collection would walk the libraries, in the middle of a round
            connect(stored, settings.coordinator, credentials=credentials, reconnect=True)
    say(f"Site {settings.name!r} has stopped.")


@contextmanager
def _until_stopped() -> Iterator[None]:
    """Show the site's notices, and take SIGTERM or Ctrl-C as the normal way to end."""
    log = logging.getLogger("flwr_coma.client")
    level, handler = log.level, signal.signal(signal.SIGTERM, signal.default_int_handler)
    log.setLevel(logging.INFO)
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        log.setLevel(level)
        signal.signal(signal.SIGTERM, handler)
