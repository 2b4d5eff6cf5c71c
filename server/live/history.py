"""Reads a coordinator's state without disturbing it, even while it runs."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple, Self

from ...core.prediction import Listener, Prediction
from ...core.scoring.summary import Summary
from .journal import Journal, stored_outcome
from .replay import attach, replay
from .settings import Move, settings_of, stored_strategy


class Part(NamedTuple):
    """One period of a run: cases that were merged under the same options."""

    settings: dict[str, Any]
    """As they were at its end."""
    summary: Summary
    erased: int
    """How many of its cases the journal no longer holds."""


class History:
    """The run as it stood at the moment of opening. Use it as a context manager."""

    def __init__(self, folder: Path) -> None:
        with ExitStack() as stack:
            self._journal = Journal(folder, read_only=True)
            stack.enter_context(self._journal.database)
            stack.enter_context(self._journal.database.transaction())
            state, events = self._journal.load_snapshot()
            self.strategy = stored_strategy(state, folder)
            self.moves: list[Move] = state.get("moves", [])
            self.strategy.restore_state(state)
            if self._journal.is_current:
                attach(self.strategy, self._journal, state["waiting"])
            replay(self.strategy, events)
            self.settings = settings_of(self.strategy)
            self._open = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._open.close()

    def parts(self) -> list[Part]:
        """Oldest first, so that a prediction's `period` is its place. The last is left out if it is empty."""
        aggregator = self.strategy.aggregator
        summaries, latest = [period.summary() for period in aggregator.earlier], aggregator.summary()
        pending = latest.pending - sum(summary.pending for summary in summaries)
        expired = latest.expired - sum(summary.expired for summary in summaries)
        summaries += [replace(latest, pending=pending, expired=expired)] * bool(latest.rounds)
        query = "SELECT count(*) FROM events WHERE kind = 'prediction' AND number > ? AND number <= ?"
        parts, start = [], 0
        for number, summary in enumerate(summaries):
            later, settings = [move for move in self.moves if move["period"] > number], dict(self.settings)
            for move in reversed(later):
                settings |= {key.replace("-", "_"): old for key, (old, _) in move["changed"].items()}
            if later:
                settings["loss"] = aggregator.earlier[number].options.loss
            end = later[0]["after_event"] if later else self._journal.latest
            ((held,),) = self._journal.database.execute(query, (start, end))
            parts.append(Part(settings, summary, summary.rounds - held))
            start = end
        return parts

    def times(self) -> Iterator[datetime | None]:
        """When each prediction was made, in order. None stands for a time that no calendar has."""
        query = "SELECT time FROM events WHERE kind = 'prediction' ORDER BY number"
        for (seconds,) in self._journal.database.rows(query, ()):
            try:
                yield datetime.fromtimestamp(seconds, UTC)
            except (OverflowError, OSError, TypeError, ValueError):
                yield None

    def retell(self, listener: Listener) -> None:
        """Give the listener every prediction and outcome, in order. An outcome comes as last corrected."""
        amended = set(self._journal.database.rows("SELECT case_id FROM events WHERE kind = 'amendment'", ()))
        for kind, body, case_id, *_ in self._journal.events():
            if kind == "prediction":
                listener.predicted(Prediction.from_dict(body))
            elif kind == "outcome":
                if (issued := self._journal.find("prediction", str(case_id))) is None:
                    raise self._journal.damaged(f"case {case_id!r} has an outcome and no prediction")
                latest = self._journal.find("amendment", str(case_id)) if (case_id,) in amended else None
                outcome = stored_outcome(latest or body, self.strategy.settings.task)
                listener.observed(Prediction.from_dict(issued), outcome)
