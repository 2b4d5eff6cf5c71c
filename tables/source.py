"""Fetches a file's bytes: from a path or standard input, decompressed, and within the size limit."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zipfile
import zlib
from pathlib import Path
from typing import IO

from ..core.errors import InputError
from .names import listed

MEGABYTE = 1_000_000
ZIP_MARK = b"PK\x03\x04"


def read_bytes(path: str, max_size: float) -> bytes:
    """The content, whatever the file is called. A workbook stays zipped."""
    try:
        if path == "-":
            data = _read_within(sys.stdin.buffer, max_size)
        else:
            file = Path(path).expanduser()
            check_size(file.stat().st_size, max_size)
            with file.open("rb") as stream:
                data = _read_within(stream, max_size)
    except FileNotFoundError:
        raise InputError("there is no such file: check the path") from None
    except IsADirectoryError:
        raise InputError("this is a folder: name a file in it") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    try:
        return _unpacked(data, max_size)
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"cannot be decompressed ({error}): copy or export it again") from None


def check_size(size: int, max_size: float) -> None:
    if size > max_size * MEGABYTE:
        raise InputError(f"holds more than the limit of {max_size:g} MB: use fewer rows, or raise --max-size")


def _read_within(stream: io.BufferedIOBase | IO[bytes], max_size: float) -> bytes:
    content = io.BytesIO()
    while block := stream.read(MEGABYTE):
        content.write(block)
        check_size(content.tell(), max_size)
    return content.getvalue()


def _unpacked(data: bytes, max_size: float) -> bytes:
    packed = io.BytesIO(data)
    if data.startswith(b"\x1f\x8b"):
        return _read_within(gzip.GzipFile(fileobj=packed), max_size)
    if re.match(rb"BZh[1-9]1AY&SY", data):
        return _read_within(bz2.BZ2File(packed), max_size)
    if data.startswith(b"\xfd7zXZ\0"):
        return _read_within(lzma.LZMAFile(packed), max_size)
    if not data.startswith(ZIP_MARK):
        return data
    with zipfile.ZipFile(packed) as archive:
        names = [name for name in archive.namelist() if not (name.endswith("/") or "__MACOSX/" in name)]
        if "[Content_Types].xml" in names:
            return data
        if len(names) != 1:
            raise InputError(f"this archive holds {listed(names)}: give one table, as CSV, xlsx or Parquet")
        with archive.open(names[0]) as member:
            return _read_within(member, max_size)
