"""Whole frames to and from bytes. Decoding raises `ProtocolError` and nothing else."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

from google.protobuf.message import DecodeError

from ..core.cases import Cases
from ..core.checks import check_alpha, check_name
from ..core.errors import InputError, ProtocolError
from ..core.run_settings import Settings
from ..core.sets import as_outcome
from . import federation_pb2 as pb
from .erasures import read_erasures
from .limits import MAX_BATCH, MAX_MESSAGE_BYTES, VERSION
from .messages import Failure, Hello, Outcome, Query, Reply, Standing, Welcome
from .positions import read_bearings, read_positions, write_bearings, write_positions
from .values import read_cases, read_label, read_set, write_cases, write_label, write_set

_T = TypeVar("_T")
_STANDINGS = frozenset(map(int, Standing))


def reading(decode: Callable[[bytes], _T]) -> Callable[[bytes], _T]:
    """Make whatever is wrong with a peer's bytes a `ProtocolError`."""

    @functools.wraps(decode)
    def checked(data: bytes) -> _T:
        if len(data) > MAX_MESSAGE_BYTES:
            raise ProtocolError(f"a message has {len(data):,} bytes, and the limit is {MAX_MESSAGE_BYTES:,}")
        try:
            return decode(data)
        except (DecodeError, UnicodeDecodeError):
            raise ProtocolError("the bytes are not a message of this protocol") from None
        except InputError as error:
            raise ProtocolError(str(error)) from None

    return checked


def encode_hello(hello: Hello) -> bytes:
    body = pb.Hello(version=VERSION, site=hello.site, task=f"TASK_{hello.task.upper()}", alpha=hello.alpha)
    if hello.positions is not None:
        write_positions(hello.positions, body)
    return pb.SiteFrame(hello=body).SerializeToString()


@reading
def decode_hello(data: bytes) -> Hello:
    frame = pb.SiteFrame.FromString(data)
    if not frame.HasField("hello"):
        raise ProtocolError("the site did not say Hello")
    hello = frame.hello
    _check_version(hello.version)
    alpha = check_alpha(hello.alpha) if hello.HasField("alpha") else None
    name, task = check_name("a site's name", hello.site), read_choice(pb.Task, "TASK_", hello.task)
    return Hello(name, task, alpha, read_positions(hello))


def encode_reply(reply: Reply) -> bytes:
    frame = pb.SiteFrame()
    body = frame.reply
    body.round, body.failure = reply.round, cast("pb.Failure", reply.failure)
    body.lacks_column, body.erased = reply.lacks_column, reply.erased
    body.needs_outcomes = reply.needs_outcomes
    body.unmatched.extend(reply.unmatched)
    for prediction_set in reply.sets:
        write_set(prediction_set, body.sets.add())
    return frame.SerializeToString()


@reading
def decode_reply(data: bytes) -> Reply:
    body = _reply_body(data)
    unmatched = tuple(body.unmatched[:MAX_BATCH])
    if body.failure:
        failure = Failure(body.failure) if body.failure in pb.Failure.values() else Failure.INTERNAL
        lacks, needs = (
            flag and failure == Failure.FEATURES for flag in (body.lacks_column, body.needs_outcomes)
        )
        return Reply(body.round, (), failure, lacks, body.erased, needs, unmatched)
    if len(body.sets) > MAX_BATCH:
        raise ProtocolError(f"a reply has more than {MAX_BATCH:,} sets")
    sets = [read_set(message) for message in body.sets]
    return Reply(body.round, sets, erased=body.erased, unmatched=unmatched)


@reading
def reply_round(data: bytes) -> int:
    """A reply's round, without the cost of reading its sets."""
    return _reply_body(data).round


def encode_welcome() -> bytes:
    return pb.CoordinatorFrame(welcome=pb.Welcome(version=VERSION)).SerializeToString()


def encode_query(query: Query) -> bytes:
    frame = pb.CoordinatorFrame()
    body = frame.query
    body.version, body.run_id, body.round, body.level = VERSION, query.run_id, query.round, query.level
    if query.alias:
        body.run_id, body.lasting_run_id = query.alias, query.run_id
    body.settings.CopyFrom(_write_settings(query.settings))
    body.standing = cast("pb.Standing", query.standing)
    _write_content(query.outcomes, query.cases, body)
    for number, digest in query.erasures:
        body.erasures.add(number=number, digest=digest)
    if query.bearings is not None:
        write_bearings(query.bearings, body)
    return frame.SerializeToString()


