"""Recognizes a known label in another spelling."""

import re
from collections.abc import Collection

from .sets import Label

_NUMBER = re.compile(r"-?(0|[1-9]\d{0,99})(\.\d+)?", re.ASCII)
_TRUTHS = {"true": True, "false": False}


def own_label(outcome: Label, labels: Collection[Label]) -> Label:
    """The one label among these that the outcome stands for, or else the outcome as it is.

    >>> own_label("1.0", [0, 1]), own_label(1.0, ["0", "1"]), own_label("007", [7])
    (1, '1', '007')
    """
    if isinstance(outcome, str) and outcome in labels:
        return outcome
    matches = [label for label in labels if label == outcome]
    matches = matches or [label for label in labels if _meaning(label) == _meaning(outcome)]
    return matches[0] if len(matches) == 1 else outcome


def look(label: Label) -> str:
    """What labels share when they differ only in type, case, spacing or trailing zeros.

    >>> look(" Cat"), look("1.0"), look(True)
    ('cat', '1', '1')
    """
    meaning = _meaning(label)
    return (
        meaning.casefold() if isinstance(meaning, str) else str(int(meaning) if meaning % 1 == 0 else meaning)
    )


def _meaning(label: Label) -> Label:
    if not isinstance(label, str):
        return label
    text = label.strip()
    if number := _NUMBER.fullmatch(text):
        return float(text) if number[2] else int(text)
    return _TRUTHS.get(text.lower(), text)
