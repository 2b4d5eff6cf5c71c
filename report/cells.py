"""Sets as the text of CSV cells, and back."""

import json
import math
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime
from typing import Any

from ..core.errors import InputError
from ..core.sets import Label, Labels, sorted_labels
from ..host.text import for_spreadsheet, from_spreadsheet

EVERY_LABEL, NO_LABEL = "*", "{}"

_NUMBER = re.compile(r"-?\d+(\.\d+)?(e[-+]\d+)?", re.ASCII)
_TRUTHS = {"True": True, "False": False}


def hull_cells(pieces: Sequence[Sequence[float]]) -> list[float]:
    """The lowest and the highest point. As in `coma merge`, a lower end above the upper means empty."""
    return [pieces[0][0], pieces[-1][1]] if pieces else [math.inf, -math.inf]


def union_cell(pieces: Sequence[Sequence[float]]) -> str:
    """Blank unless there are several pieces, since the hull then says everything."""
    return " U ".join(f"[{lower!r}, {upper!r}]" for lower, upper in pieces) if len(pieces) > 1 else ""


def labels_cell(labels: Iterable[Label] | None, *, typed: bool) -> str:
    """None is every label. `typed` says that the file also has labels that are not text."""
    if labels is None:
        return EVERY_LABEL
    return text_cell("|".join(_token(label, typed) for label in sorted_labels(labels)) or NO_LABEL)


def text_cell(text: str) -> str:
    """Never a formula; a negative number is none."""
    return text if _NUMBER.fullmatch(text) else for_spreadsheet(text)


def time_cell(moment: Any) -> str:
    """ISO 8601, from Python's, numpy's or pandas' dates. A time with a zone is in UTC; no time is blank."""
    if moment is None or moment != moment:
        return ""
    if isinstance(moment, datetime) and moment.tzinfo is not None:
        return moment.astimezone(UTC).isoformat(timespec="milliseconds")
    import numpy as np

    if not isinstance(moment, date | np.datetime64):
        raise InputError(f"a time of issue is a date or a datetime, not {moment!r:.80}")
    return str(np.datetime_as_string(np.array(moment, "datetime64[us]"), "auto"))


def read_labels(cell: str, *, typed: bool) -> Labels:
    if cell == EVERY_LABEL:
        return Labels.everything()
    if cell == NO_LABEL:
        return Labels()
    return Labels(_label(token, typed) for token in from_spreadsheet(cell).split("|"))


def _token(label: Label, typed: bool) -> str:
    if not isinstance(label, str):
        return str(int(label) if isinstance(label, float) and label.is_integer() else label)
    reserved = label in ("", EVERY_LABEL, NO_LABEL) or "|" in label or label.startswith('"')
    mistakable = typed and (label in _TRUTHS or _NUMBER.fullmatch(label))
    if reserved or mistakable or label != label.strip() or not label.isprintable():
        return json.dumps(label, ensure_ascii=not label.isprintable()).replace("|", r"\u007c")
    return label


def _label(token: str, typed: bool) -> Label:
    if token.startswith('"'):
        return str(json.loads(token))
    if typed and _NUMBER.fullmatch(token):
        return int(token) if token.lstrip("-").isdigit() else float(token)
    return _TRUTHS.get(token, token) if typed else token
