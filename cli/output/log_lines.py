"""A log record as text or as JSON: dated, inert, of bounded length, and without any case's values."""

import json
import logging
import sqlite3
import traceback
from datetime import UTC, datetime
from typing import Any

from ...core.errors import ComaError
from ...host.masking import MASK, masked
from ...host.text import for_terminal

_LONGEST_MESSAGE = 2000
_MOST_FRAMES = 20
_MOST_CAUSES = 4
_FIELDS = ("event", "party", "peer", "count", "left_out")
_FORESEEN = (ComaError, OSError, sqlite3.Error)


class LogFormatter(logging.Formatter):
    """A record names the values that it may quote in `extra={"case_values": ...}`.

    Nobody can know what an unforeseen exception quotes, so only its type and its place are written.
    `with_values` turns both rules off. `hint` stands in for the text that is withheld.
    """

    def __init__(self, *, as_json: bool, with_values: bool, hint: str) -> None:
        super().__init__()
        self._as_json = as_json
        self._with_values = with_values
        self._hint = hint

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        time, level = time.replace("+00:00", "Z"), record.levelname.lower()
        message = record.getMessage() if self._with_values else _without_values(record)
        if len(message) > _LONGEST_MESSAGE:
            message = f"{message[:_LONGEST_MESSAGE]}..."
        trace = self._trace(record.exc_info[1]) if record.exc_info else []
        if not self._as_json:
            lines = [message, *(f"  {line}" for line in trace)]
            return "\n".join(f"{time} {level}: {for_terminal(line)}" for line in lines)
        line: dict[str, Any] = {"time": time, "level": level, "logger": record.name, "message": message}
        line |= {name: value for name in _FIELDS if (value := getattr(record, name, None)) is not None}
        return json.dumps(line | ({"traceback": trace} if trace else {}), default=str)

    def _trace(self, error: BaseException | None) -> list[str]:
        lines: list[str] = []
        for depth in range(_MOST_CAUSES):
            if error is None:
                break
            text = f": {error!s:.{_LONGEST_MESSAGE}}" if self._with_values else self._hint
            lines.append(f"{'after' if depth else 'Traceback of'} {type(error).__name__}{text}")
            frames = traceback.extract_tb(error.__traceback__, limit=-_MOST_FRAMES)
            lines += [f"  {frame.filename}:{frame.lineno} in {frame.name}" for frame in frames]
            error = error.__cause__ or (None if error.__suppress_context__ else error.__context__)
        return lines


def _without_values(record: logging.LogRecord) -> str:
    values = getattr(record, "case_values", ())
    # Over a case, any other error is a model's, and may quote a file or an address that is made from it.
    foreseen = ComaError if values else _FORESEEN

    def shown(argument: object) -> object:
        if isinstance(argument, BaseException) and not isinstance(argument, foreseen):
            return type(argument).__name__
        if isinstance(argument, str | BaseException):
            return masked(str(argument)[: 10 * _LONGEST_MESSAGE], values)
        return argument

    if isinstance(record.args, tuple) and record.args:
        message = str(record.msg) % tuple(map(shown, record.args))
    else:
        message = record.getMessage()
    if record.exc_info and (error := record.exc_info[1]) and not record.name.startswith("flwr_coma"):
        for quote in filter(None, (repr(error), str(error))):  # as asyncio's own messages do
            message = message.replace(quote, MASK)
    return masked(message)
