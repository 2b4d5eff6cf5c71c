"""The form of the values in a site's database."""

import json
import zlib
from pathlib import Path
from typing import Any

from ...core.errors import StateError
from ...proto.erasures import case_digest

KEY_BYTES = 16
_encode = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


def case_key(case_id: str) -> bytes:
    """What stands for an id in an index, where SQLite may leave copies of an entry that was deleted."""
    return case_digest(case_id)[:KEY_BYTES]


def pack(value: Any) -> bytes:
    """JSON after its checksum, since SQLite does not notice damage inside a value."""
    text = _encode(value).encode()
    return b"%08x%b" % (zlib.crc32(text), text)


def unpack(content: Any, path: Path) -> Any:
    if not isinstance(content, bytes) or content[:8] != b"%08x" % zlib.crc32(content[8:]):
        raise StateError(
            f"{path} is damaged: restore it from a backup, or move its folder away to start anew"
        )
    return json.loads(content[8:])
