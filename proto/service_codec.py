"""Predictions and outcomes to and from bytes. Decoding raises `ProtocolError` and nothing else."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress

from ..core.cases import Cases
from ..core.checks import check_positive
from ..core.errors import ComaError, ConflictError, InputError, ProtocolError, QuorumError, UnknownCaseError
from ..core.sets import Intervals, Label, Labels, PredictionSet, sorted_labels
from . import federation_pb2
from . import service_pb2 as pb
from .codec import content_bytes, reading
from .limits import MAX_MESSAGE_BYTES, MAX_PART_BYTES
from .service_messages import (
    DEFAULT_RESPONSE_BYTES,
    Answer,
    DeclinedError,
    DeferredError,
    Request,
    TooLargeError,
)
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
    DeferredError: pb.Refusal.CODE_DEFERRED,
    TooLargeError: pb.Refusal.CODE_TOO_LARGE,
}
_ERRORS = {code: error for error, code in _CODES.items()}
_MOST_GROWTH = 5  # a missing value takes 2 bytes in one kind of column, and 8 in another
_MOST_REASON_BYTES = 4_000  # so that a call's refusals always fit the default response
_SPARE_BYTES = 200  # more than the refusal that stands for an answer without room, and its framing


def encode_predict(request: Request) -> bytes:
    message = pb.PredictRequest(max_response_bytes=request.max_response_bytes)
    write_cases(request.cases, message.cases)
    for groups in request.groups if any(request.groups) else ():
        message.groups.add(by_column=groups)
    return message.SerializeToString()


@reading
def decode_predict(data: bytes) -> Request:
    """Each case is certain to fit a query to the sites. Its groups are unchecked: they fail it alone."""
    message = pb.PredictRequest.FromString(data)
    check_call(len(message.cases.ids), data)
    cases = read_cases(message.cases)
    if len(message.groups) not in (0, len(cases)):
        raise InputError(f"there are {len(cases):,} cases and groups for {len(message.groups):,}")
    if len(data) * _MOST_GROWTH > MAX_PART_BYTES:
        for _, error in unfit_cases(cases):
            raise error
    groups = [dict(groups.by_column) for groups in message.groups] or [{}] * len(cases)
    room = message.max_response_bytes
    return Request(cases, groups, room and min(max(room, DEFAULT_RESPONSE_BYTES), MAX_MESSAGE_BYTES))


def unfit_cases(cases: Cases) -> Iterator[tuple[int, InputError]]:
    """The position of each case that no query could carry to the sites, and why."""
    with suppress(InputError):
        if content_bytes(cases=cases) * _MOST_GROWTH <= MAX_PART_BYTES:
            return
    for position, case_id in enumerate(cases.ids):
        try:
            size = content_bytes(cases=cases.take([position]))
        except InputError as error:
            yield position, InputError(f"case {case_id!r}: {error}")
            continue
        if size > MAX_PART_BYTES:
            reason = f"case {case_id!r} takes {size:,} bytes, and the limit is {MAX_PART_BYTES:,}"
            yield position, InputError(reason)


def encode_answers(
    results: Sequence[Answer | ComaError],
    most_bytes: int = DEFAULT_RESPONSE_BYTES,
    on_no_room: Callable[[ComaError], object] = lambda _: None,
) -> bytes:
    """At most `most_bytes`. A result that finds no room is deferred, and the first never is."""
    guarantee = next((result.guarantee for result in results if isinstance(result, Answer)), "")
    response = pb.PredictResponse(guarantee=guarantee)
    room = alone = most_bytes - response.ByteSize() - _SPARE_BYTES
    room -= _SPARE_BYTES * (len(results) - 1)
    for result in results:
        _write_result(result, written := response.results.add())
        if (size := written.ByteSize()) <= room:
            room -= size
            continue
        refusal: ComaError = DeferredError("the response is full: send this case again")
        if size > alone or len(response.results) == 1:
            reason = f"the answer takes {size:,} bytes: ask for it alone, with a larger max_response_bytes"
            refusal = TooLargeError(reason)
        _write_refusal(refusal, written.refusal)
        on_no_room(refusal)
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
def decode_outcomes(data: bytes) -> list[tuple[str, Label] | InputError]:
    """An outcome that is no label has its error in its place."""
    observations = pb.ObserveRequest.FromString(data).observations
    check_call(len(observations), data)
    return list(map(_read_observation, observations))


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


def encode_deadline(seconds: float) -> bytes:
    return pb.CheckSiteResponse(deadline=seconds).SerializeToString()


@reading
def decode_deadline(data: bytes) -> float:
    return check_positive("the deadline", pb.CheckSiteResponse.FromString(data).deadline)


def check_call(count: int, data: bytes) -> None:
    if count > MAX_CALL_CASES:
        raise InputError(f"a call has {count:,} cases, and the limit is {MAX_CALL_CASES:,}: split it")
    if len(data) > MAX_CALL_BYTES:
        raise InputError(f"a call has {len(data):,} bytes, and the limit is {MAX_CALL_BYTES:,}: split it")


def _read_observation(message: pb.Observation) -> tuple[str, Label] | InputError:
    try:
        return message.case_id, read_label(message.outcome)
    except (InputError, ProtocolError) as error:
        return InputError(f"case {message.case_id!r:.200}: {error}")


def _write_result(result: Answer | ComaError, into: pb.PredictResult) -> None:
    if isinstance(result, ComaError):
        _write_refusal(result, into.refusal)
        return
    answer = into.answer
    answer.case_id, answer.repeated = result.case_id, result.repeated
    _write_merged(result.set, answer.set)
    if result.groups:
        answer.groups.by_column.update(result.groups)
    for site, weight in result.voters.items():
        answer.voters.add(site=site, weight=weight, benched=site in result.benched)


def _write_refusal(error: ComaError, into: pb.Refusal) -> None:
    into.code = next(_CODES[kind] for kind in type(error).__mro__ if kind in _CODES)
    into.reason = str(error).encode(errors="replace")[:_MOST_REASON_BYTES].decode(errors="ignore")
    into.declined = isinstance(error, DeclinedError)


def _read_refusal(message: pb.Refusal) -> ComaError:
    if not message.code:
        raise ProtocolError("a case has neither a result nor a refusal")
    return (DeclinedError if message.declined else _ERRORS.get(message.code, ComaError))(message.reason)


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
