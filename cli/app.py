"""The command line's entry point: the list of commands, and how errors reach the user."""

import io
import logging
import os
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import click
import typer

from ..core.errors import ComaError, InputError, StateError
from ..host.quiet import QUIET_ENVIRONMENT
from . import (
    backup,
    certs,
    check,
    compare,
    demo,
    erase,
    gateway,
    hub,
    init,
    merge,
    observe,
    predict,
    report,
    reproduce,
    serve,
    simulate,
    site,
    status,
)
from .flags.expand import expand_groups
from .output.terminal import say

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, no_args_is_help=True)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"flwr-coma {version('flwr-coma')}")
        raise typer.Exit


@app.callback()
def _coma(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Conformal online model aggregation: merge the prediction sets of models that stay private."""


command: Callable[..., None]
_ONE_MACHINE, _LIVE, _UPKEEP = "On one machine", "A live federation", "Keeping it running"
for command in (
    demo.demo,
    merge.merge,
    hub.hub,
    simulate.simulate,
    compare.compare,
    reproduce.reproduce,
    report.report,
):
    app.command(rich_help_panel=_ONE_MACHINE)(expand_groups(command))
for command in (
    init.init,
    check.check,
    serve.serve,
    site.site,
    predict.predict,
    observe.observe,
    status.status,
    gateway.gateway,
):
    app.command(rich_help_panel=_LIVE)(expand_groups(command))
for command in (backup.backup, backup.restore, erase.erase):
    app.command(rich_help_panel=_UPKEEP)(expand_groups(command))
app.add_typer(certs.app, name="certs", rich_help_panel=_LIVE)


def main() -> None:
    """Bad input exits with 2, and any other failure that we foresee with 1; each prints one line."""
    os.environ.update(QUIET_ENVIRONMENT)
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    if isinstance(sys.stdout, io.TextIOWrapper):  # a file gets UTF-8, and a terminal what it can show
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")
    warnings.showwarning = _show_warning
    logging.getLogger("flwr_coma").addHandler(_LogLines())
    try:
        code = app(prog_name="coma", standalone_mode=False)
    except click.ClickException as error:
        code = _fail(error.format_message(), 2)
    except click.Abort:
        code = 130
    except (InputError, StateError) as error:
        code = _fail(str(error), 2)
    except (ComaError, OSError) as error:
        code = _fail(str(error), 1)
    sys.exit(code)


def _fail(reason: str, code: int) -> int:
    if reason:  # a bare `coma` has printed its help instead
        say(f"error: {' '.join(reason.splitlines())}")
    return code


def _show_warning(message: Warning | str, *_where: Any, **_how: Any) -> None:
    say(f"warning: {' '.join(str(message).splitlines())}")


class _LogLines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(f"{record.levelname.lower()}: {record.getMessage()}")
        if record.exc_info:
            for line in logging.Formatter().formatException(record.exc_info).splitlines():
                say(f"  {line}")