def content_bytes(outcomes: Sequence[Outcome] = (), cases: Cases | None = None) -> int:
    """The room that these take in a query. Raises `InputError` if the wire cannot carry them."""
    body = pb.Query()
    _write_content(outcomes, cases, body)
    return body.ByteSize()


@reading
def decode_request(data: bytes) -> Welcome | Query:
    """Read what a coordinator sent."""
    frame = pb.CoordinatorFrame.FromString(data)
    if frame.HasField("welcome"):
        return Welcome(frame.welcome.version)
    if not frame.HasField("query"):
        raise ProtocolError("the frame holds neither Welcome nor Query")
    body = frame.query
    _check_version(body.version)
    if not math.isfinite(body.level):
        raise ProtocolError("the level is not a finite number")
    if len(body.outcomes) > MAX_BATCH:
        raise ProtocolError(f"a query has more than {MAX_BATCH:,} outcomes")
    settings = _read_settings(body.settings.SerializeToString())
    outcomes = [_read_outcome(outcome, settings) for outcome in body.outcomes]
    cases = read_cases(body.cases) if body.HasField("cases") else None
    standing = Standing(body.standing) if body.standing in _STANDINGS else Standing.UNCHANGED
    run_id = check_name("a run id", body.lasting_run_id or body.run_id)
    alias, erasures = body.run_id if body.lasting_run_id else "", read_erasures(body)
    return Query(
        run_id,
        body.round,
        settings,
        body.level,
        outcomes,
        cases,
        standing,
        erasures,
        read_bearings(body),
        alias=alias,
    )


@reading
def query_round(data: bytes) -> int:
    """A query's round, without the cost of reading its cases."""
    return pb.CoordinatorFrame.FromString(data).query.round


def _reply_body(data: bytes) -> pb.Reply:
    frame = pb.SiteFrame.FromString(data)
    if not frame.HasField("reply"):
        raise ProtocolError("the frame holds no Reply")
    return frame.reply


def _write_content(outcomes: Sequence[Outcome], cases: Cases | None, into: pb.Query) -> None:
    for outcome in outcomes:
        written = into.outcomes.add(sequence=outcome.sequence, case_id=outcome.case_id)
        written.case_number, written.amends = outcome.case_number, outcome.amends
        write_label(outcome.value, written.value)
        if outcome.missed is not None:
            write_cases(outcome.missed, written.missed)
    if cases is not None:
        write_cases(cases, into.cases)


def _read_outcome(message: pb.Outcome, settings: Settings) -> Outcome:
    missed = read_cases(message.missed) if message.HasField("missed") else None
    if missed is not None and list(missed.ids) != [message.case_id]:
        raise ProtocolError("an outcome comes with a case that is not its own")
    value = as_outcome(read_label(message.value), settings.task)
    return Outcome(message.sequence, message.case_id, value, missed, message.case_number, message.amends)


# Settings are the same in every query of a run, so both conversions are cached.
@functools.lru_cache(maxsize=16)
def _write_settings(settings: Settings) -> pb.Settings:
    return pb.Settings(
        task=f"TASK_{settings.task.upper()}",
        alpha=settings.alpha,
        mode=f"MODE_{settings.mode.upper()}",
        share_outcomes=settings.share_outcomes,
        tracker=f"TRACKER_{settings.tracker.upper()}",
        gamma=settings.gamma,
        step_rule=f"STEP_RULE_{settings.step_rule.upper()}",
        step=settings.step,
        start=settings.start,
    )


@functools.lru_cache(maxsize=2)
def _read_settings(data: bytes) -> Settings:
    message = pb.Settings.FromString(data)
    return Settings(
        task=read_choice(pb.Task, "TASK_", message.task),
        alpha=message.alpha,
        mode=read_choice(pb.Mode, "MODE_", message.mode),
        share_outcomes=message.share_outcomes,
        tracker=read_choice(pb.Tracker, "TRACKER_", message.tracker),
        gamma=message.gamma,
        step_rule=read_choice(pb.StepRule, "STEP_RULE_", message.step_rule),
        step=message.step,
        start=message.start if message.HasField("start") else None,
    )


def read_choice(enum: Any, prefix: str, number: int) -> Any:
    """The core's word for an enum value: TASK_REGRESSION is "regression"."""
    if not number or number not in enum.values():
        raise ProtocolError(f"{number} is not a known {enum.DESCRIPTOR.name}")
    return enum.Name(number).removeprefix(prefix).lower()


def _check_version(version: int) -> None:
    if version != VERSION:
        raise ProtocolError(f"the peer speaks protocol version {version}, and this end version {VERSION}")
