"""Our frames inside Flower's messages, built and read through Flower's public API."""

from collections.abc import Callable, Iterable, Iterator

from flwr.app import ConfigRecord, Context, Error, Message, Metadata, RecordDict

from ..core.errors import ProtocolError
from .flower_internals import claim_identity as claim_identity
from .flower_internals import message_without_identity

HELLO = "query.hello"
SETS = "query.sets"

_GRACE_SECONDS = 10.0  # for sending a query, for a Grid that polls, and for clocks that differ a little

# Flower has these two types, but exports neither.
ClientAppCallable = Callable[[Message, Context], Message]
Mod = Callable[[Message, Context, ClientAppCallable], Message]


def request(frame: bytes, node_id: int, kind: str, *, round_: int = 0, ttl: float | None = None) -> Message:
    return instruction(_content(frame), node_id, kind, str(round_), ttl)


def ttl_for(timeout: float) -> float:
    """How long a query stays valid, if its reply is awaited for `timeout`. Flower's default is 12 hours."""
    return timeout + _GRACE_SECONDS


def by_node(requests: Iterable[Message], replies: Iterable[Message]) -> Iterator[tuple[int, Message]]:
    """Each reply, with the node that was asked. A SuperLink reports a lost node under its own node id."""
    replies = list(replies)  # first, since a lazy Grid gives the requests their ids only now
    asked = {about.message_id: about.dst_node_id for r in requests if (about := r.metadata).message_id}
    for message in replies:
        yield asked.get(message.metadata.reply_to_message_id, message.metadata.src_node_id), message


def instruction(content: RecordDict, node_id: int, kind: str, group_id: str, ttl: float | None) -> Message:
    """A message to a node, inside Flower's own runtimes or outside them."""
    try:
        return Message(content, node_id, kind, group_id=group_id, ttl=ttl)
    except RuntimeError:  # this process is no task of Flower's, and could not claim to be one
        return message_without_identity(content, node_id, kind, group_id, ttl)


def reply(frame: bytes, to: Message) -> Message:
    return Message(_content(frame), reply_to=to)


def error_reply(to: Message) -> Message:
    """Says that no answer will come, and nothing about why."""
    return Message(Error(code=0), reply_to=to)


def frame_of(message: Message) -> bytes:
    if message.has_error():
        # The reason is left out: Flower fills it with exception text, which can hold private values.
        raise ProtocolError(f"the node failed or went away (Flower error code {message.error.code})")
    record = message.content.get("coma")
    frame = record.get("frame") if isinstance(record, ConfigRecord) else None
    if not isinstance(frame, bytes):
        raise ProtocolError("the message holds no COMA frame")
    return frame


def stamp(message: Message, message_id: str) -> None:
    """Give a message its id, which is a Grid's job. The id has no setter, so the constructor runs again."""
    about = message.metadata
    Metadata.__init__(
        about,
        run_id=about.run_id,
        message_id=message_id,
        src_node_id=about.src_node_id,
        dst_node_id=about.dst_node_id,
        reply_to_message_id=about.reply_to_message_id,
        group_id=about.group_id,
        created_at=about.created_at,
        ttl=about.ttl,
        message_type=about.message_type,
    )


def _content(frame: bytes) -> RecordDict:
    return RecordDict({"coma": ConfigRecord({"frame": frame})})
