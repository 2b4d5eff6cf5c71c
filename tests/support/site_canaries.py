"""Numbered cases whose every value can be found again in the bytes of a site's files."""

import math
import re
import struct
import subprocess

import pandas as pd

from flwr_coma.proto.codec import encode_query
from flwr_coma.proto.erasures import case_digest
from flwr_coma.proto.messages import Erasure, Query
from support.site_queries import ADAPTING

_MOST = 5000


def name(case):
    return f"case-{case:06}"


def features(case):
    return {"x": 2 + (case + 0.37) / 7919, "note": f"note-{case:06}"}


def rows(cases):
    return pd.DataFrame([features(case) for case in cases])


def outcome(case):
    return 5 + math.sin(case + 0.59)


def erasing(cases, run="run", settings=ADAPTING):
    """Each case is its number or its id."""
    ids = [case if isinstance(case, str) else name(case) for case in cases]
    erasures = [Erasure(number, case_digest(case_id)) for number, case_id in enumerate(ids, start=1)]
    return encode_query(Query(run, 1, settings, 0.1, erasures=erasures))


_NUMBERS = {number: case for case in range(_MOST) for number in (features(case)["x"], outcome(case))}
_BINARY = {struct.pack(order, number): case for number, case in _NUMBERS.items() for order in ("<d", ">d")}


def content(folder, but=()):
    """Another process reads them, since closing a file would drop the locks that SQLite holds in this one."""
    files = [file for file in folder.iterdir() if not any(map(file.match, but))]
    return subprocess.run(["cat", *files], capture_output=True).stdout


def found(folder, but=()):
    """The cases of which any value is in any file: as text, or as a double in either byte order."""
    data = content(folder, but)
    cases = {int(number) for number in re.findall(rb"(?:case|key|note)-(\d{6})", data)}
    cases |= {_NUMBERS.get(float(text)) for text in re.findall(rb"\d\.\d{10,}", data)}
    for sign in re.finditer(b"@", data):  # the first byte of every double from 2 to 2**17
        at = sign.start()
        cases |= {_BINARY.get(data[at : at + 8]), _BINARY.get(data[at - 7 : at + 1])}
    return {case for case in cases if case is not None and case < _MOST}
