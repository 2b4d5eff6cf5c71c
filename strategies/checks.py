"""What a strategy can refuse early, since it knows the task before any site has answered."""

from typing import Any

from ..core.bounds import Bounds, check_within
from ..core.errors import InputError
from ..core.merge_options import MergeOptions
from ..core.sets import Label, Task, as_outcome
from ..proto.codec import content_bytes
from ..proto.messages import Outcome


def check_options(options: MergeOptions, task: Task) -> None:
    if task == "classification" and options.bounds is not None:
        raise InputError("bounds cut intervals, and the task is classification: leave them out")
    if task == "regression" and options.by_class:
        raise InputError("by-class is for labels, and the task is regression: leave it out")


def checked_outcome(case_id: str, outcome: Any, task: Task, bounds: Bounds | None) -> Label:
    try:
        checked = as_outcome(outcome, task)
        if not isinstance(checked, float):  # one that the wire cannot carry would block every later query
            content_bytes([Outcome(0, "", checked)])
        elif bounds is not None:
            check_within(checked, bounds)
    except InputError as error:
        raise InputError(f"case {case_id!r}: {error}") from None
    return checked
