"""Takes a case's values out of a message, for a log that outlives the case."""

import math
import re
from collections.abc import Iterable
from itertools import takewhile
from operator import eq

MASK = "***"

_NAMED_CASE = re.compile(r"""\bcase ('(?:[^'\\]|\\.)*'?|"(?:[^"\\]|\\.)*"?)""")
_NUMBER = re.compile(r"(?<![\w.])-?\d+(?:\.\d+)?(?:e[-+]?\d+)?")
_HEAD = 32  # a message may quote only the start of a long value


def masked(text: str, values: Iterable[object] = ()) -> str:
    """Hides these values, and the id after the word "case", which is how every error here names one.

    >>> masked("case 'p-17': 71.26 in 'kg' is not 3", [71.2600001])
    "case ***: *** in 'kg' is not 3"
    """
    texts, numbers = set(), set()
    for value in values:
        if isinstance(value, str):
            texts |= {value, repr(value)[1:-1]}
        elif isinstance(value, int | float):
            numbers.add(abs(value))

    def unless_unrelated(match: re.Match[str]) -> str:
        found = abs(float(match[0]))
        return MASK if any(math.isclose(found, number, rel_tol=1e-4) for number in numbers) else match[0]

    text = _NAMED_CASE.sub(f"case {MASK}", text)
    for value in sorted([each for each in texts if each and each[:_HEAD] in text], key=len, reverse=True):
        text = _without(text, value)
    return _NUMBER.sub(unless_unrelated, text)


def _without(text: str, value: str) -> str:
    whole = rf"(?<!\w){re.escape(value)}(?!\w)"
    pattern = re.compile(whole if len(value) <= _HEAD else re.escape(value[:_HEAD]))
    kept, position = [], 0
    while match := pattern.search(text, position):
        kept.append(text[position : match.start()])
        position = match.start() + sum(takewhile(bool, map(eq, text[match.start() :], value)))
    return MASK.join([*kept, text[position:]])
