"""Turns bytes into text."""

import codecs
import re
import unicodedata

from ..core.errors import InputError
from .names import quoted

# UTF-32's little-endian mark begins with UTF-16's, so it goes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CURE = "save it as UTF-8, or give --encoding (cp1250, cp1251, cp1252, gbk, cp932, cp949, ...)"
_SAMPLE = 1 << 16


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """A byte-order mark wins over `encoding`, so that one flag can serve a mix of files."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data[:_SAMPLE])
    if not known and len(re.findall(rb"[\x00-\x08\x0e-\x19]", data[:_SAMPLE])) > len(data[:_SAMPLE]) / 20:
        raise InputError("this is not a table in a known format: export it as CSV, xlsx or Parquet")
    try:
        text = data.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        before = data[: error.start].decode(known or "utf-8", "replace")
        row = max(before.count("\n"), before.count("\r")) + 1
        western = None if known else _western(data, error.start)
        if western is None:
            raise InputError(f"row {row} is not in the {known or 'UTF-8'} encoding: {_CURE}") from None
        text = western
        sample = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text[max(error.start - 20, 0) :])
        notes.append(
            f"Not UTF-8, so read as cp1252: row {row} has {quoted(sample[0] if sample else '')}. "
            "If that looks wrong, give --encoding."
        )
    return unicodedata.normalize("NFC", text.replace("\ufeff", "").replace("\0", "").rstrip("\x1a"))


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _western(data: bytes, first_odd_byte: int) -> str | None:
    """The text as cp1252, if it looks Western: accents stand among plain letters, and none is UTF-8."""
    sample = data[first_odd_byte : first_odd_byte + _SAMPLE]
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", sample)]
    if sum(run for run in runs if run > 2) > sum(runs) / 4:
        return None
    if not data[:first_odd_byte].isascii() or re.search(rb"\xc3[\xa0-\xbf]", data):
        return None
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:
        return None
