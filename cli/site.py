"""`coma site`."""

import gc
import json
import logging
import os
from pathlib import Path
from typing import Annotated

import typer

from ..host.bounded_log import close_windows
from ..host.toml_file import read_config_file
from .flags.logs import LogFlags
from .live.stopping import ending_if_frozen, until_stopped
from .output.service_log import service_log
from .output.terminal import say

_log = logging.getLogger(__name__)


def site(
    config: Annotated[Path, typer.Argument(help="The site's TOML file, as `coma init` writes it.")],
    logs: LogFlags,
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
    ledger: Annotated[
        bool, typer.Option("--ledger", help="Print each private release, a line of JSON each, and exit.")
    ] = False,
) -> None:
    """Run a site: train on its own data, dial the coordinator, and answer with sets."""
    if audit or ledger:
        (_print_audit if audit else _print_ledger)(config)
        return
    with service_log(logs, debug_shows_values=True):
        _run(config, insecure, accept_changes)


def _run(config: Path, insecure: bool, accept_changes: bool) -> None:
    name = stored = None
    with until_stopped():
        from ..client.config import SiteConfig
        from ..client.connection import connect
        from ..client.credentials import site_credentials
        from ..client.from_config import open_site
        from ..client.watchdog import HungError

        settings = read_config_file(SiteConfig, config)
        name = settings.name
        credentials = None if insecure else site_credentials(settings, config)
        with open_site(settings, config, accept_changes) as stored:
            how = "in plain text, which anyone on the way can read" if insecure else "with mutual TLS"
            _log.info("Site %r is ready, and dials %s %s.", name, settings.coordinator, how)
            gc.freeze()  # or every full collection would walk the libraries, in the middle of a round
            address, limit = settings.coordinator, settings.time_limit
            try:
                with ending_if_frozen(limit):
                    connect(stored, address, credentials=credentials, reconnect=True, time_limit=limit)
            except HungError as error:
                _log.error("%s", error)
                _leave(1)
    close_windows()
    _log.info("%s", f"Site {name!r} has stopped." if name else "Stopped.")
    if stored is not None and stored._is_open:
        _leave(0)


def _leave(code: int) -> None:
    """Exit with a model's call still under way. Python's own exit would wait for the model's threads."""
    close_windows()
    logging.shutdown()
    os._exit(code)


def _print_audit(config: Path) -> None:
    from ..client.config import SiteConfig
    from ..client.state.audit import read_audit

    for record in read_audit(read_config_file(SiteConfig, config).state_folder(config)):
        print(json.dumps(record.to_dict(), allow_nan=False))


def _print_ledger(config: Path) -> None:
    from ..client.config import SiteConfig
    from ..client.state.inspection import stored_ledger

    if not (folder := read_config_file(SiteConfig, config).state_folder(config)).exists():
        say(f"The site has no state yet in {folder}, so no release is recorded.")
        return
    for release in stored_ledger(folder).releases:
        print(json.dumps({"time": release.time, "epsilon": release.epsilon, "protects": release.protects}))
