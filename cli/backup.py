"""`coma backup` and `coma restore`."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..core.errors import InputError
from .live.parties import read_party
from .output.terminal import say

if TYPE_CHECKING:
    from ..host.backups import State

Config = Annotated[Path, typer.Argument(metavar="CONFIG", help="A coordinator's or a site's TOML file.")]


def backup(
    config: Config,
    path: Annotated[
        str,
        typer.Argument(
            metavar="PATH", help="A new file; or a folder, which gets a file with the time. DIR/ makes one."
        ),
    ],
) -> None:
    """Copy a coordinator's or a site's state to one checked file. It need not be stopped."""
    from ..host.backups import back_up

    written, content = back_up(_state(config), Path(path), is_folder=path.endswith(("/", os.sep)))
    say(f"Backed up {content} to {written}. Keys, settings and data files are not in it.")


def restore(
    config: Config,
    path: Annotated[
        Path,
        typer.Argument(
            metavar="PATH",
            help="A backup; a folder of them, for the newest; or a state folder or its database.",
        ),
    ],
) -> None:
    """Put a backup in the place of a stopped coordinator's or site's state, which is kept."""
    from ..host import backups

    state = _state(config)
    content, kept = backups.restore(state, source := backups.find_backup(state, path))
    say(f"Restored {content} from {source}.")
    if kept is not None:
        say(f"What it replaced is in {kept}. Restore that to undo this; delete it once all is well.")
    if state.owner == "coordinator":
        say("Cases that were erased after the backup was made are back: erase them again.")


def _state(config: Path) -> State:
    from ..server.live.config import ApplicationConfig, CoordinatorConfig

    settings = read_party(config)
    if isinstance(settings, CoordinatorConfig):
        from ..server.live.backup import coordinator_state

        return coordinator_state(config.parent / settings.state)
    if isinstance(settings, ApplicationConfig):
        raise InputError(f"{config} is an application's, which keeps no state: give another party's")
    from ..client.state.backup import site_state

    return site_state(settings.state_folder(config), settings.name)
