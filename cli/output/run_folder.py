"""Writes a run's folder, if the user asked for one."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...core.prediction import Listener
from .terminal import say

if TYPE_CHECKING:
    from ...report import RunWriter
    from ...simulations.comparison.results import History


def run_folder(
    out: Path | None, command: str, settings: Mapping[str, Any]
) -> AbstractContextManager[RunWriter | None]:
    if out is None:
        return nullcontext()
    from ...report import RunWriter

    return RunWriter(out, command=f"coma {command}", settings=settings)


def recorder(writer: RunWriter | None, method: str, issued: Iterable[Any] | None = None) -> Listener | None:
    return None if writer is None else writer.recorder(method, issued)


def record(
    writer: RunWriter | None, histories: Mapping[str, History], issued: Iterable[Any] | None = None
) -> None:
    if writer is not None:
        for method, history in histories.items():
            history.replay(writer.recorder(method, issued))


def finish(
    writer: RunWriter | None,
    summaries: Mapping[str, Mapping[str, Any]],
    notes: Sequence[str] = (),
    verdict: str | None = None,
) -> None:
    if writer is not None:
        say(f"Report: {writer.finish(summaries, notes=notes, verdict=verdict)}")
