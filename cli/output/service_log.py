"""The log of a command that runs until it is stopped. Whatever Python would print goes through it."""

import logging
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import typer

from ...core.errors import ComaError, ComaWarning, InputError, StateError
from ...host.bounded_log import admit, close_windows
from ..flags.logs import LogFlags
from .log_lines import LogFormatter

_log = logging.getLogger(__name__)


@contextmanager
def service_log(flags: LogFlags, *, debug_shows_values: bool = False) -> Iterator[None]:
    """An error that ends the command is the last line. Before any line of text, it is any command's error."""
    as_json, level = flags.log_format == "json", logging.getLevelNamesMapping()[flags.log_level.upper()]
    handler = _Handler(level)
    with_values = debug_shows_values and level == logging.DEBUG
    hint = " (--log-level debug shows its text)" if debug_shows_values else ""
    handler.setFormatter(LogFormatter(as_json=as_json, with_values=with_values, hint=hint))
    with ExitStack() as stack:
        _take_loggers(stack, handler)
        _take_warnings_and_crashes(stack)
        try:
            yield
        except (typer.Exit, typer.Abort):
            raise
        except Exception as error:
            is_foreseen = isinstance(error, ComaError | OSError)
            if is_foreseen and not (as_json or handler.has_written):
                raise
            close_windows()
            _log.error("%s", error, exc_info=not is_foreseen)
            raise typer.Exit(2 if isinstance(error, InputError | StateError) else 1) from None
        finally:
            close_windows()


class _Handler(logging.StreamHandler):  # type: ignore[type-arg]
    def __init__(self, level: int) -> None:
        super().__init__(sys.stderr)
        self.setLevel(level)
        self.addFilter(admit)
        self.has_written = False

    def emit(self, record: logging.LogRecord) -> None:
        self.has_written = True
        super().emit(record)

    def handleError(self, record: logging.LogRecord) -> None:
        """The usual report would print the record's arguments."""
        if not isinstance(sys.exception(), OSError) and record.name != __name__:
            _log.error("a line from %s:%d could not be written", record.pathname, record.lineno)


def _take_loggers(stack: ExitStack, handler: logging.Handler) -> None:
    root, ours, flowers = (logging.getLogger(name) for name in (None, "flwr_coma", "flwr"))
    _swap(stack, root, "handlers", [*root.handlers, handler])
    _swap(stack, ours, "handlers", [])
    stack.callback(ours.setLevel, ours.level)
    ours.setLevel(handler.level)

    def divert(record: logging.LogRecord) -> bool:
        """Past the handler that Flower adds whenever it is imported."""
        if record.levelno >= max(handler.level, logging.WARNING):
            handler.handle(record)
        return False

    _swap(stack, flowers, "filters", [divert])


def _take_warnings_and_crashes(stack: ExitStack) -> None:
    stack.enter_context(warnings.catch_warnings())
    warnings.simplefilter("always", ComaWarning, append=True)  # or a fault that returns is logged only once
    warnings.showwarning = _log_warning
    _swap(stack, threading, "excepthook", _log_crash)
    _swap(stack, sys, "unraisablehook", _log_crash)


def _log_warning(message: Warning | str, category: type[Warning], *_where: Any, **_how: Any) -> None:
    extra = {"event": category.__name__, "case_values": getattr(message, "case_values", ())}
    _log.warning("%s", " ".join(str(message).splitlines()), extra=extra)


def _log_crash(crash: Any) -> None:
    if not isinstance(crash.exc_value, SystemExit):
        _log.error("a background task failed", exc_info=crash.exc_value)


def _swap(stack: ExitStack, holder: object, name: str, value: object) -> None:
    stack.callback(setattr, holder, name, getattr(holder, name))
    setattr(holder, name, value)
