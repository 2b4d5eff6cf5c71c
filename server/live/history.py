"""Reads a coordinator's state without disturbing it, even while it runs."""

from collections.abc import Iterator
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from ...core.prediction import Listener, Prediction
from .journal import Journal, stored_outcome
from .replay import attach, replay
from .settings import Move, settings_of, stored_strategy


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

    @property
    def erased(self) -> int:
        """How many of the run's cases the journal no longer holds."""
        ((held,),) = self._journal.database.execute("SELECT count(*) FROM events WHERE kind = 'prediction'")
        return self.strategy.aggregator.rounds - int(held)

    def times(self) -> Iterator[datetime | None]:
        """When each prediction was made, in order. None stands for a time that no calendar has."""
        query = "SELECT time FROM events WHERE kind = 'prediction' ORDER BY number"
        for (seconds,) in self._journal.database.rows(query, ()):
            try:
                yield datetime.fromtimestamp(seconds, UTC)
            except (OverflowError, OSError, TypeError, ValueError):
                yield None

    def retell(self, listener: Listener) -> None:
        """Give the listener every prediction and outcome, in order."""
        for kind, body, case_id, *_ in self._journal.events():
            if kind == "prediction":
                listener.predicted(Prediction.from_dict(body))
            elif kind == "outcome":
                if (issued := self._journal.find("prediction", str(case_id))) is None:
                    raise self._journal.damaged(f"case {case_id!r} has an outcome and no prediction")
                outcome = stored_outcome(body, self.strategy.settings.task)
                listener.observed(Prediction.from_dict(issued), outcome)
