"""The flags of the commands that run until they are stopped."""

from dataclasses import dataclass
from typing import Annotated, Literal

import typer


@dataclass(frozen=True)
class LogFlags:
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"],
        typer.Option(help="The least that is logged.", case_sensitive=False, rich_help_panel="Log"),
    ] = "info"
    log_format: Annotated[
        Literal["text", "json"],
        typer.Option(help="Lines of text, or of JSON, on standard error.", rich_help_panel="Log"),
    ] = "text"
