"""The Erase call to and from bytes. Decoding raises `ProtocolError` and nothing else."""

from collections.abc import Iterable

from ..core.checks import check_name
from . import service_pb2 as pb
from .codec import reading
from .service_codec import check_call
from .service_messages import Erased


def encode_erase(case_ids: Iterable[str]) -> bytes:
    return pb.EraseRequest(case_ids=case_ids).SerializeToString()


@reading
def decode_erase(data: bytes) -> list[str]:
    case_ids = pb.EraseRequest.FromString(data).case_ids
    check_call(len(case_ids), data)
    return [check_name("a case id", case_id) for case_id in case_ids]


def encode_erased(result: Erased) -> bytes:
    return pb.EraseResponse(
        erased=result.erased, unknown=result.unknown, owing=result.owing, in_log=result.in_log
    ).SerializeToString()


@reading
def decode_erased(data: bytes) -> Erased:
    message = pb.EraseResponse.FromString(data)
    return Erased(tuple(message.erased), tuple(message.unknown), tuple(message.owing), message.in_log)
