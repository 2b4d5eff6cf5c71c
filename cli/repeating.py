"""What `compare` and `reproduce` share: both make many runs, perhaps in other processes."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Annotated

import typer

from flwr_coma.cli.terminal import say
from flwr_coma.cli.watching import progress

if TYPE_CHECKING:
    from flwr_coma.report import RunWriter
    from flwr_coma.simulations.results import History

Jobs = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Processes for the repeats. Absent: one for each core.")
]


def run_progress(title: str, total: int) -> AbstractContextManager[Callable[[], None]]:
    """Without a terminal, one line for each pass over the stream is enough."""
    if title == "runs" or sys.stderr.isatty():
        return progress(title, total)
    say(f"{title}: {total:,} cases")
    return nullcontext(lambda: None)


def record(writer: RunWriter | None, histories: Mapping[str, History]) -> None:
    if writer is not None:
        for method, history in histories.items():
            history.replay(writer.recorder(method))
