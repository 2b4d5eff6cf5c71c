"""The report of a coordinator's run. Each period has its own, since it has its own target and policy."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from ...core.errors import InputError
from ...core.prediction import Listener, Prediction
from ...core.sets import Label
from ...host.text import counted
from ...report import RunWriter
from ...report.changes import change_notes, span
from ...report.manifest import plain
from ...server.live.history import History, Part
from ...server.live.settings import told
from ..output.run_folder import finish
from ..output.terminal import print_json, print_summary, say


class _ByPeriod:
    def __init__(self, listeners: Sequence[Listener]) -> None:
        self._listeners = listeners

    def predicted(self, prediction: Prediction) -> None:
        self._listeners[prediction.period].predicted(prediction)

    def observed(self, prediction: Prediction, outcome: Label) -> None:
        self._listeners[prediction.period].observed(prediction, outcome)


def report_live(state: Path, out: Path, json: bool) -> None:
    """The latest period that has cases goes in `out`, and each earlier one in a folder within it."""
    with History(state) as history, ExitStack() as stack:
        if not (parts := history.parts()):
            raise InputError(f"{state} holds no case yet, so there is nothing to report")
        if erased := sum(part.erased for part in parts):
            say(f"The figures count {counted(erased, 'erased case')}, which the plots and rounds.csv lack.")
        folders = [*(out / f"period-{number}" for number in range(1, len(parts))), out]
        writers = [
            stack.enter_context(_writer(folder, state, part))
            for folder, part in zip(folders, parts, strict=True)
        ]
        times = history.times()  # each recorder takes the next, so they can share it
        history.retell(_ByPeriod([writer.recorder("coma", times) for writer in writers]))
        changes = told(history.moves, history.strategy.aggregator)
        notes, summary = change_notes(changes), plain(parts[-1].summary)
        if json:
            print_json(summary | ({"changes": plain(changes)} if changes else {}))
        else:
            for note in notes + _scope(parts, len(parts) - 1):
                print(note)
            print_summary(summary)
        for number, (writer, part) in enumerate(zip(writers, parts, strict=True)):
            scope = _scope(parts, number)
            finish(writer, {"coma": plain(part.summary)}, notes, scope[0] if scope else None)


def _writer(folder: Path, state: Path, part: Part) -> RunWriter:
    settings = {"state": state, **part.settings} | ({"erased_cases": part.erased} if part.erased else {})
    return RunWriter(folder, command="coma serve", settings=settings)


def _scope(parts: Sequence[Part], number: int) -> list[str]:
    """Which of the run's cases a report is of, unless that is all of them."""
    if len(parts) == 1:
        return []
    counts = [part.summary.rounds for part in parts]
    text = f"The settings changed, so this report is of {span(sum(counts[:number]) + 1, counts[number])}."
    if number < len(parts) - 1:
        return [f"{text} The folder above has the latest cases."]
    others = "period-1" if len(parts) == 2 else f"period-1 to period-{len(parts) - 1}"
    return [f"{text} The earlier cases are in {others}, in its folder."]
