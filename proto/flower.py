"""Our frames inside Flower's messages. Every use of Flower's private API is in this module."""

import sys
from collections.abc import Callable
from functools import partial

from flwr.app import ConfigRecord, Error, Message, RecordDict
from flwr.supercore.run import Run as Run
from flwr.supercore.task_identity import TaskIdentity

from ..core.errors import ProtocolError

HELLO = "query.hello"
SETS = "query.sets"

_BLANK_RECORD, _BLANK_CONTENT = vars(ConfigRecord()), vars(RecordDict())


def request(frame: bytes, node_id: int, kind: str, *, round_: int = 0, ttl: float | None = None) -> Message:
    return Message(_content(frame), node_id, kind, group_id=str(round_), ttl=ttl)


def reply(frame: bytes, to: Message) -> Message:
    return Message(_content(frame), reply_to=to)


def error_reply(to: Message) -> Message:
    """Says that no answer will come, and nothing about why."""
    return Message(Error(code=0), reply_to=to)


def frame_of(message: Message) -> bytes:
    if message.has_error():
        # The reason is left out: Flower fills it with exception text, which can hold private values.
        raise ProtocolError(f"the node failed or went away (Flower error code {message.error.code})")
    record = vars(message.content)["_data"].get("coma")
    frame = vars(record)["_data"].get("frame") if isinstance(record, ConfigRecord) else None
    if not isinstance(frame, bytes):
        raise ProtocolError("the message holds no COMA frame")
    return frame


def claim_identity() -> None:
    """Let this process build messages outside Flower's own runtimes. Inside one, it changes nothing."""
    try:
        _ = TaskIdentity.run_id, TaskIdentity.node_id, TaskIdentity.task_id
    except RuntimeError:
        TaskIdentity.run_id = TaskIdentity.node_id = TaskIdentity.task_id = 0


def stamp(message: Message, message_id: str) -> None:
    """Give a message its id, which is a Grid's job."""
    vars(message.metadata)["_message_id"] = message_id


def simulation_engine() -> Callable[..., object]:
    """The function with which `flwr run` simulates. Its public wrapper, `run_simulation`, is deprecated."""
    from flwr.simulation.run_simulation import _run_simulation
    from flwr.supercore.telemetry import EventType

    return partial(_run_simulation, exit_event=EventType.PYTHON_API_RUN_SIMULATION_LEAVE)


def is_simulating() -> bool:
    """Whether this process has loaded the simulation engine, as a SuperNode's never does."""
    return "flwr.simulation" in sys.modules


def _content(frame: bytes) -> RecordDict:
    """`RecordDict({"coma": ConfigRecord({"frame": frame})})`, whose checks would be a tenth of a round."""
    record, content = object.__new__(ConfigRecord), object.__new__(RecordDict)
    vars(record).update(_BLANK_RECORD, _data={"frame": frame})
    vars(content).update(_BLANK_CONTENT, _data={"coma": record})
    return content
