"""Predictions and outcomes to and from bytes. Decoding raises `ProtocolError` and nothing else."""

import math
from collections.abc import Iterable, Mapping, Sequence

from ..core.errors import ComaError, ConflictError, InputError, ProtocolError, QuorumError, UnknownCaseError
from ..core.sets import Intervals, Label, Labels, PredictionSet, sorted_labels
from . import federation_pb2
from . import service_pb2 as pb
from .codec import content_bytes, reading
from .limits import MAX_PART_BYTES
from .service_messages import Answer, Request
from .values import read_cases, read_label, write_cases, write_label

SERVICE = "flwr_coma.v1.Coordinator"
MAX_CALL_CASES = 1_000
"""Cases or outcomes in one call, and also in one round of several callers' cases."""
MAX_CALL_BYTES = 4 * 2**20

_CODES: Mapping[type[ComaError], pb.Refusal.Code] = {
    InputError: pb.Refusal.CODE_INVALID,
    ConflictError: pb.Refusal.CODE_CONFLICT,
    UnknownCaseError: pb.Refusal.CODE_UNKNOWN_CASE,
    QuorumError: pb.Refusal.CODE_NO_QUORUM,
}
_ERRORS = {code: error for error, code in _CODES.items()}
_MOST_GROWTH = 5  # a missing value takes 2 bytes in one kind of column, and 8 in another


def encode_predict(request: Request) -> bytes:
    message = pb.PredictRequest()
    write_cases(request.cases, message.cases)
    for groups in request.groups if any(request.groups) else ():
        message.groups.add(by_column=groups)
    return message.SerializeToString()


@reading
def decode_predict(data: bytes) -> Request:
    """Each case is certain to fit a query to the sites. Its groups are unchecked: they fail it alone."""
    message = pb.PredictRequest.FromString(data)
    _check_call(len(message.cases.ids), data)
    cases = read_cases(message.cases)
    if len(message.groups) not in (0, len(cases)):
        raise InputError(f"there are {len(cases):,} cases and groups for {len(message.groups):,}")
    if (
        len(data) * _MOST_GROWTH > MAX_PART_BYTES
        and content_bytes(cases=cases) * _MOST_GROWTH > MAX_PART_BYTES
    ):
        for position, case_id in enumerate(cases.ids):
            if (size := content_bytes(cases=cases.take([position]))) > MAX_PART_BYTES:
                raise InputError(
                    f"case {case_id!r} takes {size:,} bytes, and the limit is {MAX_PART_BYTES:,}"
                )
    return Request(cases, [dict(groups.by_column) for groups in message.groups] or [{}] * len(cases))


def encode_answers(results: Iterable[Answer | ComaError]) -> bytes:
    response = pb.PredictResponse()
    for result in results:
        written = response.results.add()
        if isinstance(result, ComaError):
            _write_refusal(result, written.refusal)
            continue
        response.guarantee, answer = result.guarantee, written.answer
        answer.case_id, answer.repeated = result.case_id, result.repeated
        _write_merged(result.set, answer.set)
        if result.groups:
            answer.groups.by_column.update(result.groups)
        for site, weight in result.voters.items():
            answer.voters.add(site=site, weight=weight, benched=site in result.benched)
    return response.SerializeToString()


@reading
def decode_answers(data: bytes) -> list[Answer | ComaError]:
    response = pb.PredictResponse.FromString(data)
    return [
        _read_answer(result.answer, response.guarantee)
        if result.HasField("answer")
        else _read_refusal(result.refusal)
        for result in response.results
    ]


def encode_outcomes(outcomes: Iterable[tuple[str, Label]]) -> bytes:
    request = pb.ObserveRequest()
    for case_id, outcome in outcomes:
        write_label(outcome, request.observations.add(case_id=case_id).outcome)
    return request.SerializeToString()


@reading
def decode_outcomes(data: bytes) -> list[tuple[str, Label]]:
    observations = pb.ObserveRequest.FromString(data).observations
    _check_call(len(observations), data)
    return [(observation.case_id, read_label(observation.outcome)) for observation in observations]


def encode_receipts(results: Iterable[bool | ComaError]) -> bytes:
    response = pb.ObserveResponse()
    for result in results:
        if isinstance(result, ComaError):
            _write_refusal(result, response.results.add().refusal)
        else:
            response.results.add(applied=result)
    return response.SerializeToString()


@reading
def decode_receipts(data: bytes) -> list[bool | ComaError]:
    return [
        result.applied if result.HasField("applied") else _read_refusal(result.refusal)
        for result in pb.ObserveResponse.FromString(data).results
    ]


def _check_call(count: int, data: bytes) -> None:
    if count > MAX_CALL_CASES:
        raise InputError(f"a call has {count:,} cases, and the limit is {MAX_CALL_CASES:,}: split it")
    if len(data) > MAX_CALL_BYTES:
        raise InputError(f"a call has {len(data):,} bytes, and the limit is {MAX_CALL_BYTES:,}: split it")


def _write_refusal(error: ComaError, into: pb.Refusal) -> None:
    into.code, into.reason = _CODES[type(error)], str(error)


def _read_refusal(message: pb.Refusal) -> ComaError:
    if not message.code:
        raise ProtocolError("a case has neither a result nor a refusal")
    return _ERRORS.get(message.code, ComaError)(message.reason)


# A vote can have more pieces or labels than any one site may send, so a site's limits do not apply.
def _write_merged(merged: PredictionSet, into: federation_pb2.PredictionSet) -> None:
    if isinstance(merged, Intervals):
        into.intervals.SetInParent()
        into.intervals.ends.extend([end for piece in merged.pieces for end in piece])
    else:
        into.labels.everything = merged.size == math.inf
        for label in sorted_labels(merged.labels):
            write_label(label, into.labels.labels.add())


def _read_merged(message: federation_pb2.PredictionSet) -> PredictionSet:
    if message.HasField("labels"):
        labels = message.labels
        return Labels.everything() if labels.everything else Labels(map(read_label, labels.labels))
    ends: Sequence[float] = message.intervals.ends[:]
    if len(ends) % 2 or not message.HasField("intervals"):
        raise ProtocolError("an answer has no set, or an interval with one end")
    return Intervals(zip(ends[::2], ends[1::2], strict=True))


def _read_answer(message: pb.Answer, guarantee: str) -> Answer:
    voters = {voter.site: voter.weight for voter in message.voters}
    if not all(map(math.isfinite, voters.values())):
        raise ProtocolError("a weight is not a finite number")
    benched = tuple([voter.site for voter in message.voters if voter.benched])
    merged, groups = _read_merged(message.set), dict(sorted(message.groups.by_column.items()))
    return Answer(message.case_id, merged, voters, benched, guarantee, message.repeated, groups)
