"""How a case is named once its id must not be kept."""

import hashlib


def case_digest(case_id: str) -> bytes:
    return hashlib.sha256(case_id.encode()).digest()
