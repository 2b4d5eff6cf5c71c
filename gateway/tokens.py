"""The secrets that callers present."""

import hashlib
import hmac
import logging
import os
import re
import secrets
import stat
from itertools import pairwise
from pathlib import Path

from ..core.errors import InputError
from ..host.files import write_private

_log = logging.getLogger(__name__)

_FORM = re.compile(rb"[A-Za-z0-9._~+/-]{32,512}=?=?")
_FEWEST_PATTERNS = 20
_CURE = "delete the file, and the gateway makes a strong one"


class Token:
    """The token in a file, which is made if there is none. Only its digest is kept."""

    def __init__(self, path: Path) -> None:
        if not os.path.lexists(path):
            write_private(path, f"{secrets.token_urlsafe(32)}\n".encode())
            _log.info("Wrote a new token to %s.", path)
        self._digest = hashlib.sha256(_read(path)).digest()

    def matches(self, given: bytes) -> bool:
        """Takes the same time however much of it is right."""
        return hmac.compare_digest(hashlib.sha256(given).digest(), self._digest)

    def is_same_as(self, other: "Token") -> bool:
        return self._digest == other._digest


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            token = file.read(4096).removeprefix(b"\xef\xbb\xbf").strip()
            mode = os.fstat(file.fileno()).st_mode
    except OSError as error:
        raise InputError(f"cannot read the token in {path}: {error.strerror}") from None
    if not _FORM.fullmatch(token):
        raise InputError(f"the token in {path} must be 32 to 512 ASCII letters, digits or -._~+/: {_CURE}")
    if _is_patterned(token):
        raise InputError(f"the token in {path} is easy to guess, since it repeats or counts: {_CURE}")
    if os.name == "posix" and mode & stat.S_IROTH:
        _log.warning("every user of this machine can read the token in %s: run chmod 600 on it", path)
    return token


def _is_patterned(token: bytes) -> bool:
    """In random text, nearly every run of three steps from one character to the next is new."""
    steps = [after - before for before, after in pairwise(token)]
    return len(set(zip(steps, steps[1:], steps[2:], strict=False))) < _FEWEST_PATTERNS
