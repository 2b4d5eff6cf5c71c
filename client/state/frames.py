"""Finds cases in the frames of the audit trail."""

from ...proto import federation_pb2 as pb


def ids_in(query_frame: bytes) -> set[str]:
    query = pb.CoordinatorFrame.FromString(query_frame).query
    return {*query.cases.ids, *(outcome.case_id for outcome in query.outcomes)}
