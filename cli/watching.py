"""Follows a run: a progress bar, and the run's folder if there is one."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flwr_coma.cli.terminal import say
from flwr_coma.prediction import Listener, Prediction
from flwr_coma.sets import Label

if TYPE_CHECKING:
    from flwr_coma.report import RunWriter


@contextmanager
def progress(title: str, total: int) -> Iterator[Callable[[], None]]:
    """Yields the function to call after each step. Without a terminal, it says every quarter."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    console = Console(stderr=True)
    if console.is_terminal:
        columns = TextColumn(title, markup=False), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
        with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task("", total=total)
            yield lambda: bar.advance(task)
        return
    done, marks = 0, {total * quarter // 4 for quarter in range(1, 5)}

    def step() -> None:
        nonlocal done
        done += 1
        if done in marks:
            say(f"{title}: {done:,} of {total:,}")

    yield step


@dataclass(frozen=True)
class Watcher:
    """A listener that takes a step for each case, and passes everything on to a recorder."""

    step: Callable[[], None]
    recorder: Listener | None

    def predicted(self, prediction: Prediction) -> None:
        self.step()
        if self.recorder is not None:
            self.recorder.predicted(prediction)

    def observed(self, prediction: Prediction, outcome: Label) -> None:
        if self.recorder is not None:
            self.recorder.observed(prediction, outcome)


def run_folder(
    out: Path | None, command: str, settings: Mapping[str, Any]
) -> AbstractContextManager[RunWriter | None]:
    if out is None:
        return nullcontext()
    from flwr_coma.report import RunWriter

    return RunWriter(out, command=f"coma {command}", settings=settings)


def recorder(writer: RunWriter | None, method: str) -> Listener | None:
    return None if writer is None else writer.recorder(method)


def finish(
    writer: RunWriter | None,
    summaries: Mapping[str, Mapping[str, Any]],
    notes: Sequence[str] = (),
    verdict: str | None = None,
) -> None:
    if writer is not None:
        say(f"Report: {writer.finish(summaries, notes=notes, verdict=verdict)}")
