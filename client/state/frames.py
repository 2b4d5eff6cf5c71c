"""Finds cases in the frames of the audit trail, and takes them out.

It edits the messages themselves, so that what stays is as it came. A new field of a query that names a case,
or that has an entry for each, must be handled here.
"""

from collections.abc import Collection, MutableSequence
from typing import Any, NamedTuple

from google.protobuf.message import DecodeError

from ...proto import federation_pb2 as pb


class Names(NamedTuple):
    run_id: str = ""
    ids: Collection[str] = ()


def names_in(query_frame: bytes) -> Names:
    """Much quicker than decoding it. A frame that is blank or damaged names nothing."""
    try:
        query = pb.CoordinatorFrame.FromString(query_frame.lstrip(b"\0")).query
    except (DecodeError, TypeError, AttributeError):
        return Names()
    return Names(query.run_id, {*query.cases.ids, *(outcome.case_id for outcome in query.outcomes)})


def without_erasures(query_frame: bytes) -> bytes:
    """A digest would confirm a guess at the id."""
    frame = pb.CoordinatorFrame.FromString(query_frame)
    frame.query.ClearField("erasures")
    return frame.SerializeToString()


def without_cases(query_frame: bytes, reply_frame: bytes, ids: Collection[str]) -> tuple[bytes, bytes]:
    """Neither frame grows. Both are empty if no other case is in them."""
    request, response = pb.CoordinatorFrame.FromString(query_frame), pb.SiteFrame.FromString(reply_frame)
    query, cases = request.query, request.query.cases
    _drop([query.outcomes], [outcome.case_id in ids for outcome in query.outcomes])
    columns = [cells for column in cases.columns for cells in (column.numbers, column.texts, column.values)]
    _drop([cases.ids, cases.keys, *columns, response.reply.sets], [case_id in ids for case_id in cases.ids])
    if not cases.ids:
        query.ClearField("cases")
        if not query.outcomes:
            return b"", b""
    return request.SerializeToString(), response.SerializeToString()


def _drop(lists: list[MutableSequence[Any]], is_gone: list[bool]) -> None:
    positions = [position for position, gone in enumerate(is_gone) if gone]
    for entries in filter(None, lists):
        for position in reversed(positions):
            del entries[position]
