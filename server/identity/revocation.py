"""Which certificates a list of serial numbers and keys bars.

A serial number that the authority gives begins with part of the key's fingerprint, so revoking it bars every
certificate for that key. One from release 0.2.0 or before is wholly random, and bars one certificate.
"""

import re
import secrets
from collections.abc import Collection

from ...core.errors import InputError
from ...host.pem import Identity

_KEY = "key:"
_STEM_DIGITS, _RANDOM_DIGITS = 23, 17  # together, the 20 bytes that X.509 allows


def new_serial(fingerprint: str) -> int:
    return int(_stem(fingerprint), 16) << 4 * _RANDOM_DIGITS | secrets.randbits(4 * _RANDOM_DIGITS)


def key_entry(fingerprint: str) -> str:
    return _KEY + fingerprint


def as_entry(text: str) -> str:
    """One spelling for an item of access.revoked."""
    if re.fullmatch(_KEY + "[0-9a-f]{32}", entry := text.strip().lower()):
        return entry
    try:
        return f"{int(text.replace(':', ''), 16):x}"
    except ValueError:
        raise InputError(
            f"access.revoked holds keys and serial numbers, as `coma certs show` prints them, not {text!r}; "
            "to shut out a name, take it off its list"
        ) from None


def bars_key(entries: Collection[str], fingerprint: str) -> bool:
    starts = key_entry(fingerprint), _stem(fingerprint)
    return any(entry.startswith(starts) for entry in entries)


def bars(entries: Collection[str], certificate: Identity) -> bool:
    return certificate.serial in entries or bars_key(entries, certificate.key)


def _stem(fingerprint: str) -> str:
    return f"4{fingerprint}"[:_STEM_DIGITS]  # the first digit keeps the number positive, and its length fixed
