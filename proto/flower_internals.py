"""Every name that we use and Flower does not promise to keep.

Each is looked up only by the feature that needs it. A ClientApp or ServerApp that Flower runs needs none.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, get_type_hints

import flwr
from flwr.app import Message, Metadata, RecordDict
from flwr.serverapp import Grid

from ..core.errors import ComaError

NEWEST_TESTED = "1.42"

_DEFAULT_TTL = 12 * 3600.0  # Flower's own, which its older releases do not export


def lacking(feature: str, need: str, instead: str, *, extra: str = "") -> ComaError:
    """The error for a feature that the installed Flower cannot give."""
    return ComaError(
        f"{feature} needs {need}, which is missing with Flower {flwr.__version__}: {instead}, "
        f'or install a tested release with pip install "flwr{extra}=={NEWEST_TESTED}.*"'
    )


def claim_identity() -> None:
    """Let a user's `Message(...)` work outside Flower's own runtimes. Inside one, this changes nothing.

    Flower asks for an identity since 1.38. Our own messages can do without, so none to claim is no error.
    """
    with suppress(ImportError, AttributeError):
        from flwr.supercore.task_identity import TaskIdentity

        try:
            _ = TaskIdentity.run_id, TaskIdentity.node_id, TaskIdentity.task_id
        except RuntimeError:
            TaskIdentity.run_id = TaskIdentity.node_id = TaskIdentity.task_id = 0


def message_without_identity(
    content: RecordDict, node_id: int, kind: str, group_id: str, ttl: float | None
) -> Message:
    """A message built as Flower's SuperLink builds its own, with the undocumented `metadata` argument."""
    try:
        about = Metadata(
            run_id=0,
            message_id="",
            src_node_id=0,
            dst_node_id=node_id,
            reply_to_message_id="",
            group_id=group_id,
            created_at=time.time(),
            ttl=ttl or _DEFAULT_TTL,
            message_type=kind,
        )
        message: Message = Message(content=content, metadata=about)  # type: ignore[call-overload]
    except (TypeError, RuntimeError):
        need = "TaskIdentity or Message(metadata=...)"
        raise lacking("building messages outside a Flower App", need, "start it with flwr run") from None
    return message


def empty_run() -> Any:
    """Flower's `Run`, for a Grid that has none. The class is unexported, and has moved between releases."""
    try:
        return get_type_hints(vars(Grid)["run"].fget)["return"].create_empty(0)
    except (LookupError, NameError, AttributeError, TypeError):
        raise lacking("this Grid's run", "Run.create_empty", "give it one with set_run") from None


def simulation_engine() -> Callable[..., object]:
    """Flower's `run_simulation`, which is public but deprecated."""
    with suppress(ImportError):
        from flwr.simulation import run_simulation

        if callable(run_simulation):  # without the function, the name is that of its module
            return run_simulation
    need = "flwr.simulation.run_simulation"
    raise lacking("the flower runtime", need, "use the local or grpc runtime", extra="[simulation]")
