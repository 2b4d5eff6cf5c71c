"""Shows how far a run has come."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass

from ...core.prediction import Listener, Prediction
from ...core.sets import Label
from .terminal import say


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


def run_progress(title: str, total: int) -> AbstractContextManager[Callable[[], None]]:
    """Without a terminal, one line for each pass over the stream is enough."""
    if title == "runs" or sys.stderr.isatty():
        return progress(title, total)
    say(f"{title}: {total:,} cases")
    return nullcontext(lambda: None)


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
