"""How a case is named once its id must not be kept."""

import hashlib

from ..core.errors import ProtocolError
from . import federation_pb2 as pb
from .limits import MAX_BATCH
from .messages import Erasure

_DIGEST_BYTES = 32


def case_digest(case_id: str) -> bytes:
    return hashlib.sha256(case_id.encode()).digest()


def read_erasures(query: pb.Query) -> tuple[Erasure, ...]:
    if len(query.erasures) > MAX_BATCH:
        raise ProtocolError(f"a query has more than {MAX_BATCH:,} erasures")
    if not all(erasure.number and len(erasure.digest) == _DIGEST_BYTES for erasure in query.erasures):
        raise ProtocolError(f"an erasure needs a number, and a digest of {_DIGEST_BYTES} bytes")
    return tuple(Erasure(erasure.number, erasure.digest) for erasure in query.erasures)
